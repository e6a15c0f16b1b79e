"""How far a series scatters along the track beyond its stated errors.

A footprint holds few wave groups, few swell crests and few gusts, so what it shows is not quite
the sea around it (De Carlo et al. 2023). No fit can know by how much, but the rows together do.
"""

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.retracker.data.estimates import ChosenFits
from geos3proc.retracker.data.realigned import Surface
from geos3proc.runs import Runs, ratio, running_median, running_variance

_LEAST_DIFFERENCES = 3
_FRONT_SDS = 3  # A larger second difference is a real change of sea, and counts as only this.
_DISTORTED_SDS, _USUAL_REACH = 2.5, 10


def extra_variance(
    values: Floats,
    variance: Floats,
    stretches: Runs,
    lag: int,
    reach: int,
    scale: Floats | None = None,
) -> Floats:
    """The variance of a series beyond the stated one, around each entry.

    Second differences leave out the sea's slow change. A result x becomes x − s²/x, where s is
    what chance alone would give. So chance seldom widens an error bar, and what is plain counts in
    full, on a short pass too.

    Parameters
    ----------
    values, variance
        The series, with NaN for what is to be left out, and the stated variance of each value.
    stretches
        No difference is taken from one to another.
    lag, reach
        Values `lag` apart are independent, and the scatter is much the same within `reach`.
    scale
        If the scatter grows with some quantity, that. The result is then a share of its square.
    """
    early, middle, late = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    difference = values[early] - 2 * values[middle] + values[late]
    stated = variance[early] + 4 * variance[middle] + variance[late]
    unit = 6.0 if scale is None else (scale[early] + scale[middle] + scale[late]) ** 2 * 2 / 3
    known = np.isfinite(difference + stated) & (stretches.index[early] == stretches.index[late])
    known &= (stated > 0) & (unit > 0)
    if known.sum() < _LEAST_DIFFERENCES:
        return np.zeros(len(values))
    unit = np.broadcast_to(unit, known.shape)[known]
    squares, stated = difference[known] ** 2 / unit, stated[known] / unit

    usual = running_variance(np.sqrt(squares), reach) - running_median(stated, reach)
    expected = stated + np.maximum(usual, 0)
    beyond = np.minimum(squares, _FRONT_SDS**2 * expected) - stated
    terms = np.array([beyond, np.ones(len(beyond)), (stated / expected) ** 2]) / expected**2
    total, weight, by_chance = Runs.whole(len(beyond)).neighbour_sum(terms.T, reach).T
    # Neighbouring differences share values, which doubles the variance of their squares' mean.
    extra = np.maximum(total / weight - ratio(4 * by_chance / weight, total, np.inf), 0)
    everywhere: Floats = np.interp(np.arange(len(values)), lag + np.flatnonzero(known), extra)
    return everywhere


def edge_distortion(fits: ChosenFits) -> Floats:
    """How far each even row's own λ_R departs from its neighbours', beyond what speckle explains.

    The sea's changes slowly. So this shows an islet, a ship or a gust within the leading edge that
    was too faint to be found, and which has moved the width and the epoch as well.
    """
    rows = np.flatnonzero((fits.info.surface == Surface.EVEN) & np.isfinite(fits.free.skewness))
    skewness, distortion = fits.free.skewness[rows], np.zeros(len(fits.info))
    departure = skewness - running_median(skewness, _USUAL_REACH)
    beyond = departure**2 - (_DISTORTED_SDS * fits.free.skewness_sd[rows]) ** 2
    distortion[rows] = np.sqrt(np.maximum(beyond, 0))
    return distortion
