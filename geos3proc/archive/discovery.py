"""Find the passes among the inputs, and give each its output folder."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from geos3proc.errors import InputError, SettingsError
from geos3proc.readers import looks_like_pass
from geos3proc.settings import Options

SUMMARY_NAME = "summary.parquet"
_BEING_COPIED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def pass_name(path: Path) -> str:
    """The name of an input's output folder: its stem, without a further `.gz`."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return stem if stem.strip(".") else f"_{path.name}"


def find_passes(
    inputs: Iterable[Path], options: Options, skip: Path | None = None
) -> Iterator[tuple[Path, Path]]:
    """Each pass once, with its output folder relative to the root.

    A file that is named is always taken. In a folder, hidden files, `skip`, and what is plainly
    not a pass are passed over. What cannot be looked at is taken, so that its failure is reported.
    """
    seen: set[str] = set()
    for given in inputs:
        found = _walk(given, options, skip) if given.is_dir() else [(given, Path())]
        for path, below in found:
            if (absolute := os.path.abspath(path)) not in seen:
                seen.add(absolute)
                yield path, below / pass_name(path)


def assign_folders(inputs: Iterable[Path], root: Path, options: Options) -> dict[Path, Path]:
    """The input of each output folder. Two that would share one are refused."""
    sources: dict[Path, Path] = {}
    for path, relative in find_passes(inputs, options, root):
        folder = root / relative
        if relative.parts[0] == SUMMARY_NAME:
            raise SettingsError(f"{path} would be written over {root / SUMMARY_NAME}; rename it")
        if sources.setdefault(folder, path) != path:
            raise SettingsError(
                f"{sources[folder]} and {path} would both be written to {folder}; "
                "rename one, or run them with different -o"
            )
    return sources


def _walk(top: Path, options: Options, skip: Path | None) -> Iterator[tuple[Path, Path]]:
    skipped = {os.path.realpath(skip)} - {os.path.realpath(top)} if skip else set()
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        # Each real folder is entered once, however links lead to it.
        if (real := os.path.realpath(folder)) in skipped:
            subfolders.clear()
            continue
        skipped.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        below = Path(folder).relative_to(top)
        for name in sorted(names):
            path = Path(folder, name)
            if (
                not name.startswith(".")
                and not name.endswith(_BEING_COPIED)
                and _wanted(path, options)
            ):
                yield path, below
    for error in unreadable:
        path = Path(error.filename)
        yield path, path.relative_to(top).parent


def _wanted(path: Path, options: Options) -> bool:
    try:
        return looks_like_pass(path, options) if path.is_file() else not path.exists()
    except (OSError, InputError):
        return True
