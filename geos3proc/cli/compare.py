"""The `compare` command."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from geos3proc.cli.common import PATH, complain, progress, selection_options
from geos3proc.errors import SettingsError


def _chosen(
    _context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    split = [entry.partition("=") for entry in given]
    if not all(name for _, _, name in split):
        raise SettingsError(f"{option.opts[0]} takes {option.metavar}")
    return {meaning.strip(): name.strip() for meaning, _, name in split}


@click.command()
@click.argument("tracks", metavar="TRACK...", nargs=-1, required=True, type=PATH)
@click.option(
    "--with",
    "references",
    type=PATH,
    required=True,
    multiple=True,
    metavar="PATH",
    help="The reference: buoys, a model's grid or another track, as a file, a folder or a zip. "
    "May be repeated.",
)
@click.option("--at", metavar="LAT,LON", help="The buoy's position, if its file has none.")
@click.option(
    "--km", metavar="KM", default=50.0, show_default=True, help="How far apart a pair may be."
)
@click.option(
    "--minutes",
    metavar="N",
    default=30.0,
    show_default=True,
    help="How far apart in time a pair may be.",
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="pairs.parquet",
    show_default=True,
    metavar="FILE",
    help="Where to write the pairs, as .parquet or .csv.",
)
@click.option("--plot", type=PATH, metavar="FILE", help="A scatter plot, as .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print the statistics as JSON.")
@click.option(
    "--scorecard", is_flag=True, help="Also score by wave height and by distance to the coast."
)
@selection_options
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="WHAT=NAME",
    callback=_chosen,
    help="The track's column or variable for a quantity, such as swh_m=swh_smooth_m.",
)
@click.option(
    "--with-column",
    "reference_columns",
    multiple=True,
    metavar="WHAT=NAME",
    callback=_chosen,
    help="The reference's column or variable, such as swh_m=Hs.",
)
@click.option(
    "--with-select",
    "reference_select",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_chosen,
    help="Choose one ensemble member, depth or the like of the reference, such as number=0.",
)
@click.option(
    "--with-zone",
    "reference_zone",
    metavar="ZONE",
    help="The zone of a reference table's local times, such as Europe/Oslo or -05:00.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_chosen,
    help="How to read a table, such as ingest.date_order=dmy.",
)
def compare(
    tracks: tuple[Path, ...],
    references: tuple[Path, ...],
    as_json: bool,
    scorecard: bool,
    **options: Any,
) -> None:
    """Compare heights, winds and periods with a buoy, a model or another track.

    Each TRACK is an output folder, a waves.parquet, an export, or any table or netCDF with times,
    positions and heights. Rows of quality 2 or better are taken, unless --min-quality is given.

    A buoy gets one pair for each crossing: the median of the track within --km, against the
    nearest record within --minutes. A grid is interpolated to each row. The bias is the track
    minus the reference. Any values of the agency's in the track are scored on the same pairs.
    """
    from geos3proc.analysis.compare import CompareRequest

    request = CompareRequest(tracks, references, **options)
    comparison = request.run(progress)
    for level, lines in (
        ("note", () if comparison.all_failed else comparison.notes),
        ("warning", comparison.warnings),
        ("error", comparison.failures),
    ):
        for line in lines:
            complain(level, line)
    if not comparison.all_failed:
        report = comparison.report(scorecard=scorecard)
        click.echo(json.dumps(comparison.statistics, indent=2) if as_json else report)
        request.write(comparison)
        for path in () if as_json else filter(None, (options["output"], options["plot"])):
            click.echo(f"wrote {path}")
    sys.exit(int(bool(comparison.failures)))
