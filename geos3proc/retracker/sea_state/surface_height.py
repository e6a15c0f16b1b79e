"""The height of the sea surface under each row, before any correction, and its whole error."""

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.retracker.data.calibration import Calibration
from geos3proc.retracker.data.estimates import PassFits
from geos3proc.retracker.sea_state.flags import Grades
from geos3proc.retracker.sea_state.heights import calibration_error
from geos3proc.retracker.sea_state.scatter import edge_distortion, extra_variance
from geos3proc.settings import Settings

_PER_SKEWNESS = 0.08  # of SWH_R: a faint target's shift of the epoch, for each unit of λ_R
_EPOCH_PER_WIDTH = 0.4  # by which wrong gains or a wrong PTR move it, for each metre of SWH_R
_LAG_S, _REACH_S = 1.0, 60.0  # a footprint, and about one sea


def surface_heights(
    fits: PassFits, grades: Grades, calibration: Calibration, settings: Settings
) -> tuple[Floats, Floats]:
    """The altitude less the range, and its standard deviation; NaN where a row is not kept.

    Swell, gusts and faint targets move a footprint's echo, so the error holds more than the fit's
    and the calibration's. Theirs follows from the edge's distortion, and from the scatter
    about the smooth surface.
    """
    info, chosen = fits.info, fits.chosen(settings)
    height_m = np.where(grades.kept, fits.surface_height_m, np.nan)
    if np.isnan(height_m).all():
        return height_m, height_m
    row_s = np.nanmedian(info.n_waveforms[grades.kept]) * settings.instrument.waveform_interval_s
    share = _PER_SKEWNESS * edge_distortion(chosen)
    variance_m2 = fits.surface_height_sd_m**2 + (share * chosen.final.swh_raw_m) ** 2
    lag, reach = (max(round(seconds / row_s), 1) for seconds in (_LAG_S, _REACH_S))
    variance_m2 += extra_variance(height_m - info.level_m, variance_m2, info.segments, lag, reach)

    raw_m, response = chosen.final.swh_raw_m, calibration.response
    width_sd_m = (
        calibration_error(raw_m, response.error_seas_m, response.height_error_m2) / raw_m / 2
    )
    sd_m = np.sqrt(variance_m2 + (_EPOCH_PER_WIDTH * width_sd_m) ** 2)
    return height_m, np.where(np.isfinite(height_m), sd_m, np.nan)
