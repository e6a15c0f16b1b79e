"""Find the passes among the inputs, and give each its output folder."""

import os
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from geos3proc.errors import InputError, SettingsError
from geos3proc.readers import looks_like_pass
from geos3proc.settings import Options
from geos3proc.store.provenance import SUMMARY_NAME, printable

_BEING_COPIED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def pass_name(path: Path) -> str:
    """The name of an input's output folder: its stem, without a further `.gz`."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return stem if stem.strip(".") else f"_{path.name}"


def find_passes(
    inputs: Iterable[Path], options: Options, skip: Path | None = None, known: Container[str] = ()
) -> Iterator[tuple[Path, Path]]:
    """Each pass once, with its output folder relative to the root.

    A file that is named is always taken. In a folder, hidden files, `skip`, and what is plainly
    not a pass are passed over. What cannot be looked at, or is `known` to have been a pass, is
    taken, so that its failure is reported.
    """
    seen: set[str] = set()
    for given in inputs:
        searched = given.is_dir()
        for path, below in _walk(given, skip) if searched else [(given, Path())]:
            name = absolute_name(path)
            if name not in seen and (not searched or name in known or _wanted(path, options)):
                seen.add(name)
                yield path, below / pass_name(path)


def absolute_name(path: Path) -> str:
    """How the summary names an input."""
    return printable(os.path.abspath(path))


def assign_folders(
    inputs: Iterable[Path], root: Path, options: Options, known: Container[str]
) -> dict[Path, Path]:
    """The input of each output folder. Two that would share one are refused."""
    if root.exists() and not root.is_dir():
        raise SettingsError(f"{root}: is a file, but -o is a folder")
    sources: dict[Path, Path] = {}
    for path, relative in find_passes(inputs, options, root, known):
        folder = root / relative
        if relative.parts[0] == SUMMARY_NAME:
            raise SettingsError(f"{path} would be written over {root / SUMMARY_NAME}; rename it")
        if sources.setdefault(folder, path) != path:
            raise SettingsError(
                f"{sources[folder]} and {path} would both be written to {folder}; "
                "rename one, or run them with different -o"
            )
    return sources


def _walk(top: Path, skip: Path | None) -> Iterator[tuple[Path, Path]]:
    real_top = top.resolve()
    entered = {skip.resolve()} - {real_top} if skip else set()
    unreadable: list[OSError] = []
    for name, subfolders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        folder = Path(name)
        # Each real folder is entered once, and under its own name if it lies within the top.
        real, below = folder.resolve(), folder.relative_to(top)
        if real in entered or (real.is_relative_to(real_top) and real != real_top / below):
            subfolders.clear()
            continue
        entered.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") and not name.endswith(_BEING_COPIED):
                yield folder / name, below
    for path in (Path(error.filename) for error in unreadable):
        yield path, path.relative_to(top).parent


def _wanted(path: Path, options: Options) -> bool:
    try:
        return (
            looks_like_pass(path, options) if path.is_file() else path.is_dir() or not path.exists()
        )
    except (OSError, InputError):
        return True
