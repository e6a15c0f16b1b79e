"""Join the waves of one or many passes into CSV or CF netCDF."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from geos3proc.errors import InputError, SettingsError
from geos3proc.stages.pipeline import checked_provenance
from geos3proc.store.columns import WAVES
from geos3proc.store.convert import TIMESTAMP, to_numpy
from geos3proc.store.files import atomic, blaming, read_table
from geos3proc.store.provenance import FAILED_NAME, FILE_NAMES

# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@]|[\t\r\n]|[\d\s.,:/eE+-]+$")


def find_waves(inputs: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """Waves files at or below the inputs: those to export, and those whose last rerun failed."""
    paths: dict[Path, Path] = {}
    for given in inputs:
        found = sorted(given.rglob(FILE_NAMES["derive"])) if given.is_dir() else [given]
        if not found:
            raise InputError(f"{given}: holds no {FILE_NAMES['derive']}")
        paths |= {path.resolve(): path for path in found}
    stale = {path for path in paths.values() if path.with_name(FAILED_NAME).exists()}
    return [path for path in paths.values() if path not in stale], sorted(stale)


def read_waves(path: Path) -> pa.Table:
    """A waves table from its file."""
    with blaming(path):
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
        checked_provenance(table, "derive", "export")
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
    if column.type == TIMESTAMP:
        texts = np.datetime_as_string(to_numpy(column), "us", "UTC").tolist()
        return [None if text == "NaT" else text for text in texts]
    values: list[object] = column.to_pylist()
    if pa.types.is_string(column.type):
        return [
            f"'{text}" if isinstance(text, str) and _NOT_TEXT.match(text) else text
            for text in values
        ]
    return values
