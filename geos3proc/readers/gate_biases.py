"""A table of gate biases, as `--calibration` takes it."""

from pathlib import Path
from typing import Any

import numpy as np


def read_gate_biases(path: Path) -> dict[str, Any] | None:
    """The table's `gates.*` settings, or None if the file is TOML instead."""
    if path.suffix != ".csv":
        return None
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return {"gates.amplitude_bias": list(rows[:, 1]), "gates.timing_bias_ns": list(rows[:, 2])}
