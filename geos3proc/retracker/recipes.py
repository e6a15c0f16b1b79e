"""The steps that each recipe offers, and the recipe of an instrument."""

from typing import Protocol

from geos3proc.arrays import Floats
from geos3proc.retracker.alignment.offsets import Offsets
from geos3proc.retracker.data.calibration import Calibrated, Calibration
from geos3proc.retracker.data.estimates import PassFits
from geos3proc.retracker.data.realigned import Alignment, Realigned
from geos3proc.retracker.data.track import Track
from geos3proc.retracker.fitting.fitter import Fitter
from geos3proc.retracker.ranges import Ranges
from geos3proc.retracker.sea_state.waves import Waves
from geos3proc.settings import Settings
from geos3proc.settings.altimeter import Instrument
from geos3proc.settings.processing import Fit


class Recipe(Protocol):
    """What the modules `walsh` and `lrm` both hold."""

    def calibrate(self, track: Track, settings: Settings) -> Calibrated: ...

    def align(self, track: Track, calibration: Calibration, settings: Settings) -> Alignment: ...

    def fit(
        self, realigned: Realigned, calibration: Calibration, settings: Settings
    ) -> PassFits: ...

    def derive(
        self, fits: PassFits, calibration: Calibration, settings: Settings, mission: str
    ) -> Waves: ...

    def retrack(self, track: Track, calibration: Calibration, settings: Settings) -> Ranges: ...

    # Parts of those steps, which the plots and the calibration of an archive use too.

    def make_fitter(self, instrument: Instrument, fit: Fit, calibration: Calibration) -> Fitter: ...

    def range_trend_m(self, track: Track, window_s: float) -> Floats: ...

    def find_offsets(
        self, track: Track, calibration: Calibration, settings: Settings
    ) -> Offsets: ...


def recipe_for(instrument: Instrument) -> Recipe:
    """The recipe that an instrument's gates and looks allow. Its name plays no part."""
    if instrument.records_whole_echo:
        from geos3proc.retracker import lrm

        return lrm
    from geos3proc.retracker import walsh

    return walsh
