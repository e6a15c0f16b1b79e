"""Waveforms in netCDF: an agency's product, a cut or re-saved copy of one, or a plain file."""

from geos3proc.io.formats.netcdf import NETCDF_LOCK, library_failures, open_root
from geos3proc.io.readers.frames import Frames, from_first_waveforms
from geos3proc.io.readers.product.contents import NetcdfFile
from geos3proc.io.readers.product.reading import MappedReader
from geos3proc.io.readers.product.recognition import recognise
from geos3proc.settings import Options


def read_product(data: bytes, options: Options, file_name: str = "") -> Frames:
    """The waveforms of a netCDF file, through the user's mapping or the one that fits."""
    with NETCDF_LOCK, library_failures(len(data)), open_root(data) as root:
        contents = NetcdfFile(root)
        found = recognise(contents, options, file_name)
        frames = MappedReader(contents, found).frames()
    per_record = found.product.waveforms_per_record
    if per_record == 1 or frames.time is None:
        return frames
    instrument = options.settings(frames.instrument, frames.mission).instrument
    return from_first_waveforms(frames, per_record, instrument.waveform_interval_s)
