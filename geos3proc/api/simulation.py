"""Simulated passes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from geos3proc.api.common import PathLike, file_to_write
from geos3proc.io.user_options import gather_options


def simulate(
    output: PathLike,
    *,
    frames: int = 300,
    swh_m: float | Sequence[float] = 4.0,
    skewness: float | Sequence[float] = 0.2,
    change: Literal["ramp", "step"] = "ramp",
    distribution: Literal["gram-charlier", "skew-normal"] = "gram-charlier",
    surface: Literal["open", "coast", "rain", "slick", "mixed"] = "open",
    patches: int | None = None,
    seamounts: int = 0,
    gusts_db: float = 0.0,
    wave_groups: float = 0.0,
    swell_level_m: float = 0.0,
    fronts: int = 0,
    icebergs: int = 0,
    islets: int = 0,
    ships: int = 0,
    shelter: float = 0.0,
    shore_rise_m: float = 0.0,
    sigma0_db: float | None = None,
    drift_m: float = 0.0,
    gaps: int = 0,
    rounding_steps: int | None = None,
    noise_floor: float = 0.075,
    anomalies: int = 0,
    anomaly_s: float | None = None,
    anomaly_m: float = -7.0,
    wander_m: float = 0.08,
    pulse: Literal["ideal", "tapered", "skewed", "ripple", "blurred", "mixed"] = "ideal",
    gains: bool = False,
    biases: bool = True,
    low_rate: bool = False,
    random: bool = False,
    seed: int = 0,
    instrument_seed: int | None = None,
    pass_id: int = 1,
    instrument: PathLike = "geos3",
    calibration: PathLike | Sequence[PathLike] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write a simulated pass. Returns its path, then those of its sea, ranges and gate biases."""
    from geos3proc.simulator.flight import fly
    from geos3proc.simulator.output import write_flight
    from geos3proc.simulator.random_ocean import drawn_scene
    from geos3proc.simulator.scene import Scene

    scene = Scene(
        frames=frames,
        swh_m=(swh_m,) if isinstance(swh_m, int | float) else tuple(swh_m),
        skewness=(skewness,) if isinstance(skewness, int | float) else tuple(skewness),
        change=change,
        distribution=distribution,
        surface=surface,
        patches=patches,
        seamounts=seamounts,
        gusts_db=gusts_db,
        wave_groups=wave_groups,
        swell_level_m=swell_level_m,
        fronts=fronts,
        icebergs=icebergs,
        islets=islets,
        ships=ships,
        shelter=shelter,
        shore_rise_m=shore_rise_m,
        sigma0_db=sigma0_db,
        drift_m=drift_m,
        gaps=gaps,
        rounding_steps=rounding_steps,
        noise_floor=noise_floor,
        anomalies=anomalies,
        anomaly_s=anomaly_s,
        anomaly_m=anomaly_m,
        wander_m=wander_m,
        pulse=pulse,
        gains=gains,
        biases=biases,
        low_rate=low_rate,
        seed=seed,
        instrument_seed=instrument_seed,
        pass_id=pass_id,
    )
    options = gather_options(instrument=instrument, calibration=calibration, settings=settings)
    options.require_match(options.instrument, None)
    chosen = options.settings(None)
    scene = drawn_scene(scene, chosen.instrument) if random else scene
    return write_flight(fly(scene, chosen), file_to_write(output))
