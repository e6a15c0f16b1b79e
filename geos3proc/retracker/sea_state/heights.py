"""The wave height by each of the paper's four routes, and its error.

The fitted SWH_R holds the PTR and, unless the pulses were realigned, the tracker's jitter. The
routes differ in how they take the jitter out (Walsh 1979, eqs. 1 to 5):

- `realigned`: there is none left;
- `jitter`: as measured from the tracker's ranges;
- `sigma_h`: from the standard deviation of the ranges that the tapes give for each frame;
- `lookup`: as expected for such a sea.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geos3proc.arrays import Array, Bools, Floats
from geos3proc.retracker import equations
from geos3proc.retracker.data.calibration import Calibration
from geos3proc.retracker.data.estimates import ChosenFits
from geos3proc.retracker.instrument import ptr_swh_m
from geos3proc.retracker.quality import METHODS
from geos3proc.retracker.sea_state.scatter import edge_distortion
from geos3proc.runs import Runs, ratio
from geos3proc.settings import Settings
from geos3proc.settings.altimeter import Numbers

_GUSTS_PER_DB = 0.03  # the share by which mottling moves one second's SWH_R, from simulation
_PER_SKEWNESS = (
    0.25  # that by which anything within the edge does, for each unit that it adds to λ_R
)


class Routes(NamedTuple):
    """Signed wave heights (see `equations`) by every route, and by the one that each row takes."""

    by_route_m: Floats
    """Shaped (routes, rows), in the order of `METHODS`."""
    method: Array
    signed_m: Floats
    square_sd_m2: Floats
    """Standard deviation of its square, from the fit, the gusts and the route."""


@dataclass(frozen=True, kw_only=True)
class Heights:
    """The wave heights of each row. The names are those of stored columns."""

    swh_m: Floats
    swh_sd_m: Floats
    swh_method: Array
    swh_raw_m: Floats
    swh_raw_sd_m: Floats
    swh_smooth_m: Floats
    swh_unaligned_raw_m: Floats
    swh_eq1_m: Floats
    swh_eq2_m: Floats
    swh_sigma_h_m: Floats
    swh_lookup_m: Floats


def wave_heights(fits: ChosenFits, settings: Settings) -> Routes:
    """Every route's height. A row takes the route that the settings ask for, if its data allow."""
    tracker, ptr_m, unaligned_m = settings.tracker, ptr_swh_m(settings), fits.unaligned_swh_raw_m
    from_sigma_h_m = 4 * fits.info.sigma_h_m + tracker.sigma_h_offset_m
    by_route_m = {
        "realigned": equations.sea_swh_m(fits.aligned_swh_raw_m, ptr_m),
        "jitter": equations.sea_swh_m(unaligned_m, ptr_m, fits.info.jitter_swh_m),
        "sigma_h": equations.sea_swh_m(unaligned_m, ptr_m, from_sigma_h_m),
        "lookup": lookup_m(unaligned_m, settings),
    }
    route = np.where(fits.realigned, METHODS.index("realigned"), METHODS.index("lookup"))
    if (asked := settings.derive.method) in ("jitter", "sigma_h"):
        route[np.isfinite(by_route_m[asked])] = METHODS.index(asked)
    stacked_m = np.array([by_route_m[name] for name in METHODS])
    signed_m = np.choose(route, stacked_m)

    raw_m = fits.final.swh_raw_m
    seconds = fits.info.n_waveforms * settings.instrument.waveform_interval_s
    gusts = _GUSTS_PER_DB * np.nan_to_num(fits.info.mottling_db) / np.sqrt(np.maximum(seconds, 1))
    distorted = _PER_SKEWNESS * edge_distortion(fits)
    square_sd_m2 = 2 * raw_m * np.hypot(fits.final.swh_raw_sd_m, np.fmax(gusts, distorted) * raw_m)
    # The look-up table knows only the expected jitter, not this average's.
    jitter_m = equations.expected_jitter_swh_m(np.maximum(signed_m, 0), ptr_m, tracker.k)
    jitter_sd_m2 = 2 * tracker.jitter_scatter * jitter_m**2
    lookup_sd_m2 = np.hypot(square_sd_m2, jitter_sd_m2) / (1 + tracker.k**2)
    square_sd_m2 = np.where(route == METHODS.index("lookup"), lookup_sd_m2, square_sd_m2)
    return Routes(stacked_m, np.array(METHODS, object)[route], signed_m, square_sd_m2)


def lookup_m(raw_swh_m: Floats, settings: Settings) -> Floats:
    """Signed wave height from unaligned SWH_R alone."""
    tracker = settings.tracker
    return equations.lookup_swh_m(
        raw_swh_m, ptr_swh_m(settings), tracker.k, tracker.lookup_raw_m, tracker.lookup_swh_m
    )


def with_errors(
    routes: Routes,
    fits: ChosenFits,
    kept: Bools,
    calibration: Calibration,
    settings: Settings,
    wave_groups: Floats | float = 0.0,
) -> Heights:
    """The heights with their whole error: the fit's, the calibration's and the wave groups'.

    `wave_groups` is the share by which they make each row's height scatter.
    """
    swh_m, response = np.maximum(routes.signed_m, 0), calibration.response
    groups_m2 = 2 * wave_groups * swh_m**2
    calibration_m2 = calibration_error(swh_m, response.error_seas_m, response.height_error_m2)
    square_sd_m2 = np.sqrt(routes.square_sd_m2**2 + groups_m2**2 + calibration_m2**2)
    realigned_m, jitter_m, sigma_h_m, looked_up_m = routes.by_route_m
    return Heights(
        swh_m=swh_m,
        swh_sd_m=equations.swh_sd_m(swh_m, square_sd_m2),
        swh_method=np.where(np.isfinite(swh_m), routes.method, np.array(None)),
        swh_raw_m=fits.final.swh_raw_m,
        swh_raw_sd_m=fits.final.swh_raw_sd_m,
        swh_smooth_m=_filtered_m(routes.signed_m, kept, fits.info.segments, settings),
        swh_unaligned_raw_m=fits.unaligned_swh_raw_m,
        swh_eq1_m=jitter_m,
        swh_eq2_m=realigned_m,
        swh_sigma_h_m=sigma_h_m,
        swh_lookup_m=looked_up_m,
    )


def calibration_error(swh_m: Floats, seas_m: Numbers, errors: Numbers) -> Floats:
    """An error that the calibration tabulated at some wave heights; 0 if it did not."""
    error: Floats = np.interp(swh_m, seas_m or [0], errors or [0])
    return error


def _filtered_m(signed_m: Floats, kept: Bools, segments: Runs, settings: Settings) -> Floats:
    """Filter SWH_R and then convert, as the paper advises. Every route first gives its SWH_R."""
    ptr_m, reach = ptr_swh_m(settings), settings.derive.smooth_averages // 2
    raw_m = np.sqrt(np.maximum(ptr_m**2 + equations.signed_square(signed_m), 0))
    total_m = segments.neighbour_sum(np.where(kept, raw_m, 0), reach)
    mean_m = ratio(total_m, segments.neighbour_sum(kept, reach) * kept)
    return np.maximum(equations.sea_swh_m(mean_m, ptr_m), 0)
