"""Where the wave height changes too quickly for a long window to hold one sea.

The mean of two seas' echoes has a sharp middle and a long foot, which the fit takes for skewness.
"""

import numpy as np

from geos3proc.arrays import Bools
from geos3proc.retracker.data.fits import SIGMA, Fits
from geos3proc.retracker.surface.classifier import SIGMAS
from geos3proc.runs import Runs, ratio, sum_between

_LEAST_CHANGE = 0.16  # of the width: it adds 0.03 to λ_R, about the error of three seconds


def at_fronts(fits: Fits, sea: Bools, stretches: Runs, reach: int) -> Bools:
    """The fits on either side of a place where the edge's width changes plainly.

    Parameters
    ----------
    fits, sea
        Consecutive fits, and those of them that are of the sea.
    stretches, reach
        The means of `reach` fits before and after each place are compared, within a stretch.
    """
    terms = np.where(sea, [fits.parameters[:, SIGMA], fits.variance[:, SIGMA], sea], 0).T
    here = np.arange(len(sea))
    first, last = stretches.spread(stretches.starts), stretches.spread(stretches.lasts)
    before = sum_between(terms, np.maximum(here - reach + 1, first), here)[:-1]
    after = sum_between(terms, here, np.minimum(here + reach - 1, last))[1:]
    total_m, total_m2, count = np.stack([before.T, after.T], axis=1)
    sigma_m, sd_m = ratio(total_m, count), np.sqrt(ratio(total_m2, count**2).sum(axis=0))
    change_m = np.abs(sigma_m[1] - sigma_m[0]) * (last > here)[:-1]
    between = change_m > np.maximum(_LEAST_CHANGE * sigma_m.mean(axis=0), SIGMAS * sd_m)
    beside: Bools = np.append(between, False) | np.append(False, between)
    return beside
