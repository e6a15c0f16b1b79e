"""Tracks against buoys, models and other tracks."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from geos3proc.api.arguments import as_table, is_path, is_table
from geos3proc.api.common import PathLike, warn_and_raise
from geos3proc.errors import SettingsError
from geos3proc.io.locations import local_path

if TYPE_CHECKING:
    import xarray

    from geos3proc.analysis.compare import Comparison
    from geos3proc.analysis.compare.sources import DataSource

    Compared: TypeAlias = pa.Table | xarray.Dataset | PathLike


def compare(
    tracks: "Compared | Iterable[Compared]",
    reference: "Compared | Iterable[Compared]",
    output: PathLike | None = None,
    *,
    at: str | Sequence[float] | None = None,
    km: float = 50,
    minutes: float = 30,
    plot: PathLike | None = None,
    box: str | Sequence[float] | None = None,
    start: str | date | np.datetime64 | None = None,
    end: str | date | np.datetime64 | None = None,
    mission: str | Iterable[str] | None = None,
    min_quality: int = 2,
    no_overlap: bool = False,
    columns: Mapping[str, str] | None = None,
    reference_columns: Mapping[str, str] | None = None,
    reference_select: Mapping[str, Any] | None = None,
    reference_zone: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> "Comparison":
    """Pair tables, datasets, files or folders with buoys, a grid or another track.

    The result has the `pairs` and their `statistics`. What the command would warn of is a
    `UserWarning`, and a track that cannot be read is an `InputError` once the rest is written.
    """
    from geos3proc.analysis.compare import CompareRequest

    request = CompareRequest(
        _sources(tracks, "tracks"),
        _sources(reference, "reference"),
        output=None if output is None else Path(output),
        plot=None if plot is None else Path(plot),
        at=at,
        km=km,
        minutes=minutes,
        columns=columns or {},
        reference_columns=reference_columns or {},
        reference_select={name: str(value) for name, value in (reference_select or {}).items()},
        reference_zone=reference_zone,
        settings=settings or {},
        box=box,
        start=start,
        end=end,
        mission=mission,
        min_quality=min_quality,
        no_overlap=no_overlap,
    )
    comparison = request.run()
    if not comparison.all_failed:
        request.write(comparison)
    warn_and_raise(comparison.warnings, comparison.failures)
    return comparison


def _sources(given: Any, argument: str, *, several: bool = True) -> "list[DataSource]":
    """Paths, datasets, and Arrow tables of whatever can be one, such as a data frame."""
    from geos3proc.analysis.compare.netcdf import from_xarray

    if is_path(given):
        return [Path(local_path(os.fsdecode(given)))]
    if xarray := sys.modules.get("xarray"):  # Nobody has a dataset without it.
        if isinstance(given, xarray.DataArray):
            given = given.to_dataset(name=given.name or "unnamed")
        if isinstance(given, xarray.Dataset):
            return [from_xarray(given)]
    if is_table(given):
        return [as_table(given, f"compare: {argument}")]
    if several and isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return [source for item in given for source in _sources(item, argument, several=False)]
    raise SettingsError(
        f"compare: {argument} must be a path, a table, a dataset or a list of them, "
        f"not an object of type {type(given).__name__}"
    )
