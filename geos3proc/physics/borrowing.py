"""Let the slowly changing parameters of an average lean on those of its neighbours.

Skewness, noise floor and decay trade off against the edge's width, so knowing them sharpens
the wave height. The width, epoch and amplitude themselves borrow nothing.
"""

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.physics.fitter import Fits, Prior
from geos3proc.physics.runs import Runs, ratio
from geos3proc.physics.template import DECAY, NOISE, SKEWNESS

_SLOW = [SKEWNESS, NOISE, DECAY]
_MOST_MISFIT = 2.5
# Where there are no neighbours: the λ_R of any sea, pulse and jitter in the paper.
_ANY_SKEWNESS, _ANY_SKEWNESS_SD = 0.3, 0.3


def neighbour_prior(own: Fits, long: Fits, long_share: Floats, segments: Runs, reach: int) -> Prior:
    """What the averages within `reach` of each one say of its slow parameters.

    `own` and `long` are free fits of each average and of its long window, which holds
    `long_share` times as many waveforms. The long fits are pooled, as they are nearly unbiased.
    """
    trusted = (long.misfit < _MOST_MISFIT)[:, None]
    value, variance = long.parameters[:, _SLOW], long.variance[:, _SLOW]
    count = segments.neighbour_sum(trusted, reach).astype(float)

    def pooled(values: Floats) -> Floats:
        return ratio(segments.neighbour_sum(np.where(trusted, values, 0), reach), count)

    mean = pooled(value)
    # Take the average's own part back out, or its data would count twice.
    own_error = np.where(trusted, np.nan_to_num(own.parameters[:, _SLOW] - mean), 0)
    others = count - trusted
    sampling = ratio(pooled(variance * long_share[:, None]), others)
    # Scatter well beyond the fits' errors is real change, and loosens the hold.
    change = np.maximum(pooled(value**2) - mean**2 - 2 * pooled(variance), 0)

    prior = Prior(np.zeros_like(own.parameters), np.full_like(own.parameters, np.inf))
    known = sampling > 0
    prior.mean[:, _SLOW] = np.where(known, mean - ratio(own_error, others), 0)
    prior.variance[:, _SLOW] = np.where(known, sampling + 3 * change, np.inf)

    precision = 1 / prior.variance[:, SKEWNESS]
    prior.variance[:, SKEWNESS] = 1 / (precision + _ANY_SKEWNESS_SD**-2)
    prior.mean[:, SKEWNESS] = prior.variance[:, SKEWNESS] * (
        precision * prior.mean[:, SKEWNESS] + _ANY_SKEWNESS / _ANY_SKEWNESS_SD**2
    )
    return prior


def conditioned(own: Fits, prior: Prior) -> Floats:
    """Free fits moved linearly toward a prior: a start from which the held fit is a step or two."""
    covariance = np.nan_to_num(own.covariance)
    precision = 1 / prior.variance
    miss = np.nan_to_num(prior.mean - own.parameters) * precision
    gain = np.linalg.solve(np.eye(6) + precision[..., None] * covariance, miss[..., None])
    start: Floats = own.parameters + (covariance @ gain)[..., 0]
    return start
