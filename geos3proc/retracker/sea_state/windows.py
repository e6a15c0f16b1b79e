"""The long windows of a pass, and the third moment of each, before the PTR's is taken out.

The windows also show how much the sea scatters along the track beyond what speckle explains. A
footprint holds few wave groups, so its wave height is not quite that of the sea around it
(De Carlo et al. 2023).
"""

import numpy as np

from geos3proc.arrays import Bools, Floats
from geos3proc.retracker import equations
from geos3proc.retracker.data.calibration import Calibration
from geos3proc.retracker.data.estimates import ChosenFits
from geos3proc.retracker.instrument import ptr_swh_m
from geos3proc.retracker.sea_state.anchor import LowestSeas
from geos3proc.retracker.sea_state.flags import Grades, standard_misfit
from geos3proc.retracker.sea_state.heights import Routes, lookup_m
from geos3proc.runs import Runs, ratio, running_median
from geos3proc.settings import Settings

OVERLAP = 3
"""A window is three steps long, so each waveform is in three."""
_SHORT_STEP_S = 2.5
_AROUND = 7  # windows on either side, which stand for the sea around one
_LEAST_SQUARES, _SCATTER_REACH = 20, 60  # windows; 400 km on either side is about one sea
_GROUP_LAG = 2  # steps, since neighbouring seconds share part of their footprint
_GUST_SKEWNESS_PER_DB = 0.2  # the error in one second's λ_R, from simulation
_FRONT = 20  # times the median square: a second difference that is a real change of sea


class Windows:
    """Arrays have an entry for each window; `rows.spread` gives one to each of its averages."""

    def __init__(
        self, fits: ChosenFits, grades: Grades, calibration: Calibration, settings: Settings
    ) -> None:
        info, long = fits.info, fits.long
        self.rows, self.segments = info.windows, info.segments
        first = self.rows.starts
        self.raw_m, self.raw_sd_m = long.swh_raw_m[first], long.swh_raw_sd_m[first]
        self.raw_skewness = long.skewness[first]
        self.covariance_m = long.swh_skewness_covariance_m[first]

        jitter_m, jitter_skewness, jitter_skewness_sd = _jitter(fits, settings)
        self.jitter_known = np.isfinite(jitter_skewness)
        self.jitter_third_m3 = jitter_skewness * jitter_m**3
        self.jitter_sd_m3 = jitter_skewness_sd * jitter_m**3
        self.swh_m = equations.sea_swh_m(self.raw_m, ptr_swh_m(settings), jitter_m)
        self.third_m3 = self.raw_skewness * self.raw_m**3 - self.jitter_third_m3

        waveforms = self.rows.sum(info.n_waveforms)
        self.seconds = waveforms * settings.instrument.waveform_interval_s
        misfit = standard_misfit(long.misfit[first], OVERLAP * waveforms, calibration, settings)
        mostly_sea = self.rows.sum(grades.open_sea) > self.rows.lengths / 2
        fitted = misfit <= settings.derive.max_misfit
        self.usable: Bools = mostly_sea & fitted & np.isfinite(self.third_m3)
        # One stray waveform does not divide a sea, but land or a patch does.
        other = (info.status != 0) | grades.flags["not_ocean"] | grades.flags["uneven_surface"]
        self.stretches = Runs.of(info.segment[first], self.rows.sum(other) >= self.rows.lengths / 2)

        mottling_db = np.nan_to_num(self.rows.mean(info.mottling_db))
        gusts_sd = _GUST_SKEWNESS_PER_DB * mottling_db / np.sqrt(OVERLAP * self.seconds.clip(1))
        variance = long.skewness_sd[first] ** 2 + gusts_sd**2
        # Over longer steps the sea's own change hides any scatter beyond the speckle's.
        calibrated = calibration.response.source is not None
        self._shows_scatter = calibrated and self.seconds.max() <= _SHORT_STEP_S
        self.raw_skewness_sd = np.sqrt(
            variance * self._excess(self.raw_skewness, variance, OVERLAP)
        )
        self.third_sd_m3 = np.hypot(self.raw_skewness_sd * self.raw_m**3, self.jitter_sd_m3)

    def _excess(self, values: Floats, variance: Floats, lag: int) -> Floats:
        if not self._shows_scatter:
            return np.ones(len(values))
        return excess_ratio(np.where(self.usable, values, np.nan), variance, self.stretches, lag)

    def wave_group_scatter(self, routes: Routes, open_sea: Bools) -> Floats:
        """For each row, the share by which its wave height scatters beyond its error.

        One part is the scatter of whole steps along the track. Where a step has several rows, the
        other is theirs about its mean.
        """
        square_m2 = np.where(open_sea, equations.signed_square(routes.signed_m), np.nan)
        row_variance_m4 = self.rows.mean(np.where(open_sea, routes.square_sd_m2**2, np.nan))
        step_m2, count = self.rows.mean(square_m2), self.rows.sum(open_sea)
        between = self._excess(step_m2, ratio(row_variance_m4, count), _GROUP_LAG) - 1
        scatter_m4 = self.rows.sum(np.nan_to_num(square_m2 - self.rows.spread(step_m2)) ** 2)
        squares = ratio(scatter_m4, row_variance_m4 * (count - 1))
        within = _mean_around(squares, 2 / count.max(initial=1)) - 1
        excess = ratio(between + within * (count - 1), count)

        # The relative error of a height is half that of its square.
        relative = ratio(row_variance_m4, 4 * step_m2**2)
        known = np.flatnonzero(np.isfinite(relative))
        if not len(known):
            return np.zeros(self.rows.size)
        share = np.sqrt(excess[known] * running_median(relative[known], _SCATTER_REACH))
        return np.interp(self.rows.index, known, share)

    def mean(self, values: Floats, reach: int) -> Floats:
        """For each window, the mean over the usable ones within reach in its own stretch."""
        return ratio(self.total(values * self.seconds, reach), self.total(self.seconds, reach))

    def total(self, values: Floats, reach: int) -> Floats:
        """Likewise, the sum."""
        return self.stretches.neighbour_sum(np.where(self.usable, values, 0), reach)

    @property
    def around_m(self) -> Floats:
        """The wave height around each window, from the waveforms that are not its own."""

        def total_of_others(values: Floats) -> Floats:
            return self.total(values, _AROUND) - self.total(values, OVERLAP - 1)

        seconds = total_of_others(self.seconds)
        others_m = ratio(total_of_others(self.swh_m * self.seconds), seconds)
        return np.where(seconds > 1e-6, others_m, self.mean(self.swh_m, _AROUND))

    def add_to(self, seas: LowestSeas) -> None:
        """Offer the usable windows as an anchor for the PTR's skewness."""
        rows = self.usable
        seas.add(
            around_m=self.around_m[rows],
            seconds=self.seconds[rows],
            cube_m3=self.swh_m[rows] ** 3,
            third_m3=self.third_m3[rows],
            sd_m3=self.third_sd_m3[rows] * OVERLAP**0.5,
        )


def _jitter(fits: ChosenFits, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """SWH_J, λ_J and λ_J's error for eq. 6: none if realigned, else as measured or as expected."""
    first, tracker = fits.info.windows.starts, settings.tracker
    raw_m, realigned = fits.long.swh_raw_m[first], fits.realigned[first]
    measured_m = fits.info.long_jitter_swh_m[first]
    measured = np.isfinite(measured_m)

    sea_m2 = equations.signed_square(lookup_m(raw_m, settings))
    expected_m = np.sqrt(np.maximum(raw_m**2 - ptr_swh_m(settings) ** 2 - sea_m2, 0))
    typical = tracker.jitter_skewness if tracker.k else 0.0
    measured_skewness = np.nan_to_num(fits.info.long_jitter_skewness[first])
    skewness = np.where(measured, measured_skewness, np.nan if typical is None else typical)
    return (
        np.where(realigned, 0, np.where(measured, measured_m, expected_m)),
        np.where(realigned, 0, skewness),
        ~measured * tracker.jitter_skewness_sd,
    )


def excess_ratio(values: Floats, variance: Floats, stretches: Runs, lag: int) -> Floats:
    """How many times its stated variance a series scatters by, around each entry; at least 1.

    Second differences leave out the sea's slow change. Values `lag` apart are independent. NaN is
    left out.
    """
    early, middle, late = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    difference = values[early] - 2 * values[middle] + values[late]
    difference[stretches.index[early] != stretches.index[late]] = np.nan
    squares = np.full(len(values), np.nan)
    squares[middle] = difference**2 / (variance[early] + 4 * variance[middle] + variance[late])
    return _mean_around(squares, 4 * lag)


def _mean_around(squares: Floats, variance: float) -> Floats:
    """The mean of the known squares around each entry, which is 1 if they are as expected.

    It is lowered by its standard error, for squares of this `variance`, so that chance seldom
    widens an error bar. It is never below 1.
    """
    known = np.flatnonzero(np.isfinite(squares))
    if len(known) < _LEAST_SQUARES:
        return np.ones(len(squares))
    capped = np.minimum(squares[known], _FRONT * running_median(squares[known], _SCATTER_REACH))
    along = Runs.whole(len(known))
    total, count = (along.neighbour_sum(x, _SCATTER_REACH) for x in (capped, np.ones(len(known))))
    mean = np.maximum(total / count - np.sqrt(variance / count), 1)
    everywhere: Floats = np.interp(np.arange(len(squares)), known, mean)
    return everywhere
