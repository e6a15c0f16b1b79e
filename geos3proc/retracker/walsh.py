"""The recipe for a few gates on the leading edge, as on GEOS-3.

It follows E. J. Walsh (1979), Analysis of GEOS-3 Altimeter Data and Extraction of Ocean Wave
Height and Dominant Wavelength, NASA TM-73281. One pulse shows no edge, and the tracker's jitter is
as wide as the sea. So the pulses are realigned by the tracker's own ranges, and about a thousand
are averaged for each fit. `--preset paper` takes every step as the paper did.
"""

from geos3proc.retracker.alignment.averaging import average_track
from geos3proc.retracker.alignment.excursions import steady_trend_m
from geos3proc.retracker.alignment.offsets import Offsets
from geos3proc.retracker.calibration.gate_biases import remove_biases
from geos3proc.retracker.data.calibration import Calibrated, Calibration
from geos3proc.retracker.data.estimates import Estimates, EstimateSet, PassFits
from geos3proc.retracker.data.realigned import Alignment, AverageInfo, MeanEchoes, Realigned
from geos3proc.retracker.data.track import Track
from geos3proc.retracker.data.trend import linear_trend
from geos3proc.retracker.fitting.fitter import Fitter, fit_rows
from geos3proc.retracker.fitting.priors import along_track_prior, conditioned
from geos3proc.retracker.instrument import (
    CAUTIOUS_FIT,
    build_fitter,
    calibration_after_realignment,
    fitted_gates,
)
from geos3proc.retracker.ranges import Ranges, retrack_ranges
from geos3proc.retracker.sea_state.backscatter import backscatter_and_wind
from geos3proc.retracker.sea_state.flags import grade_heights
from geos3proc.retracker.sea_state.heights import wave_heights, with_errors
from geos3proc.retracker.sea_state.skewness import ptr_third_moment, sea_skewness
from geos3proc.retracker.sea_state.surface_height import surface_heights
from geos3proc.retracker.sea_state.waves import Waves
from geos3proc.retracker.sea_state.windows import Windows
from geos3proc.retracker.surface.fronts import at_fronts
from geos3proc.runs import ratio
from geos3proc.settings import Settings

make_fitter = build_fitter
range_trend_m = steady_trend_m


def calibrate(track: Track, settings: Settings) -> Calibrated:
    """Take out each gate's amplitude bias, and find when it really samples (Figures 1 to 5)."""
    calibrated = remove_biases(track, settings, range_trend_m)
    return calibrated._replace(track=calibrated.track.over_gains(settings.gates.gain))


def align(track: Track, calibration: Calibration, settings: Settings) -> Alignment:
    """Place every pulse against mean sea level, and average (Figure 6)."""
    offsets = find_offsets(track, calibration, settings)
    return average_track(track, offsets, calibration, settings)


def find_offsets(track: Track, calibration: Calibration, settings: Settings) -> Offsets:
    """The tracker's jitter: its range about a smooth trend, or about the paper's lines."""
    if settings.realign.trend == "linear":
        averages = track.averages(settings.realign.frames)
        trend_m = linear_trend(track.time_s, track.range_less_altitude_m, averages)
    else:
        fitter = make_fitter(settings.instrument, CAUTIOUS_FIT, calibration)
        trend_m = steady_trend_m(track, settings.realign.trend_window_s, fitter)
    return Offsets.about(trend_m, track)


def fit(realigned: Realigned, calibration: Calibration, settings: Settings) -> PassFits:
    """Fit the echo model to each average and long window: realigned (eq. 2) and not (eq. 1)."""
    instrument, info = settings.instrument, realigned.info
    realigned_fitter = make_fitter(
        instrument, settings.fit, calibration_after_realignment(calibration, settings)
    )
    aligned = _fit_echoes(realigned.aligned, info, realigned_fitter, settings)
    on_true_gates = make_fitter(instrument, settings.fit, calibration)
    unaligned = _fit_echoes(realigned.unaligned, info, on_true_gates, settings)
    return PassFits.of(realigned, aligned, unaligned)


def _fit_echoes(
    echoes: MeanEchoes, info: AverageInfo, fitter: Fitter, settings: Settings
) -> EstimateSet:
    """Free fits of the long windows, then of the averages, then the averages under their prior."""
    echoes, valid = echoes.at_gates(fitted_gates(settings.instrument)), info.status == 0
    window = info.windows.index
    long = fit_rows(fitter, echoes.long, valid[info.windows.starts])[0][window]
    if not settings.fit.borrow:
        alone = Estimates.of(fit_rows(fitter, echoes.short, valid)[0])
        return EstimateSet(alone, alone, Estimates.of(long))

    free, _ = fit_rows(fitter, echoes.short, valid, start=long.parameters)
    one_sea = ~at_fronts(free, free.trusted, info.segments, reach=2)
    long = long[one_sea].placed(one_sea)
    times_longer = ratio(echoes.long.waveforms[window], echoes.short.waveforms, 1)
    reach = settings.fit.borrow_frames // (2 * settings.realign.frames)
    prior = along_track_prior(long, times_longer, info.segments, reach)
    final, _ = fit_rows(fitter, echoes.short, valid, conditioned(free, prior), prior)
    return EstimateSet(Estimates.of(final), Estimates.of(free), Estimates.of(long))


def derive(fits: PassFits, calibration: Calibration, settings: Settings, mission: str) -> Waves:
    """Wave height by eqs. 1 to 5, skewness by eqs. 6 to 8, and wavelength by eq. 9."""
    chosen = fits.chosen(settings)
    routes = wave_heights(chosen, settings)
    grades = grade_heights(chosen, routes, calibration, settings)
    heights = with_errors(routes, chosen, grades.kept, calibration, settings)

    windows = Windows(chosen, grades, calibration, settings)
    anchor = ptr_third_moment(windows, calibration, settings)
    skewness = sea_skewness(windows, anchor, heights.swh_smooth_m, calibration, settings)
    backscatter = backscatter_and_wind(chosen, grades, heights.swh_m, settings.instrument, mission)
    return Waves(
        heights,
        skewness,
        backscatter,
        grades,
        windows,
        *surface_heights(fits, grades, calibration, settings),
    )


def retrack(track: Track, calibration: Calibration, settings: Settings) -> Ranges:
    """The range to mean sea level from every 30 pulses (Figure 20)."""
    fitter = make_fitter(settings.instrument, settings.fit, calibration)
    trend_m = steady_trend_m(track, settings.realign.trend_window_s, fitter)
    return retrack_ranges(track, trend_m, fitter, settings)
