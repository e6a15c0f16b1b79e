"""The tracker's jitter within each average."""

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.physics.averages import Sums, central_moments
from geos3proc.physics.runs import Runs, ratio

_QUARTILE_RANGE_SD = 1.349  # of a normal distribution
_LEAST_PULSES_FOR_SHAPE = 200


def jitter_moments(sums: Sums) -> tuple[Floats, Floats]:
    """SWH_J and λ_J. A late tracker makes the sea look higher, so λ_J has the range's sign."""
    _, variance_m2, third_m3 = central_moments(sums.moments.sum(axis=1))
    return 4 * np.sqrt(variance_m2), ratio(
        third_m3, np.where(variance_m2 > 1e-10, variance_m2**1.5, 0)
    )


def tail_ratio(offset_m: Floats, averages: Runs, jitter_swh_m: Floats) -> Floats:
    """The standard deviation over that which the quartiles imply: 1 if normal (Figure 9).

    NaN where an average has too few pulses to tell.
    """
    lower_m, upper_m = averages.quantiles(offset_m, (0.25, 0.75))
    tails = ratio(jitter_swh_m / 4 * _QUARTILE_RANGE_SD, upper_m - lower_m)
    return np.where(averages.lengths >= _LEAST_PULSES_FOR_SHAPE, tails, np.nan)
