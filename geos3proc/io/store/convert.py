"""Between numpy and Arrow, where NaN and NaT stand for null.

Buffers are handed over directly: `pyarrow.array` and `to_numpy` import pandas when it is
installed, which takes longer than processing a pass.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Array, Bools

TIMESTAMP = pa.timestamp("us", tz="UTC")


class Rows(NamedTuple):
    """A list column: equally long rows of `values`, at the table's rows that are `present`.

    Where `present` is a count, so many rows of `values` go end to end in one list.
    """

    values: Array
    present: Array


class Words(NamedTuple):
    """A string column, as each row's place among a few `words`. None stands for null."""

    codes: Array
    words: Sequence[str | None]


def _dtype(kind: pa.DataType) -> np.dtype:
    if pa.types.is_timestamp(kind):
        return np.dtype(f"datetime64[{kind.unit}]")
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def _bitmap(bits: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(bits, bitorder="little"))


def _bits(buffer: pa.Buffer, array: pa.Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def to_arrow(values: Array | Rows | Words | Sequence[str | None], kind: pa.DataType) -> pa.Array:
    """An Arrow array of the given type."""
    if isinstance(values, Rows):
        return _lists(values, kind)
    if isinstance(values, Words):
        return _strings(np.array(values.words, object)[values.codes])
    if pa.types.is_string(kind):
        return _strings(np.asarray(values, object))
    array = np.asarray(values)
    if pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        array = array.astype(_dtype(kind), copy=False)
        return with_nulls(array, np.isfinite(array), kind)
    if array.dtype.kind == "f":
        return with_nulls(np.nan_to_num(array), np.isfinite(array), kind)
    return with_nulls(array, None, kind)


def with_nulls(values: Array, valid: Array | None, kind: pa.DataType) -> pa.Array:
    """An Arrow array of numbers, times or booleans that is null where it is not `valid`."""
    validity = None if valid is None or valid.all() else _bitmap(valid)
    if pa.types.is_boolean(kind):
        data = _bitmap(values.astype(bool))
    else:
        data = pa.py_buffer(np.ascontiguousarray(values, _dtype(kind)).view(np.uint8))
    return pa.Array.from_buffers(kind, len(values), [validity, data])


def _strings(texts: Array) -> pa.Array:
    """Each run of one text is encoded once: most columns hold few."""
    starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1])[: len(texts)])
    counts = np.diff(starts, append=len(texts))
    encoded = [(text or "").encode() for text in texts[starts]]
    lengths = np.repeat(np.array([*map(len, encoded)], np.int32), counts)
    data = b"".join(map(bytes.__mul__, encoded, counts.tolist()))
    validity = _bitmap(np.repeat(np.not_equal(texts[starts], np.array(None)), counts))
    offsets = np.append(0, np.cumsum(lengths)).astype(np.int32)
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def _lists(rows: Rows, kind: pa.DataType) -> pa.Array:
    offsets = np.append(0, np.cumsum(rows.present * rows.values[:1].size)).astype(np.int32)
    buffers = [_bitmap(rows.present), pa.py_buffer(offsets)]
    items = to_arrow(rows.values.ravel(), kind.value_type)
    return pa.Array.from_buffers(kind, len(rows.present), buffers, children=[items])


def _whole(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    return pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])


def to_numpy(column: pa.ChunkedArray | pa.Array) -> Array:
    """A numpy array, which may be a read-only view."""
    array = _whole(column)
    if pa.types.is_string(array.type):
        return np.array(array.to_pylist(), dtype=object)
    validity, data = array.buffers()
    if pa.types.is_boolean(array.type):
        return _bits(data or b"", array)
    dtype = _dtype(array.type)
    values = np.frombuffer(data or b"", dtype, len(array), array.offset * dtype.itemsize)
    if not array.null_count:
        return values
    missing = np.array("NaT", dtype) if dtype.kind == "M" else np.nan
    return np.where(_bits(validity, array), values, missing)


def to_codes(column: pa.ChunkedArray, words: Sequence[str | None]) -> Array:
    """Each string's place among `words`; 0 for a null, and for any other text."""
    array = _whole(column)
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    text, lengths = np.frombuffer(data or b"", np.uint8), np.diff(bounds)
    codes = np.zeros(len(array), np.int8)
    for code, word in enumerate(words):
        if code and word:
            letters = np.frombuffer(word.encode(), np.uint8)
            rows = np.flatnonzero(lengths == len(letters))
            same = (text[bounds[rows, None] + np.arange(len(letters))] == letters).all(axis=1)
            codes[rows[same]] = code
    return codes


def to_ragged(column: pa.ChunkedArray) -> tuple[Array, Array]:
    """The items of a list column end to end, and how many each row has."""
    array = _whole(column)
    offsets = to_numpy(array.offsets) if len(array) else np.zeros(1, int)
    return to_numpy(array.values)[offsets[0] : offsets[-1]], np.diff(offsets)


def to_rows(column: pa.ChunkedArray) -> Rows:
    """The rows of a list column that are not null, which must be equally long."""
    items, lengths = to_ragged(column)
    return Rows(items.reshape(-1, lengths.max(initial=1)), lengths > 0)


def to_plain(column: pa.ChunkedArray, time_unit: Literal["ms", "us"]) -> list[Any]:
    """Python values, with times as ISO text."""
    if column.type != TIMESTAMP:
        return list(column.to_pylist())
    texts = np.datetime_as_string(to_numpy(column), time_unit, "UTC").tolist()
    return [None if text == "NaT" else text for text in texts]
