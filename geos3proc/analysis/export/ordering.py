"""Put any number of rows in order of time, with few of them in memory."""

from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Ints
from geos3proc.io.store.convert import to_arrow, to_numpy

# Batches that cover the same times each have one piece in memory as they are merged.
_PIECE_ROWS = 2000
_BATCH_ROWS = 12_000
_NEVER = np.iinfo(np.int64).max


class _Piece(NamedTuple):
    """Some rows in order of time, in a file."""

    first_time: int
    offset: int
    size: int


class RowsByTime:
    """Rows that wait in a temporary file until all have been seen. Those with no time go last."""

    def __init__(self, batches: Iterable[pa.Table], file: IO[bytes]) -> None:
        self._file = file
        self._pieces: list[_Piece] = []
        packed = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        for batch in map(by_time, batches):
            times = _times(batch)
            for start in range(0, len(batch), _PIECE_ROWS):
                sink = pa.BufferOutputStream()
                with pa.ipc.new_stream(sink, batch.schema, options=packed) as stream:
                    stream.write_table(batch.slice(start, _PIECE_ROWS))
                offset = file.tell()
                self._pieces.append(_Piece(int(times[start]), offset, file.write(sink.getvalue())))
        self._pieces.sort()

    def __iter__(self) -> Iterator[pa.Table]:
        held: list[pa.Table] = []
        added, how = 0, pa.ipc.IpcReadOptions(use_threads=False)
        limits = [piece.first_time for piece in self._pieces[1:]]
        for piece, limit in zip(self._pieces, [*limits, _NEVER], strict=False):
            self._file.seek(piece.offset)
            held.append(pa.ipc.open_stream(self._file.read(piece.size), options=how).read_all())
            added += len(held[-1])
            if added >= _BATCH_ROWS or piece is self._pieces[-1]:
                rows = by_time(pa.concat_tables(held))
                # No piece that is still to come has a row before the limit.
                ready = int(np.searchsorted(_times(rows), limit, "right"))
                held, added = [rows.slice(ready)], 0
                yield rows.slice(0, ready)


def by_time(table: pa.Table) -> pa.Table:
    """The rows in order of time. Those of one time keep their order."""
    times = _times(table)
    if (times[1:] >= times[:-1]).all():
        return table
    return table.take(to_arrow(np.argsort(times, kind="stable"), pa.int64()))


def _times(table: pa.Table) -> Ints:
    time = to_numpy(table["time"])
    return np.where(np.isnat(time), _NEVER, time.view(np.int64))
