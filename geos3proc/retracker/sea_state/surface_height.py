"""The height of the sea surface under each row, before any correction, and its whole error."""

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.retracker.data.estimates import PassFits
from geos3proc.retracker.sea_state.flags import Grades


def surface_heights(fits: PassFits, grades: Grades) -> tuple[Floats, Floats]:
    """The altitude less the range, and its standard deviation; NaN where a row is not kept."""
    given = grades.kept & np.isfinite(fits.surface_height_m)
    height_m, sd_m = np.where(given, [fits.surface_height_m, fits.surface_height_sd_m], np.nan)
    return height_m, sd_m
