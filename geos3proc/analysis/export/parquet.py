"""Waves as one Parquet or GeoParquet file, or as the table that it would hold."""

import json
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from geos3proc.analysis.export.rows import ExportRows
from geos3proc.io.store.convert import to_numpy
from geos3proc.io.store.provenance import EXPORT_STAGE, record_metadata

_GEOMETRY = pa.field("geometry", pa.binary())
_WKB_POINT = np.dtype([("little_endian", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def write_parquet(
    rows: ExportRows, batches: Iterable[pa.Table], file: BinaryIO, *, with_points: bool
) -> None:
    """Write a row group for each batch of rows that have all been seen, and their description.

    `with_points`, it is GeoParquet 1.1, whose default is our longitude and latitude on WGS84.
    """
    schema, metadata = rows.schema, record_metadata(EXPORT_STAGE, **vars(rows.describe()))
    if with_points:
        column: dict[str, object] = {"encoding": "WKB", "geometry_types": ["Point"]}
        column |= {"bbox": bounds} if (bounds := rows.describe().bounds) else {}
        name = _GEOMETRY.name
        geo = {"version": "1.1.0", "primary_column": name, "columns": {name: column}}
        schema, metadata = schema.append(_GEOMETRY), metadata | {b"geo": json.dumps(geo).encode()}
    with pq.ParquetWriter(
        file, schema.with_metadata(metadata), compression="zstd", write_page_checksum=True
    ) as writer:
        for batch in batches:
            points = [_points(batch)] if with_points else []
            writer.write_table(pa.Table.from_arrays([*batch.columns, *points], schema=schema))


def _points(batch: pa.Table) -> pa.Array:
    """Each row's position as well-known binary; null if it has none."""
    points = np.ones(len(batch), _WKB_POINT)
    points["x"], points["y"] = to_numpy(batch["longitude"]), to_numpy(batch["latitude"])
    known = np.packbits(np.isfinite(points["x"] + points["y"]), bitorder="little")
    offsets = _WKB_POINT.itemsize * np.arange(len(batch) + 1, dtype=np.int32)
    buffers = list(map(pa.py_buffer, (known, offsets, points.tobytes())))
    return pa.Array.from_buffers(_GEOMETRY.type, len(batch), buffers)


def joined_table(rows: ExportRows) -> pa.Table:
    """All the rows, with their description in the metadata."""
    table = rows.table(in_order=False)
    return table.replace_schema_metadata(record_metadata(EXPORT_STAGE, **vars(rows.describe())))
