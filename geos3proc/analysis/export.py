"""Join the waves of one or many passes into CSV or CF netCDF."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from geos3proc.errors import InputError, SettingsError
from geos3proc.stages.pipeline import checked_provenance
from geos3proc.store.columns import WAVES
from geos3proc.store.convert import to_numpy, to_plain
from geos3proc.store.files import atomic, blaming, last_failure, read_table
from geos3proc.store.provenance import FILE_NAMES

# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@]|[\t\r\n]|[\d\s.,:/eE+-]+$")


def read_all(inputs: Iterable[Path], failures: list[str]) -> Iterator[pa.Table]:
    """The waves at or below the inputs, one at a time. What cannot be used goes to `failures`."""
    seen: set[Path] = set()
    for given in inputs:
        paths = (
            sorted(filter(Path.is_file, given.rglob(FILE_NAMES["derive"])))
            if given.is_dir()
            else [given]
        )
        if not paths:
            failures.append(f"{given}: holds no {FILE_NAMES['derive']}")
        for path in paths:
            if path.resolve() not in seen:
                seen.add(path.resolve())
                try:
                    yield _read(path)
                except InputError as error:
                    failures.append(str(error))


def _read(path: Path) -> pa.Table:
    with blaming(path):
        if failure := last_failure(path.parent):
            raise InputError(f"left out, as {failure}")
        table = read_table(path)
        checked_provenance(table, "derive", "export")
    return table


def export(tables: Iterable[pa.Table], path: Path, form: str | None, min_quality: int) -> int:
    """Write the tables' rows, one table in memory at a time. Returns how many were written."""
    form = form or {".csv": "csv", ".nc": "netcdf", ".nc4": "netcdf"}.get(path.suffix.lower())
    if form not in ("csv", "netcdf"):
        raise SettingsError(f"{path}: end the name in .csv or .nc, or give --format")
    with atomic(path) as partial:
        if form == "csv":
            return _write_csv(_filtered(tables, min_quality), partial)
        from geos3proc.analysis.netcdf import write_netcdf

        return write_netcdf(_filtered(tables, min_quality), partial)


def _filtered(tables: Iterable[pa.Table], min_quality: int) -> Iterator[pa.Table]:
    for table in tables:
        yield table.filter(to_numpy(table["quality"]) >= min_quality) if min_quality else table


def _write_csv(tables: Iterable[pa.Table], path: Path) -> int:
    rows = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(WAVES)
        for table in tables:
            writer.writerows(zip(*(_cells(table[name]) for name in WAVES), strict=True))
            rows += len(table)
    return rows


def _cells(column: pa.ChunkedArray) -> list[object]:
    values = to_plain(column, "us")
    if pa.types.is_string(column.type):
        return [
            f"'{text}" if isinstance(text, str) and _NOT_TEXT.match(text) else text
            for text in values
        ]
    return values
