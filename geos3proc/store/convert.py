"""Between numpy and Arrow, where NaN and NaT stand for null.

Buffers are handed over directly: `pyarrow.array` and `to_numpy` import pandas when it is
installed, which takes longer than processing a pass.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Array, Bools

TIMESTAMP = pa.timestamp("us", tz="UTC")


def _dtype(kind: pa.DataType) -> np.dtype:
    if pa.types.is_timestamp(kind):
        return np.dtype(f"datetime64[{kind.unit}]")
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def _bitmap(bits: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(bits, bitorder="little"))


def _bits(buffer: pa.Buffer, array: pa.Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def to_arrow(values: Array | Sequence[str | None], kind: pa.DataType) -> pa.Array:
    """An Arrow array. For a list type, each row is flattened, and is null if it is all NaN."""
    if pa.types.is_string(kind):
        return _strings(list(values))
    array = np.asarray(values)
    if pa.types.is_list(kind):
        return _lists(array.reshape(len(array), int(np.prod(array.shape[1:]))), kind)
    if pa.types.is_boolean(kind):
        return pa.Array.from_buffers(kind, len(array), [None, _bitmap(array)])
    array = np.ascontiguousarray(array, _dtype(kind))
    valid = np.isfinite(array) if array.dtype.kind in "fM" else None
    validity = None if valid is None or valid.all() else _bitmap(valid)
    return pa.Array.from_buffers(kind, len(array), [validity, pa.py_buffer(array.view(np.uint8))])


def _strings(texts: list[str | None]) -> pa.Array:
    encoded = [(text or "").encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    validity = _bitmap(np.array([text is not None for text in texts], bool))
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def _lists(rows: Array, kind: pa.DataType) -> pa.Array:
    present = ~np.isnan(rows).all(axis=1)
    offsets = np.append(0, np.cumsum(present * rows.shape[1])).astype(np.int32)
    items = to_arrow((rows if present.all() else rows[present]).ravel(), kind.value_type)
    buffers = [_bitmap(present), pa.py_buffer(offsets)]
    return pa.Array.from_buffers(kind, len(rows), buffers, children=[items])


def to_numpy(column: pa.ChunkedArray | pa.Array) -> Array:
    """A numpy array, which may be a read-only view. Lists give one row each."""
    array = column
    if isinstance(column, pa.ChunkedArray):
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_string(array.type):
        return np.array(array.to_pylist(), dtype=object)
    if pa.types.is_list(array.type):
        return _rows(array)
    validity, data = array.buffers()
    if pa.types.is_boolean(array.type):
        return _bits(data or b"", array)
    dtype = _dtype(array.type)
    values = np.frombuffer(data or b"", dtype, len(array), array.offset * dtype.itemsize)
    if not array.null_count:
        return values
    missing = np.datetime64("NaT") if dtype.kind == "M" else np.nan
    return np.where(_bits(validity, array), values, missing)


def _rows(array: pa.Array) -> Array:
    offsets = to_numpy(array.offsets) if len(array) else np.zeros(1, int)
    items, lengths = to_numpy(array.values)[offsets[0] : offsets[-1]], np.diff(offsets)
    width = lengths.max(initial=0)
    if (lengths == width).all():
        return items.reshape(len(array), width)
    rows = np.full((len(array), width), np.nan, items.dtype)
    rows[lengths > 0] = items.reshape(-1, width)
    return rows
