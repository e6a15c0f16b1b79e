"""The sea state of a pass, as `derive` gives it."""

from dataclasses import dataclass

from geos3proc.arrays import Bools, Floats, Ints
from geos3proc.retracker.sea_state.backscatter import Backscatter
from geos3proc.retracker.sea_state.flags import Grades
from geos3proc.retracker.sea_state.heights import Heights
from geos3proc.retracker.sea_state.skewness import Skewness
from geos3proc.retracker.sea_state.windows import Windows


@dataclass(frozen=True)
class Waves:
    """An entry for each row of the fits, in their order."""

    heights: Heights
    skewness: Skewness
    backscatter: Backscatter
    grades: Grades
    windows: Windows
    surface_height_m: Floats
    surface_height_sd_m: Floats
    """The altitude less the row's own range, with no correction; NaN where it is not kept."""
    wave_groups: float = 0.0
    """The median share by which a row's wave height scatters beyond its error."""

    @property
    def quality(self) -> Ints:
        """Of each wave height."""
        return self.grades.quality

    @property
    def flags(self) -> dict[str, Bools]:
        """Where each flag is raised."""
        return self.grades.flags | self.skewness.flags
