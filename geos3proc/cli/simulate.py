"""The `simulate` command."""

from pathlib import Path
from typing import Any

import click

from geos3proc.cli.common import (
    PATH,
    shared_options,
)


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
    help="A table if it ends in .parquet or .csv; otherwise a GEOS-3 frame file.",
)
@click.option(
    "--frames", default=300, help="Length of the pass in waveforms; on GEOS-3, in frames of 3.2 s."
)
@click.option(
    "--swh",
    "swh_m",
    default="4",
    callback=_numbers,
    metavar="M[,M...]",
    help="Wave height in metres. Several values are spread along the track.",
)
@click.option(
    "--skewness",
    default="0.2",
    callback=_numbers,
    metavar="X[,X...]",
    help="Skewness of the sea surface; one value or several.",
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
    help="Distribution of the sea surface's elevation.",
)
@click.option(
    "--surface",
    type=click.Choice(["open", "coast", "rain", "slick", "mixed"]),
    default="open",
    help="What the track crosses (not on GEOS-3).",
)
@click.option(
    "--patches",
    type=int,
    help="Number of coasts, rain cells or slicks.  [default: one every 80 km]",
)
@click.option("--seamounts", default=0, help="Number of bumps and dips in the mean sea surface.")
@click.option(
    "--gusts",
    "gusts_db",
    default=0.0,
    metavar="DB",
    help="Patchiness of the backscatter, as its rms.",
)
@click.option(
    "--wave-groups",
    default=0.0,
    metavar="SHARE",
    help="Scatter of each footprint's wave height; 0.08 is a narrow swell.",
)
@click.option("--fronts", default=0, help="Number of sharp changes in the wave height.")
@click.option("--icebergs", default=0, help="Number of icebergs beside the track.")
@click.option("--islets", default=0, help="Number of low islets, which no flag marks.")
@click.option("--ships", default=0, help="Number of ships.")
@click.option(
    "--sigma0",
    "sigma0_db",
    type=float,
    metavar="DB",
    help="Backscatter of the open sea. The table then has its scale, and the altitude.",
)
@click.option("--gaps", default=0, help="Number of gaps in the data.")
@click.option(
    "--noise-floor", default=0.075, help="Thermal noise, as a share of the echo's amplitude."
)
@click.option("--anomalies", default=0, help="Number of tracker excursions.")
@click.option(
    "--anomaly-seconds",
    "anomaly_s",
    type=float,
    metavar="S",
    help="How long each excursion lasts.  [default: under a frame]",
)
@click.option(
    "--pulse",
    type=click.Choice(["ideal", "tapered", "skewed", "ripple", "blurred", "mixed"]),
    default="ideal",
    help="How the point target response departs from the ideal (not on GEOS-3).",
)
@click.option("--gains", is_flag=True, help="Invent gate gains, unless --calibration gives them.")
@click.option(
    "--biases/--no-biases",
    default=True,
    help="Invent gate biases, unless --calibration gives them.",
)
@click.option("--low-rate", is_flag=True, help="Write each frame's mean waveform only.")
@click.option(
    "--random",
    is_flag=True,
    help="Draw the length, the sea, what lies in it and the instrument's faults from the seed.",
)
@click.option("--seed", default=0, help="The same seed gives the same pass.")
@click.option(
    "--instrument-seed",
    type=int,
    help="A separate seed for the instrument's faults, so that passes can share them.",
)
@click.option("--pass-id", default=1, help="Pass number; each starts one orbit later.")
@shared_options("instrument", "calibration", "settings")
def simulate(output: Path, instrument: str | None, **scene: Any) -> None:
    """Write a simulated pass, and its truth beside it.

    The instrument is GEOS-3 unless --instrument says otherwise.
    """
    from geos3proc import api

    simulated, *truths = api.simulate(output, instrument=instrument or "geos3", **scene)
    click.echo(f"{simulated}: simulated; the truth is in {', '.join(path.name for path in truths)}")
