"""The `info` command."""

import sys
from pathlib import Path
from typing import Any

import click

from geos3proc.cli.common import (
    PATH,
    SELECTION,
    complain,
    option,
    progress,
    shared_options,
)
from geos3proc.errors import InputError


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=PATH)
@option("--all-settings", "List every setting, not only the unusual ones.")
@shared_options(*SELECTION, "instrument", "layout", "product", "config", "settings")
def info(paths: tuple[Path, ...], all_settings: bool, **choices: Any) -> None:
    """Describe an input, a result or an archive.

    FILE may be a pass, its output folder, any file that geos3proc wrote, or a reference for
    compare, such as a buoy's file. For a folder of many results, the selected passes are listed,
    highest sea first, and then the warnings and failures.
    """
    from geos3proc.analysis.info import describe
    from geos3proc.analysis.listing import is_archive, list_passes
    from geos3proc.analysis.select import Selection
    from geos3proc.io.user_options import gather_options

    selection = Selection.parse(**{name: choices.pop(name) for name in SELECTION})
    options, failed = gather_options(**choices), False
    # A selection is one question, however many folders it is put to.
    groups = [paths] if selection.narrows else [(path,) for path in paths]
    for group in groups:
        try:
            if selection.narrows or is_archive(group[0]):
                listing, failures = list_passes(group, selection, progress)
            else:
                listing, failures = describe(group[0], options, all_settings=all_settings), []
        except InputError as error:
            listing, failures = "", [str(error)]
        click.echo(listing, nl=bool(listing))
        complain("error", *failures)
        failed |= bool(failures)
    sys.exit(int(failed))
