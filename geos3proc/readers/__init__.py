"""Readers: one module for each kind of input, all giving `Frames`.

A kind is told from a file's first bytes, and its reader is imported only when needed.
"""

import gzip
import zlib
from pathlib import Path
from typing import Literal

from geos3proc.errors import InputError
from geos3proc.readers import frame_file
from geos3proc.readers.frames import Frames
from geos3proc.settings import Options
from geos3proc.store.files import PARQUET_MAGIC
from geos3proc.store.provenance import MAX_FILE_BYTES, TOO_LARGE

Kind = Literal["frames", "netcdf", "parquet", "layout", "text", "unknown"]

_HEAD_BYTES = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b"
_NETCDF_MAGICS = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_frames(path: Path, options: Options) -> Frames:
    """Read a pass file of any kind, gzipped or not."""
    data, whole = _content(path, MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{TOO_LARGE} once decompressed")
    if not data:
        raise InputError("the file is empty" if whole else "its gzip stream is damaged")
    frames = _decode(data, options)
    if not whole:
        frames.damage["gzip streams cut short or damaged"] = 1
    return frames


def looks_like_pass(path: Path, options: Options) -> bool:
    """Whether a file found in a folder is worth reading. False only if it is plainly not a pass."""
    head, _ = _content(path, _HEAD_BYTES)
    kind, suffix = _kind(head, options), Path(path.name.lower().removesuffix(".gz")).suffix
    if kind == "text":
        from geos3proc.readers.table import text_has_waveforms

        return suffix in (".bin", ".nc") or text_has_waveforms(head, options)
    if kind == "parquet":
        from geos3proc.readers.table import parquet_has_waveforms

        return parquet_has_waveforms(path)
    if kind == "netcdf":
        from geos3proc.readers.product import is_export

        return not is_export(head)
    if kind == "layout":
        return suffix not in (".png", ".jpg", ".pdf", ".zip")
    return kind == "frames" or suffix in (".bin", ".dat", ".nc")


def _kind(head: bytes, options: Options) -> Kind:
    if head.startswith(_NETCDF_MAGICS):
        return "netcdf"
    if head.startswith(PARQUET_MAGIC):
        return "parquet"
    layout = bool(options.ingest.layout)
    if head.startswith(frame_file.SIGNATURE) or (frame_file.SIGNATURE in head and not layout):
        return "frames"
    from geos3proc.readers.text import is_text

    if is_text(head):
        return "text"
    return "layout" if layout else "frames" if head.startswith(frame_file.MAGIC) else "unknown"


def _decode(data: bytes, options: Options) -> Frames:
    kind = _kind(data[:_HEAD_BYTES], options)
    if kind == "netcdf":
        from geos3proc.readers.product import read_product

        return read_product(data, options)
    if kind == "layout":
        from geos3proc.readers.layout import read_layout

        return read_layout(data, options)
    if kind == "frames" or (kind != "parquet" and frame_file.SIGNATURE in data):
        return frame_file.decode(data)
    if kind in ("text", "parquet"):
        from geos3proc.readers import table

        return (table.read_text if kind == "text" else table.read_parquet)(data, options)
    raise InputError(
        "not a frame file, netCDF product or table; for other binary records, give --layout"
    )


def _content(path: Path, limit: int) -> tuple[bytes, bool]:
    """Up to about `limit` bytes, decompressed, and whether no gzip error cut them short."""
    with path.open("rb") as file:
        compressed = file.read(2) == _GZIP_MAGIC
        file.seek(0)
        if not compressed:
            return file.read(min(limit, path.stat().st_size)), True
        content = bytearray()
        try:
            with gzip.open(file) as stream:
                while len(content) < limit and (piece := stream.read1(_HEAD_BYTES)):
                    content += piece
        except (EOFError, zlib.error, gzip.BadGzipFile):
            return bytes(content), False
        return bytes(content), True
