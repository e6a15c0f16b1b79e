"""The epoch as a measurement of the range: with all else that is known, but no prior of its own.

Speckle that makes an edge late also makes it wide and skewed. The sea's width and skewness change
slowly, so a row's departure from its neighbours' tells part of its epoch's error (Sandwell and
Smith 2005; Zaron and deCarvalho 2016). The sea surface itself is not smoothed.
"""

import numpy as np

from geos3proc.arrays import Bools, Floats
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.data.estimates import Epochs
from geos3proc.retracker.data.fits import AMPLITUDE, EPOCH, SIGMA, SKEWNESS, Fits, Prior
from geos3proc.retracker.fitting.fitter import Fitter
from geos3proc.retracker.fitting.priors import LRM_SKEWNESS_SD, SLOW
from geos3proc.runs import Runs, ratio, running_variance

_AMPLITUDE_CHANGE = 0.03  # how much the gain may change within an average
_SCATTER_REACHES = 15  # so many times the reach show how far widths depart from their neighbours'
_FRONT_SDS = 3  # A larger departure is the sea's own.


def own_epochs(free: Fits, prior: Prior, segments: Runs, reach: int) -> Epochs:
    """Free fits' epochs, given a prior on the slow parameters and the widths of their neighbours.

    Parameters
    ----------
    free
        The fit of each row without any prior.
    prior
        Its along-track prior on λ_R, the noise floor and the decay. The rest is not used.
    segments, reach
        A row's neighbours are those within `reach` rows in its own segment.
    """
    edge, known = np.array([EPOCH, SIGMA]), np.nan_to_num(free.covariance)
    precision, cross = prior.precision[:, SLOW[:, None], SLOW], known[:, SLOW[:, None], edge]
    to_prior = np.nan_to_num(prior.mean - free.parameters)[:, SLOW]
    spread = np.eye(len(SLOW)) + precision @ known[:, SLOW[:, None], SLOW]
    gain = np.linalg.solve(spread, precision @ cross).mT
    epoch_m, sigma_m = (free.parameters[:, edge] + np.vecdot(gain, to_prior[:, None])).T
    covariance_m2 = free.covariance[:, edge[:, None], edge] - gain @ cross

    fitted = np.isfinite(sigma_m)
    terms = np.where(fitted, [sigma_m, fitted], 0).T
    total_m, others = (segments.neighbour_sum(terms, reach) - terms).T
    wider_m = sigma_m - ratio(total_m, others)
    speckle_m2 = covariance_m2[:, 1, 1] * (1 + ratio(np.ones(1), others))
    # Wave groups and fronts make widths differ too, and that part says nothing of the epoch.
    squares, rows = ratio(wider_m**2, speckle_m2), np.flatnonzero(np.isfinite(wider_m))
    usual = running_variance(np.sqrt(squares[rows]), _SCATTER_REACHES * reach)
    squares[rows] = np.maximum(np.maximum(usual, squares[rows] / _FRONT_SDS**2), 1)
    slope = ratio(covariance_m2[:, 0, 1], speckle_m2 * squares, 0)
    variance_m2 = covariance_m2[:, 0, 0] - slope * covariance_m2[:, 0, 1]
    return Epochs(epoch_m - slope * np.nan_to_num(wider_m), np.sqrt(np.maximum(variance_m2, 0)))


def epochs_at_usual_skewness(
    free: Fits, usual: Bools, segments: Runs, reach: int
) -> tuple[Floats, Floats]:
    """Free fits' epochs and their variances, were λ_R that of the `usual` fits within reach."""
    skewness, variance = free.parameters[:, SKEWNESS], free.variance[:, SKEWNESS]
    terms = np.where(usual, [skewness, variance, usual], 0).T
    total, total_variance, count = segments.neighbour_sum(terms, reach).T
    precision, calm = ratio(count**2, total_variance, 0), LRM_SKEWNESS_SD**-2
    mean = ratio(total, count, 0) * precision / (precision + calm)
    covariance_m = free.covariance[:, EPOCH, SKEWNESS]
    slope_m = covariance_m / variance
    epoch_m = free.parameters[:, EPOCH] - slope_m * (skewness - mean)
    variance_m2 = free.variance[:, EPOCH] - slope_m * covariance_m + slope_m**2 / (precision + calm)
    return epoch_m, variance_m2


def fit_epochs(fitter: Fitter, averages: Averages, shapes: Fits) -> Fits:
    """Fit the epoch, with the other parameters all but held at those of the `shapes`."""
    mean = shapes.parameters
    variance: Floats = np.where(shapes.variance > 0, shapes.variance / 100, np.inf)
    variance[:, AMPLITUDE] = (_AMPLITUDE_CHANGE * mean[:, AMPLITUDE]) ** 2
    # Matters only where an excursion has taken the gates off the edge altogether.
    variance[:, EPOCH] = (2 * mean[:, SIGMA]) ** 2
    return fitter.fit(averages, mean, Prior(mean, np.eye(6) / variance[:, None]))
