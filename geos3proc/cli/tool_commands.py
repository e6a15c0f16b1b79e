"""The commands around the pipeline."""

import itertools
import sys
from pathlib import Path
from typing import Any

import click

from geos3proc.analysis.plots import FIGURES, FORMATS
from geos3proc.cli.common import (
    PATH,
    PROCESSING,
    READING,
    complain,
    shared_options,
)
from geos3proc.errors import InputError, refuse_to_overwrite


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--all-settings", is_flag=True, help="List every setting, not only the unusual ones.")
@shared_options("instrument", "layout", "product", "config", "settings")
def info(paths: tuple[Path, ...], all_settings: bool, **choices: Any) -> None:
    """Describe an input or a stage file, history included.

    FILE may also be a pass's output folder, or the folder that holds summary.parquet.
    """
    from geos3proc.analysis.report import describe
    from geos3proc.stages.choices import gather_options

    options, failed = gather_options(**choices), False
    for path in paths:
        try:
            click.echo(describe(path, options, all_settings=all_settings))
        except InputError as error:
            complain("error", str(error))
            failed = True
    sys.exit(int(failed))


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="The TOML file to write."
)
@click.option(
    "--calm",
    type=(str, float),
    multiple=True,
    metavar="FILE[:FIRST-LAST] SWH",
    help="A pass, or these frames of it, with a calm sea of this height in metres: "
    "gives the pulse's skewness. May be repeated.",
)
@click.option(
    "--pulse-width", is_flag=True, help="Take the pulse's width from the calm segments too."
)
@click.option(
    "--timing", type=PATH, metavar="FILE", help="Hold the timing biases of this CSV or TOML file."
)
@shared_options(*PROCESSING, *READING)
def calibrate(
    inputs: tuple[Path, ...],
    output: Path,
    calm: tuple[tuple[str, float], ...],
    pulse_width: bool,
    timing: Path | None,
    **choices: Any,
) -> None:
    """Find gate biases and pulse and tracker constants from passes.

    The file written is for --calibration. What the data cannot determine is left out. Gate biases
    given here with --calibration are held, not solved.
    """
    from geos3proc.api import write_calibration
    from geos3proc.stages.choices import gather_options

    result = write_calibration(inputs, output, calm, pulse_width, timing, gather_options(**choices))
    for failure in result.failures:
        complain("error", failure)
    click.echo(f"{output}: {result.instrument}, from {result.passes} passes")
    for label, lines in (("found", result.found), ("left out", result.left_out)):
        for line in lines:
            click.echo(f"  {label:<9} {line}")
    sys.exit(int(bool(result.failures)))


def _numbers(_context: click.Context, _option: click.Parameter, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError as error:
        raise click.BadParameter("give numbers with commas between, such as 2,8") from error


@click.command(context_settings={"show_default": True})
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help="A frame file, or a table if it ends in .parquet or .csv.",
)
@click.option("--frames", default=300, help="Length of the pass.")
@click.option(
    "--swh",
    "swh_m",
    default="4",
    callback=_numbers,
    metavar="M[,M...]",
    help="Wave height; several are spread along the track.",
)
@click.option(
    "--skewness",
    default="0.2",
    callback=_numbers,
    metavar="X[,X...]",
    help="Skewness of the sea, likewise.",
)
@click.option(
    "--change",
    type=click.Choice(["ramp", "step"]),
    default="ramp",
    help="How one value gives way to the next.",
)
@click.option(
    "--distribution",
    type=click.Choice(["gram-charlier", "skew-normal"]),
    default="gram-charlier",
    help="Of the sea's heights.",
)
@click.option("--noise-floor", default=0.075, help="As a share of the plateau.")
@click.option("--anomalies", default=0, help="Tracker excursions.")
@click.option(
    "--biases/--no-biases",
    default=True,
    help="Invent gate biases, unless --calibration gives them.",
)
@click.option("--low-rate", is_flag=True, help="Write each frame's mean waveform only.")
@click.option("--seed", default=0, help="The same seed gives the same pass.")
@click.option("--pass-id", default=1, help="Pass number; each starts one orbit later.")
@shared_options("instrument", "calibration", "settings")
def simulate(output: Path, instrument: str | None, **scene: Any) -> None:
    """Write a simulated pass, and its truth beside it.

    The instrument is GEOS-3 unless --instrument says otherwise.
    """
    from geos3proc import api

    simulated, *truths = api.simulate(output, instrument=instrument or "geos3", **scene)
    click.echo(f"{simulated}: simulated; the truth is in {', '.join(path.name for path in truths)}")


@click.command()
@click.argument("folder", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="A .png, .svg or .pdf file; a folder for several figures.  [default: in FOLDER]",
)
@click.option(
    "--figure",
    "figures",
    type=click.Choice([*FIGURES, "all"]),
    multiple=True,
    default=["overview"],
    metavar="NAME",
    help="Which to draw. May be repeated.  [default: overview]",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    default="png",
    show_default=True,
    help="Where -o does not name a file.",
)
def plot(folder: Path, output: Path | None, figures: tuple[str, ...], form: str) -> None:
    """Draw a pass's output folder.

    \b
    overview    wave height, routes, skewness, wavelength, a fit, the ground track
    histograms  gate outputs (the paper's Figures 1 and 2)
    biases      gate biases (Figure 3)
    debiasing   fits before and after debiasing (Figures 4 and 5)
    jitter      range residuals and their histograms (Figure 9)
    sigma_h     SWH_J against sigma_H and SWH (Figures 14 and 15)
    lookup      the look-up curve (Figure 16)
    range       range noise, tracked and retracked (Figure 20)
    all         each of these that the pass can give
    """
    from geos3proc.analysis.plots import draw
    from geos3proc.store.files import last_failure

    folder = folder.parent if folder.is_file() and folder.suffix == ".parquet" else folder
    if failure := last_failure(folder):
        complain("warning", f"{folder}: {failure}")
    names = FIGURES if "all" in figures else figures
    one_file = len(names) == 1 and output is not None and not output.is_dir()
    if len(names) > 1 and output and output.suffix.lower().lstrip(".") in FORMATS:
        raise click.UsageError("for several figures, -o is a folder")
    for name in names:
        path = output if output and one_file else (output or folder) / f"{name}.{form}"
        try:
            draw(folder, name, path)
            click.echo(path)
        except InputError as error:
            if "all" not in figures or name == "overview":
                raise
            complain("note", f"no {name} figure: {error}")


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="A .csv or .nc file."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "netcdf"]),
    help="If the name's ending does not say.",
)
@click.option(
    "--min-quality",
    type=click.IntRange(0, 3),
    default=0,
    show_default=True,
    help="Leave out rows of lower quality.",
)
def export(inputs: tuple[Path, ...], output: Path, form: str | None, min_quality: int) -> None:
    """Join passes into CSV or CF netCDF.

    Each INPUT is a waves.parquet, or a folder that is searched for them. A pass that cannot
    be read, or whose last rerun failed, is left out with exit status 1.
    """
    from geos3proc.analysis import export as exports

    refuse_to_overwrite(output, inputs)
    failures: list[str] = []
    tables = exports.read_all(inputs, failures)
    if (first := next(tables, None)) is not None:
        rows = exports.export(itertools.chain([first], tables), output, form, min_quality)
        click.echo(f"{output}: {rows} rows")
    for failure in failures:
        complain("error", failure)
    sys.exit(int(bool(failures)))


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that turns on tab completion.

    For bash, add to ~/.bashrc: eval "$(geos3proc completion bash)"
    """
    from click.shell_completion import shell_complete

    root = click.get_current_context().find_root().command
    shell_complete(root, {}, "geos3proc", "_GEOS3PROC_COMPLETE", f"{shell}_source")


COMMANDS = [info, calibrate, plot, export, simulate, completion]
