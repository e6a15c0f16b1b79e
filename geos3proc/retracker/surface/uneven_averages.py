"""Averages over an uneven surface: each waveform is fitted alone, and the results are pooled.

The open sea on either side says where each waveform's leading edge should be, what skewness to
hold, and how high a sea is credible. `profile_fit` then fits it with a free backscatter profile.
"""

from dataclasses import replace

import numpy as np

from geos3proc.arrays import Bools, Floats, Ints
from geos3proc.retracker.data.estimates import Estimates, PassFits
from geos3proc.retracker.data.fits import (
    AMPLITUDE,
    DECAY,
    EPOCH,
    MOST_TRUSTED_MISFIT,
    NOISE,
    SIGMA,
    SKEWNESS,
    Fits,
    FitStatus,
)
from geos3proc.retracker.data.realigned import AverageInfo, Realigned
from geos3proc.retracker.equations import ASSUMED_SKEWNESS
from geos3proc.retracker.fitting.fitter import Fitter
from geos3proc.retracker.fitting.priors import SWELL_HEIGHT_SD_M
from geos3proc.retracker.fitting.profile_fit import Echoes, ProfileFits, fit_profiles
from geos3proc.retracker.instrument import fitted_gates
from geos3proc.retracker.model import backscatter_profile as profile
from geos3proc.retracker.model.backscatter_profile import AHEAD, WINDOW, ProfileModel
from geos3proc.retracker.model.tabulated import TabulatedShape
from geos3proc.retracker.surface import classifier
from geos3proc.runs import Runs, finite_mean, ratio, running_median
from geos3proc.settings.altimeter import Instrument

_OWN_EPOCH_SD_M = 1.0  # where there is no range, and only the Brown-Hayne fit placed the edge
_NEAREST_WINDOWS = 10  # on either side, whose skewness is held
_USUAL_WINDOWS = 10  # the median of so many gives λ_R as well as it is known of any sea
# A sea may be a third higher than the open water beside it, and more for each second of flight.
_GROWTH, _GROWTH_PER_S = 0.3, 0.05
_START_SIGMA_M = 0.6
_LEAST_USED = 0.25  # Fewer of an average's waveforms are likelier to be luck than sea.
_SHARED = 0.5  # of the priors' error: the footprint moves its own width in a second
_FITTED = [EPOCH, SIGMA, AMPLITUDE, NOISE]


def with_uneven_averages(
    fits: PassFits, realigned: Realigned, rows: Bools, fitter: Fitter, instrument: Instrument
) -> PassFits:
    """A pass's fits, with those of the `rows` that hold single waveforms filled in."""
    info, singles = realigned.info, realigned.singles
    averages = Runs.of_lengths(singles.counts[rows])
    row = averages.spread(np.flatnonzero(rows))
    per_record = np.maximum(info.n_waveforms[row] // singles.counts[row], 1)

    # Each waveform's window of gates is centred on where the sea surface puts its edge.
    noise, spacing_m = fitter.weighting.noise, fitter.echo_model.spacing_m
    edge_gate = (-np.nan_to_num(singles.offset_m) - fitter.weighting.gate_m[0]) / spacing_m
    power, plateau = _subwaveforms(singles.power[:, fitted_gates(instrument)], np.rint(edge_gate))
    peak_over_plateau = ratio(np.fmax.reduce(singles.power, axis=1), plateau, 0)
    open_sea = (
        fits.aligned.long if np.isfinite(fits.aligned.long.misfit).any() else fits.unaligned.long
    )
    row_s = info.n_waveforms[rows].max() * instrument.waveform_interval_s
    sigma_m, skewness, most_sigma_m = _open_sea_around(open_sea, info, row, row_s)
    echoes = Echoes(
        power=np.where(np.isfinite(singles.offset_m)[:, None], power, np.nan),
        looks=noise.looks * per_record,
        rounding=noise.rounding * peak_over_plateau / np.sqrt(per_record),
        epoch_m=(edge_gate - np.rint(edge_gate)) * spacing_m,
        epoch_sd_m=np.nan_to_num(
            np.hypot(singles.level_sd_m, SWELL_HEIGHT_SD_M), nan=_OWN_EPOCH_SD_M
        ),
        sigma_m=sigma_m,
        skewness=skewness,
        stretch=Runs.of(row - averages.index, info.segment[row]).index,
    )
    shape = fitter.echo_model.shape
    assert isinstance(shape, TabulatedShape)
    each = fit_profiles(ProfileModel(shape, spacing_m), echoes)

    used = classifier.profile_shows_sea(each, echoes, most_sigma_m)
    used = _without_outliers(each, used, averages)
    used &= averages.spread(averages.sum(used) >= _LEAST_USED * averages.lengths)
    each.values[:, profile.EPOCH] -= echoes.epoch_m
    each.values[:, profile.AMPLITUDE :] *= plateau[:, None]
    each.variance[:, profile.AMPLITUDE :] *= plateau[:, None] ** 2
    pooled = _pooled(each, used, averages)
    found = pooled.status == FitStatus.OK
    pooled.parameters[found, SKEWNESS] = averages.mean(skewness)[found]
    pooled.parameters[found, DECAY] = fitter.echo_model.decay_per_m

    estimates, n_used = Estimates.of(pooled)[np.cumsum(rows) - 1], fits.n_used.copy()
    n_used[rows] = averages.sum(used * per_record)
    aligned = estimates.where(rows & realigned.aligned.short.present, fits.aligned.final)
    # The unaligned result is not fitted: the jitter is added back, so eq. 1 agrees with eq. 2.
    with_jitter_m = np.hypot(estimates.swh_raw_m, np.nan_to_num(info.jitter_swh_m))
    unaligned = replace(estimates, swh_raw_m=with_jitter_m).where(rows, fits.unaligned.final)
    return replace(
        fits,
        aligned=fits.aligned._replace(final=aligned),
        unaligned=fits.unaligned._replace(final=unaligned),
        n_used=n_used,
    )


def _subwaveforms(power: Floats, edge_gate: Floats) -> tuple[Floats, Floats]:
    """The gates about each expected edge in units of their plateau, and that plateau."""
    gate = edge_gate.astype(np.intp)[:, None] + np.arange(-AHEAD, WINDOW - AHEAD)
    inside = (gate >= 0) & (gate < power.shape[1])
    windows = np.where(inside, np.take_along_axis(power, gate * inside, axis=1), np.nan)
    plateau = finite_mean(windows[:, AHEAD:].astype(float), axis=1)
    return ratio(windows, plateau[:, None]).astype(np.float32), plateau


def _open_sea_around(
    long: Estimates, info: AverageInfo, rows: Ints, row_s: float
) -> tuple[Floats, Floats, Floats]:
    """From the long fits on either side of these rows: the edge's width, λ_R, and most width."""
    known = info.windows.starts[long.misfit[info.windows.starts] < MOST_TRUSTED_MISFIT]
    if not len(known):
        ones = np.ones(len(rows))
        return _START_SIGMA_M * ones, ASSUMED_SKEWNESS * ones, np.inf * ones
    sigma_m = long.swh_raw_m[known] / 4
    # A few windows between patches say little, so the usual skewness counts as some more.
    share = len(known) / (len(known) + _USUAL_WINDOWS)
    measured = running_median(long.skewness[known], _NEAREST_WINDOWS)
    skewness = share * measured + (1 - share) * ASSUMED_SKEWNESS
    sides = np.clip(np.add.outer([-1, 0], np.searchsorted(known, rows)), 0, len(known) - 1)
    # Counted in rows, so across a gap it is too short, and the limit errs on the strict side.
    distance_s = row_s * np.abs(known[sides] - rows).min(axis=0)
    most_m = sigma_m[sides].max(axis=0) * (1 + _GROWTH + _GROWTH_PER_S * distance_s)
    return np.interp(rows, known, sigma_m), np.interp(rows, known, skewness), most_m


def _without_outliers(each: ProfileFits, used: Bools, averages: Runs) -> Bools:
    """Drop any waveform whose width is far from the median of its average."""

    def median(values: Floats) -> Floats:
        return averages.spread(averages.quantiles(values, (0.5,))[0])

    sigma_m = np.where(used, each.values[:, profile.SIGMA], np.nan)
    deviation_m = np.abs(sigma_m - median(sigma_m))
    # Over a long average the sea itself changes, and the scatter is more than the errors.
    sd_m = np.maximum(np.sqrt(np.abs(each.variance[:, profile.SIGMA])), 1.5 * median(deviation_m))
    kept: Bools = deviation_m <= classifier.SIGMAS * sd_m
    return kept


def _pooled(each: ProfileFits, used: Bools, averages: Runs) -> Fits:
    """Each average's weighted mean of the fits that are used.

    The width's error has a part from speckle, which averages away and is at least what the
    scatter shows, and a part from the priors, which the waveforms share.
    """
    variance_m2 = np.where(used, each.variance[:, profile.SIGMA], np.nan)
    # A narrow edge has a small error, so weights that followed it closely would bias the mean.
    inverse = np.nan_to_num(
        1 / np.maximum(variance_m2, averages.spread(averages.mean(variance_m2)))
    )
    weight = ratio(inverse, averages.spread(averages.sum(inverse)), 0)

    def total(values: Floats) -> Floats:
        return averages.sum(np.where(used, values.T, 0).T)

    mean = total(weight[:, None] * each.values)
    variance = total(weight[:, None] ** 2 * each.variance)
    shared_m2 = _SHARED * np.abs(each.prior_variance_m2)
    speckle_m2 = variance[:, profile.SIGMA] - total(weight**2 * shared_m2)
    deviation_m = each.values[:, profile.SIGMA] - averages.spread(mean[:, profile.SIGMA])
    speckle_m2 = np.maximum(speckle_m2, total((weight * deviation_m) ** 2))
    variance[:, profile.SIGMA] = speckle_m2 + total(weight * np.sqrt(shared_m2)) ** 2

    fits = Fits.blank(len(averages))
    fits.status[:] = np.where(averages.sum(used) > 0, FitStatus.OK, FitStatus.NO_EDGE)
    fits.parameters[:, _FITTED], fits.misfit[:] = mean, total(weight * each.misfit)
    fits.covariance[:] = 0
    fits.covariance[:, _FITTED, _FITTED] = variance
    fits.clear_failures()
    return fits
