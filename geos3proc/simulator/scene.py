"""What is simulated."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.errors import SettingsError
from geos3proc.simulator.echo import Distribution

_MAX_FRAMES = 200_000


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A sea and the faults of the altimeter that looks at it."""

    frames: int = 300
    swh_m: tuple[float, ...] = (4.0,)
    """Values spread evenly along the track."""
    skewness: tuple[float, ...] = (0.2,)
    change: Literal["ramp", "step"] = "ramp"
    """How the sea goes from one value to the next."""
    distribution: Distribution = "gram-charlier"
    noise_floor: float = 0.075
    """As a share of the plateau."""
    anomalies: int = 0
    biases: bool = True
    """Whether gates that need calibrating get invented biases."""
    low_rate: bool = False
    seed: int = 0
    pass_id: int = 1

    def __post_init__(self) -> None:
        limits = {
            "frames": ((self.frames,), 1, _MAX_FRAMES),
            "swh": (self.swh_m, 0, 30),
            "skewness": (self.skewness, -0.99, 0.99),
            "noise floor": ((self.noise_floor,), 0, 10),
            "anomalies": ((self.anomalies,), 0, self.frames),
            "seed": ((self.seed,), 0, 2**63),
            "pass": ((self.pass_id,), 0, 1_000_000),
        }
        for name, (values, low, high) in limits.items():
            if not values or not all(low <= value <= high for value in values):
                raise SettingsError(f"the simulated {name} must be from {low} to {high}")

    def along_track(self, values: tuple[float, ...]) -> Floats:
        """One value for each frame."""
        if self.change == "step":
            return np.array(values, float)[np.arange(self.frames) * len(values) // self.frames]
        return np.interp(np.linspace(0, 1, self.frames), np.linspace(0, 1, len(values)), values)
