"""Readers: one module for each kind of input, all giving `Frames`."""

from pathlib import Path

from geos3proc.errors import InputError
from geos3proc.readers import frame_file
from geos3proc.readers.frames import MAX_FILE_BYTES, Frames
from geos3proc.settings import Options


def read_frames(path: Path, options: Options) -> Frames:
    """Read a pass file of any kind, told by its content."""
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
    data = path.read_bytes()
    if frame_file.MAGIC in data:
        return frame_file.decode(data)
    raise InputError("not a kind of file that geos3proc reads" if data else "the file is empty")


def looks_like_pass(path: Path, options: Options) -> bool:
    """Whether a file found in a folder is worth reading. False only if it is plainly not a pass."""
    with path.open("rb") as file:
        return frame_file.MAGIC in file.read(1 << 16)
