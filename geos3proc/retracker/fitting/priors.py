"""Along-track priors: what its neighbours say of an average's slowly changing parameters.

Skewness, noise floor and decay trade off against the leading edge's width, so knowing them makes
the wave height more precise. So does knowing the sea surface height, since the errors of epoch and
width are correlated (Sandwell and Smith 2005; Zaron and deCarvalho 2016). The width and the
amplitude have no prior, so a step in the sea state is not smoothed.
"""

import numpy as np

from geos3proc.arrays import Bools, Floats
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.data.fits import (
    DECAY,
    EPOCH,
    NOISE,
    SKEWNESS,
    Fits,
    Prior,
)
from geos3proc.retracker.equations import ASSUMED_SKEWNESS
from geos3proc.retracker.fitting.fitter import Fitter, solve
from geos3proc.runs import Runs, ratio

SLOW = np.array([SKEWNESS, NOISE, DECAY])
# For an average with no neighbours: the range of λ_R over the paper's seas, PTR and jitter.
_LONE_SKEWNESS, _LONE_SKEWNESS_SD = 0.3, 0.3
LRM_SKEWNESS_SD = 0.1  # of λ_R under a narrow PTR, about what any sea gives
SWELL_HEIGHT_SD_M = 0.03
"""By which long swell moves one footprint's mean height off a smooth sea surface."""


def along_track_prior(long: Fits, times_longer: Floats, segments: Runs, reach: int) -> Prior:
    """A prior on the slow parameters: their mean over the long fits within `reach` entries.

    Parameters
    ----------
    long
        The fit of each entry's long window. These are pooled, as they are nearly unbiased.
    times_longer
        How many times as many waveforms the window has as the entry itself.
    segments, reach
        Entries of another segment are not used.
    """
    trusted = long.trusted
    slow = SLOW[(long.variance[trusted][:, SLOW] > 0).any(axis=0)]  # A held decay has none.
    slow_block = np.ix_(np.arange(len(trusted)), slow, slow)
    count = segments.neighbour_sum(trusted, reach).astype(float)[:, None]
    others = count - trusted[:, None]

    def pooled(values: Floats) -> Floats:
        flat = np.where(trusted[:, None], values.reshape(len(trusted), -1), 0)
        return ratio(segments.neighbour_sum(flat, reach), count, 0).reshape(values.shape)

    value = long.parameters[:, slow]
    mean = pooled(value)
    # Scatter well beyond the fits' errors is real change, and widens the prior.
    change = np.maximum(pooled(value**2) - mean**2 - 2 * pooled(long.variance[:, slow]), 0)

    # Windows overlap, so the mean is as good as that of the other entries' own fits.
    own_covariance = long.covariance[slow_block] * times_longer[:, None, None]
    covariance = ratio(pooled(own_covariance), others[..., None], 0)
    covariance += 3 * change[..., None] * np.eye(len(slow))

    # Inverted as correlations, since a noise floor in watts is very small.
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
    scale = ratio(others[..., None] > 0, sd[:, None] * sd[..., None], 0)
    prior = Prior(np.zeros_like(long.parameters), np.zeros_like(long.covariance))
    prior.mean[:, slow] = mean
    prior.precision[slow_block] = solve(covariance * scale, np.eye(len(slow))) * scale

    alone = prior.precision[:, SKEWNESS, SKEWNESS] == 0
    prior.mean[alone, SKEWNESS] = _LONE_SKEWNESS
    prior.precision[alone, SKEWNESS, SKEWNESS] = _LONE_SKEWNESS_SD**-2
    return prior


def hold_epoch(prior: Prior, surface_sd_m: Floats) -> None:
    """Add to a prior that the epoch is 0, where the sea surface height is known this well."""
    prior.precision[:, EPOCH, EPOCH] = np.nan_to_num(1 / (surface_sd_m**2 + SWELL_HEIGHT_SD_M**2))


def loose_skewness(size: int) -> Prior:
    """A prior that only keeps λ_R from running away, as it does on a calm's edge of two gates."""
    return Prior.holding(SKEWNESS, 0.0, 2 * LRM_SKEWNESS_SD, size)


def held_and_free(
    fitter: Fitter, averages: Averages, start: Floats | None = None, only: Bools | bool = True
) -> tuple[Fits, Fits]:
    """Fits under `loose_skewness`, and by one linear step from those, with λ_R free."""
    return fitter.fit_held_and_free(averages, start, loose_skewness(len(averages)), only=only)


def hold_calm_skewness(prior: Prior, sigma_m: Floats, ptr_sigma_m: float) -> None:
    """Add to a prior the λ_R that any sea gives an edge this wide (eq. 7).

    It counts only where the edge is too sharp for the neighbours to show their own.
    """
    sea_share = np.nan_to_num(np.maximum(1 - (ptr_sigma_m / sigma_m) ** 2, 0)) ** 1.5
    held = Prior.holding(SKEWNESS, 0.0, LRM_SKEWNESS_SD, len(sigma_m))
    variance = solve(prior.precision + held.precision, np.eye(6)[:, [SKEWNESS]])[..., 0]
    gradient = (ASSUMED_SKEWNESS * sea_share - prior.mean[:, SKEWNESS]) / LRM_SKEWNESS_SD**2
    prior.mean[:] += variance * gradient[:, None]
    prior.precision[:] += held.precision


def conditioned(own: Fits, prior: Prior) -> Floats:
    """Free fits moved linearly toward a prior: a start from which the fit is a step or two."""
    gain = np.nan_to_num(own.covariance) @ prior.precision
    to_prior = np.nan_to_num(prior.mean - own.parameters)[..., None]
    start: Floats = own.parameters + np.linalg.solve(np.eye(6) + gain, gain @ to_prior)[..., 0]
    return start
