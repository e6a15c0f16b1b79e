"""The sea's skewness, and the wavelength and period that it implies.

Each long window's third moment, less the PTR's and any jitter's, gives the sea's (Walsh 1979,
eqs. 6 to 8). One window is too noisy to use alone, so windows are also pooled along the track,
over no more than the wanted precision needs. Eq. 9 then gives the dominant wavelength.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geos3proc.arrays import Bools, Floats, Ints
from geos3proc.geometry import ground_speed_km_s
from geos3proc.retracker import equations
from geos3proc.retracker.data.calibration import Calibration
from geos3proc.retracker.instrument import ptr_swh_m
from geos3proc.retracker.sea_state.anchor import MOST_ASSUMED, Anchor, LowestSeas
from geos3proc.retracker.sea_state.heights import calibration_error
from geos3proc.retracker.sea_state.windows import OVERLAP, Windows
from geos3proc.retracker.surface.classifier import SIGMAS
from geos3proc.runs import Runs, ratio, sum_between
from geos3proc.settings import Settings

_AROUND = 9  # windows on either side, from which a window's error is expected
# Seas of one skewness but unlike higher moments read this much apart, as a share of it.
_MODEL_SHARE = 0.1
# What pooling leaves of the gusts, since the gains were learnt through them too; from simulation.
_GUSTS_PER_DB = 0.07
_SAME_SEA = 0.2  # change of height, beyond which the waves are others


@dataclass(frozen=True, kw_only=True)
class WindowSkewness:
    """From each row's own long window. The names are those of stored columns."""

    skewness: Floats
    skewness_sd: Floats
    wavelength_m: Floats
    wavelength_low_m: Floats
    wavelength_high_m: Floats
    period_s: Floats


@dataclass(frozen=True, kw_only=True)
class PooledSkewness:
    """From the stretch around each row. The names are those of stored columns."""

    skewness_smooth: Floats
    skewness_smooth_sd: Floats
    skewness_smooth_km: Floats
    wavelength_smooth_m: Floats
    period_smooth_s: Floats
    energy_period_s: Floats
    energy_period_sd_s: Floats


class Skewness(NamedTuple):
    """For each row; NaN where it cannot be given, and `flags` says why."""

    own: WindowSkewness
    pooled: PooledSkewness
    flags: dict[str, Bools]
    shared_sd: Floats
    """The part of the error that no pooling reduces: the anchor's and the calibration's."""
    anchor: Anchor | None


def ptr_third_moment(
    windows: Windows, calibration: Calibration, settings: Settings
) -> Anchor | None:
    """λ_P·SWH_P³: as given, or else from the lowest seas of the pass."""
    ptr, cube_m3 = settings.pulse, ptr_swh_m(settings) ** 3
    if ptr.skewness is not None:
        # It was measured without whatever this pass has since shown of the gains and the PTR.
        third_m3 = ptr.skewness * cube_m3 + (calibration.response.calm_third_m3 or 0)
        return Anchor(third_m3, ptr.skewness_sd * cube_m3, ptr.anchor_swh_m)
    if not calibration.response.ptr_is_known:
        return None
    seas = LowestSeas()
    windows.add_to(seas)
    return seas.anchor()


def sea_skewness(
    windows: Windows,
    anchor: Anchor | None,
    smooth_m: Floats,
    calibration: Calibration,
    settings: Settings,
) -> Skewness:
    """The skewness of every row, where it is precise enough to give.

    Parameters
    ----------
    windows, anchor
        The long windows' third moments, and the PTR's if it is known.
    smooth_m
        The filtered wave height of each row that is kept. That, and the error that the rows
        around lead one to expect, decide which are given: by its own height or error bar, a low
        sea would keep just the windows that err one way.
    """
    on_rows, limit = windows.rows.spread, settings.derive.max_skewness_sd
    kept, calibrated = np.isfinite(smooth_m), windows.jitter_known & (anchor is not None)
    ptr = anchor or Anchor(np.nan, np.nan, 0.0)
    near_m3 = np.maximum(windows.mean(windows.swh_m, OVERLAP), 0) ** 3
    assumed = calibrated & (ptr.swh_m**3 > MOST_ASSUMED * near_m3)
    measured = kept & on_rows(windows.usable & ~assumed)

    response = calibration.response
    from_calm = settings.pulse.skewness is not None and response.calm_skewness_error
    errors = response.calm_skewness_error if from_calm else response.skewness_error

    def shared_sd(swh_m: Floats) -> Floats:
        of_anchor = ratio(np.full_like(swh_m, ptr.sd_m3), swh_m**3)
        return np.hypot(of_anchor, calibration_error(swh_m, response.error_seas_m, errors))

    skewness, sd = map(on_rows, _of_each_window(windows, ptr, shared_sd(windows.swh_m)))
    expected_sd, around_m = _expected_sd(windows, smooth_m, settings)
    precise = np.hypot(expected_sd, shared_sd(around_m)) <= limit
    skewness, sd = np.where(measured & precise, [skewness, sd], np.nan)
    own = _with_wavelengths(on_rows(windows.swh_m), skewness, sd, settings)

    mean, speckle_sd, length_km, swh_m = _pool(windows, ptr, ~assumed, calibration, settings)
    model_sd = np.hypot(_MODEL_SHARE * mean, _GUSTS_PER_DB * windows.mottling_db)
    sd = np.sqrt(speckle_sd**2 + shared_sd(swh_m) ** 2 + model_sd**2)
    given = measured & on_rows(sd <= limit / 2) & settings.derive.pool
    mean, sd, length_km, swh_m = (
        np.where(given, on_rows(values), np.nan) for values in (mean, sd, length_km, swh_m)
    )
    period_s, period_sd_s = equations.energy_period_s(swh_m, mean, sd)
    wavelength_m = equations.wavelength_m(swh_m, mean, settings.derive.wavelength_coefficient)
    pooled = PooledSkewness(
        skewness_smooth=mean,
        skewness_smooth_sd=sd,
        skewness_smooth_km=length_km,
        wavelength_smooth_m=wavelength_m,
        period_smooth_s=equations.deep_water_period_s(wavelength_m),
        energy_period_s=period_s,
        energy_period_sd_s=period_sd_s,
    )

    flags = {
        "skewness_uncalibrated": kept & on_rows(~calibrated),
        "skewness_assumed": kept & on_rows(assumed),
        "skewness_undefined": kept & on_rows(calibrated & ~assumed) & np.isnan(skewness),
        "no_wavelength": skewness <= 0,
        "no_period": np.isfinite(mean) & np.isnan(period_s),
    }
    return Skewness(own, pooled, flags, shared_sd(around_m), anchor)


def _of_each_window(windows: Windows, ptr: Anchor, shared_sd: Floats) -> tuple[Floats, Floats]:
    """Eq. 8, or eq. 6 without realignment, and its error."""
    edge = (windows.raw_skewness, windows.raw_m, windows.swh_m)
    skewness = equations.sea_skewness(*edge, ptr.third_m3 + windows.jitter_third_m3)
    sds = (windows.raw_skewness_sd, windows.raw_sd_m, windows.jitter_sd_m3)
    sd = equations.sea_skewness_sd(*edge, skewness, sds, windows.covariance_m)
    return skewness, np.hypot(sd, shared_sd)


def _expected_sd(windows: Windows, smooth_m: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """The error in λ that the rows around each one lead one to expect, and their wave height."""
    reach = OVERLAP * settings.realign.long_frames // settings.realign.frames
    third_sd_m3 = windows.rows.spread(windows.third_sd_m3)
    known = np.isfinite(smooth_m + third_sd_m3)
    terms = np.where(known, [third_sd_m3, smooth_m, known], 0).T
    total_m3, total_m, count = windows.segments.neighbour_sum(terms, reach).T
    swh_m = ratio(total_m, count)
    return ratio(ratio(total_m3, count), swh_m**3), swh_m


def _with_wavelengths(
    swh_m: Floats, skewness: Floats, skewness_sd: Floats, settings: Settings
) -> WindowSkewness:
    """Eq. 9 at λ, and at λ ± one standard deviation."""

    def wavelength_m(sds: int) -> Floats:
        shifted = np.where(skewness > 0, skewness + sds * skewness_sd, np.nan)
        return equations.wavelength_m(swh_m, shifted, settings.derive.wavelength_coefficient)

    return WindowSkewness(
        skewness=skewness,
        skewness_sd=skewness_sd,
        wavelength_m=wavelength_m(0),
        wavelength_low_m=wavelength_m(+1),
        wavelength_high_m=wavelength_m(-1),
        period_s=equations.deep_water_period_s(wavelength_m(0)),
    )


def _pool(
    windows: Windows, ptr: Anchor, measured: Bools, calibration: Calibration, settings: Settings
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each window's pool: its skewness, that's error from speckle, its length and its height.

    The skewness is the weighted sum of the third moments over that of SWH³.
    """
    speed_km_s = ground_speed_km_s(calibration.altitude_m or settings.instrument.altitude_m)
    step_km = speed_km_s * windows.seconds
    # Each window counts by the precision that its surroundings promise, not by its height cubed.
    expected_sd = ratio(
        windows.mean(windows.third_sd_m3, _AROUND), windows.mean(windows.swh_m, _AROUND) ** 3
    )
    precision = ratio(1.0 * (measured & windows.usable), OVERLAP * expected_sd**2, 0)
    near_m = windows.mean(windows.swh_m, 1)
    near_sd_m = ratio(windows.raw_sd_m * windows.raw_m, near_m, 0)
    first, last = pooling_bounds(
        information=precision * settings.derive.skewness_precision**2,
        length=step_km,
        height=near_m,
        slack=_SAME_SEA * near_m + SIGMAS * near_sd_m,
        stretch=Runs.of(windows.stretches.index, measured).index,
        most=settings.derive.max_pooling_km - (OVERLAP - 1) * step_km.max(),
    )
    weight = ratio(precision, np.maximum(windows.around_m, 0) ** 3, 0)

    def total(values: Floats | float) -> Floats:
        return sum_between(np.where(weight > 0, values, 0), first, last)

    cube_m3, count = total(weight * windows.swh_m**3), total(1.0)
    skewness = ratio(total(weight * (windows.third_m3 - ptr.third_m3)), cube_m3)
    # A mean of n moving means of three steps varies as 3(1 − 8/9n) times that of n unrelated ones.
    overlap = np.where(count > 1, OVERLAP * (1 - ratio(np.array(8 / 9), count)), 1)
    sd = ratio(np.sqrt(overlap * total((weight * windows.third_sd_m3) ** 2)), cube_m3)

    # The first and last windows each reach one step further.
    stretches = windows.stretches
    first_step = np.maximum(first - 1, stretches.spread(stretches.starts))
    last_step = np.minimum(last + 1, stretches.spread(stretches.lasts))
    length_km = sum_between(step_km, first_step, last_step)
    return skewness, sd, length_km, np.cbrt(ratio(cube_m3, total(weight)))


def pooling_bounds(
    information: Floats, length: Floats, height: Floats, slack: Floats, stretch: Ints, most: float
) -> tuple[Ints, Ints]:
    """The first and the last element of each one's pool.

    A pool grows on both sides in turn until its `information` adds up to 1, or its `length` would
    pass `most`. A side stops at the end of the stretch, and where the `height` is more than `slack`
    from the middle's: that is another sea.
    """
    size = len(information)
    ends = {side: np.arange(size) for side in (-1, 1)}
    growing = {side: np.flatnonzero(information > 0) for side in (-1, 1)}
    gathered, spanned = information.copy(), length.copy()
    while len(growing[-1]) or len(growing[1]):
        wanting = gathered < 1
        for side, pools in growing.items():
            beyond = ends[side][pools] + side
            inside = (beyond >= 0) & (beyond < size) & wanting[pools]
            pools, beyond = pools[inside], beyond[inside]
            joins = (stretch[beyond] == stretch[pools]) & (spanned[pools] + length[beyond] <= most)
            joins &= ~(np.abs(height[beyond] - height[pools]) > slack[pools])
            growing[side], beyond = pools[joins], beyond[joins]
            ends[side][growing[side]] = beyond
            gathered[growing[side]] += information[beyond]
            spanned[growing[side]] += length[beyond]
    return ends[-1], ends[1]
