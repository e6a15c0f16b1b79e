"""What the commands do, as functions on Arrow tables."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import pyarrow as pa

from geos3proc.errors import refuse_to_overwrite
from geos3proc.settings import Options
from geos3proc.stages import pipeline
from geos3proc.stages.choices import gather_options, with_timing
from geos3proc.store import files

if TYPE_CHECKING:
    from geos3proc.calibration.report import Calibration

PathLike = str | Path


class Choices(TypedDict, total=False):
    """The command line's options. `settings` maps dotted keys to values, as `--set` does."""

    instrument: PathLike | None
    calibration: PathLike | None
    preset: PathLike | None
    frames: int | None
    config: PathLike | None
    settings: Mapping[str, Any] | None
    layout: PathLike | None
    product: PathLike | None
    strict: bool


def ingest(path: PathLike, **choices: Unpack[Choices]) -> pa.Table:
    """Read a pass file of any kind into a frames table."""
    return pipeline.read_pass(Path(path), gather_options(**choices))


def debias(table: pa.Table, **choices: Unpack[Choices]) -> pa.Table:
    """Remove the gates' biases from a frames table."""
    return pipeline.apply_stage("debias", table, gather_options(**choices))


def realign(table: pa.Table, **choices: Unpack[Choices]) -> pa.Table:
    """Realign and average a debiased table."""
    return pipeline.apply_stage("realign", table, gather_options(**choices))


def fit(table: pa.Table, **choices: Unpack[Choices]) -> pa.Table:
    """Fit the template to a realigned table."""
    return pipeline.apply_stage("fit", table, gather_options(**choices))


def derive(table: pa.Table, **choices: Unpack[Choices]) -> pa.Table:
    """Derive the sea state from a fits table."""
    return pipeline.apply_stage("derive", table, gather_options(**choices))


def retrack(table: pa.Table, **choices: Unpack[Choices]) -> pa.Table:
    """Retrack the ranges of a debiased table."""
    return pipeline.apply_stage("retrack", table, gather_options(**choices))


def run(path: PathLike, **choices: Unpack[Choices]) -> pa.Table:
    """The waves table of one pass file. Nothing is written."""
    options = gather_options(**choices)
    stages = pipeline.stages_from(pipeline.read_pass(Path(path), options), options)
    return next(table for stage, table in stages if stage == "derive")


def read(path: PathLike) -> pa.Table:
    """Read a stage file, with its settings and history."""
    return files.read_table(Path(path))


def write(table: pa.Table, path: PathLike) -> None:
    """Write a stage table atomically."""
    files.write_table(table, Path(path))


def calibrate(
    paths: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    calm: Iterable[tuple[PathLike, float]] = (),
    pulse_width: bool = False,
    timing: PathLike | None = None,
    **choices: Unpack[Choices],
) -> dict[str, Any]:
    """Write a calibration file, and return its values by dotted key. A bad input is a warning."""
    inputs = map(Path, [paths] if isinstance(paths, str | Path) else paths)
    result = write_calibration(
        inputs, Path(output), calm, pulse_width, timing, gather_options(**choices)
    )
    for failure in result.failures:
        warnings.warn(failure, stacklevel=2)
    return result.values


def write_calibration(
    inputs: Iterable[Path],
    output: Path,
    calm: Iterable[tuple[PathLike, float]],
    pulse_width: bool,
    timing: PathLike | None,
    options: Options,
) -> "Calibration":
    """The work of `calibrate`, with all that the command prints. Not public."""
    from geos3proc.archive.discovery import find_passes
    from geos3proc.calibration import survey
    from geos3proc.calibration.pulse import CalmSegment

    options = options if timing is None else with_timing(options, Path(timing))
    segments = [CalmSegment.parse(*segment) for segment in calm]
    paths = [path for path, _ in find_passes(inputs, options)]
    refuse_to_overwrite(output, paths + [segment.path for segment in segments])
    result = survey.calibrate(paths, options, segments, pulse_width)
    result.write(output)
    return result


def simulate(
    output: PathLike,
    *,
    frames: int = 300,
    swh_m: float | Sequence[float] = 4.0,
    skewness: float | Sequence[float] = 0.2,
    change: Literal["ramp", "step"] = "ramp",
    distribution: Literal["gram-charlier", "skew-normal"] = "gram-charlier",
    noise_floor: float = 0.075,
    anomalies: int = 0,
    biases: bool = True,
    low_rate: bool = False,
    seed: int = 0,
    pass_id: int = 1,
    instrument: PathLike = "geos3",
    calibration: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write a simulated pass. Returns its path, then those of its sea, ranges and gate biases."""
    from geos3proc.simulator.flight import fly
    from geos3proc.simulator.output import write_flight
    from geos3proc.simulator.scene import Scene

    scene = Scene(
        frames=frames,
        swh_m=(swh_m,) if isinstance(swh_m, int | float) else tuple(swh_m),
        skewness=(skewness,) if isinstance(skewness, int | float) else tuple(skewness),
        change=change,
        distribution=distribution,
        noise_floor=noise_floor,
        anomalies=anomalies,
        biases=biases,
        low_rate=low_rate,
        seed=seed,
        pass_id=pass_id,
    )
    options = gather_options(instrument=instrument, calibration=calibration, settings=settings)
    return write_flight(fly(scene, options.settings(None)), Path(output))


def export(tables: pa.Table | Iterable[pa.Table], output: PathLike, *, min_quality: int = 0) -> int:
    """Join waves tables into a `.csv` or `.nc` file. Returns the number of rows."""
    from geos3proc.analysis.export import export as export_tables

    def checked(table: pa.Table) -> pa.Table:
        pipeline.checked_provenance(table, "derive", "export")
        return table

    waves = map(checked, [tables] if isinstance(tables, pa.Table) else tables)
    return export_tables(waves, Path(output), None, min_quality)


def plot(folder: PathLike, output: PathLike, *, figure: str = "overview") -> None:
    """Draw one figure of a pass's output folder as `.png`, `.svg` or `.pdf`."""
    from geos3proc.analysis.plots import draw

    draw(Path(folder), figure, Path(output))
