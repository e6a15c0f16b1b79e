"""Options that several commands share, and how progress and errors are printed."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from geos3proc.errors import SettingsError, escaped
from geos3proc.io.locations import local_path

Command = TypeVar("Command", bound=Callable[..., Any])
Item = TypeVar("Item")
Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


class _LocalPath(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(local_path(os.fsdecode(value)), param, ctx)


# Whether a path exists or may be read is the input's failure (1), not a usage error (2).
PATH = _LocalPath(path_type=Path, readable=False)


def complain(level: str, message: str) -> None:
    """One line on standard error, whatever a file name holds."""
    click.echo(f"geos3proc: {level}: {escaped(message)}", err=True)


def counted(count: int, noun: str, plural_ending: str = "s") -> str:
    """Such as "1 row" and "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}{plural_ending}"


def _names(kind: str) -> Completer:
    def complete(
        _context: click.Context, _option: click.Parameter, typed: str
    ) -> list[CompletionItem]:
        from geos3proc.settings.files import built_in

        names = [CompletionItem(name) for name in built_in(kind) if name.startswith(typed)]
        return names or [CompletionItem(typed, type="file")]

    return complete


def _keys(_context: click.Context, _option: click.Parameter, typed: str) -> list[CompletionItem]:
    from geos3proc.settings.schema import DECLARATIONS

    return [CompletionItem(f"{key}=") for key in DECLARATIONS if key.startswith(typed)]


def _pairs(
    _context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise SettingsError(f"--set takes KEY=VALUE, not {pair!r}")
    split = (pair.partition("=") for pair in pairs)
    return {key.strip(): value.strip().strip("\"'") for key, _, value in split}


_OPTIONS = {
    "instrument": click.option(
        "--instrument",
        metavar="NAME|FILE",
        shell_complete=_names("instruments"),
        help="geos3, cryosat2, envisat, ers, jason, saral, seasat, sentinel3, sentinel6, swot, "
        "or a TOML file. An agency's product does not need this.",
    ),
    "calibration": click.option(
        "--calibration",
        type=PATH,
        multiple=True,
        metavar="FILE",
        help="A file written by calibrate, or a CSV of gate biases or gains. May be repeated: "
        "each applies only to its own satellite.",
    ),
    "preset": click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=_names("presets"),
        help="default is the most accurate; paper follows Walsh (1979) to the letter.",
    ),
    "frames": click.option(
        "--frames",
        type=int,
        metavar="N",
        help="Waveforms to average for each row of results; on GEOS-3, frames of 3.2 s.  "
        "[default: one second's worth; 3 on GEOS-3]",
    ),
    "layout": click.option(
        "--layout",
        type=PATH,
        metavar="FILE",
        help="For binary records of your own: a TOML description of them.",
    ),
    "product": click.option(
        "--product",
        metavar="NAME|FILE",
        shell_complete=_names("products"),
        help="For netCDF that is not recognised: the name of a built-in product, or a TOML file "
        "that names its variables.",
    ),
    "strict": click.option(
        "--strict", is_flag=True, help="Refuse a damaged input, rather than use its good part."
    ),
    "config": click.option("--config", type=PATH, metavar="FILE", help="A TOML file of settings."),
    "settings": click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_pairs,
        shell_complete=_keys,
        help="One setting, such as fit.estimator=hybrid; `info FILE --all-settings` lists them. "
        "May be repeated.",
    ),
}
PROCESSING = ("instrument", "calibration", "preset", "frames", "config", "settings")
READING = ("layout", "product", "strict")


def shared_options(*names: str) -> Callable[[Command], Command]:
    """Give a command these options, as the keywords of `gather_options`."""

    def decorate(command: Command) -> Command:
        for name in reversed(_OPTIONS):
            command = _OPTIONS[name](command) if name in names else command
        return command

    return decorate


_SELECTION_OPTIONS = (
    click.option(
        "--box",
        metavar="W,S,E,N",
        help="West, south, east and north edges in degrees; it may cross the date line.",
    ),
    click.option(
        "--from",
        "start",
        metavar="WHEN",
        help="The first day, month or time (UTC), such as 1976-02-19 or 1976-02-19T12:30.",
    ),
    click.option(
        "--to", "end", metavar="WHEN", help="The last day, month or time; all of it is included."
    ),
    click.option(
        "--mission",
        metavar="NAME",
        help="A satellite, such as Jason-3, in any letter case; or several, with commas.",
    ),
    click.option(
        "--min-quality",
        type=click.IntRange(0, 3),
        metavar="N",
        help="Leave out rows of lower quality: 2 is acceptable, 3 good.",
    ),
    click.option(
        "--no-overlap",
        is_flag=True,
        callback=lambda _context, _option, given: given or None,
        help="Of several versions of a stretch of track, take that in the folder named first, "
        "or else that from the newest input file.",
    ),
)


def selection_options(command: Command) -> Command:
    """Give a command the keywords of `Selection.parse`, each None unless it is given."""
    for option in reversed(_SELECTION_OPTIONS):
        command = option(command)
    return command


def progress(items: Iterable[Item], label: str) -> Iterator[Item]:
    """The items, counted on standard error if that is a terminal. The bar leaves no line."""
    if not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # Its thread would be running if workers are forked.
    with tqdm(items, label, leave=False, unit="pass") as bar:
        yield from bar
