"""What the readers of products and of references share."""

import io

import netCDF4
import numpy as np
import pytest

from geos3proc.io.formats.netcdf import is_cut_short
from tests.support import finish, start


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [None, 7])
@pytest.mark.parametrize("kinds", ["i2", "i1 i1 i2 f8", "f4 i1"])
def test_a_netcdf3_file_is_cut_short_if_it_lacks_any_value(form, records, kinds, tmp_path):
    """Small values are padded, in each record too, so their sizes do not add up to the file's."""
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        file.setncatts({"title": "Côte", "levels": np.arange(3, dtype="i2")})
        file.createDimension("time", records)
        file.createVariable("depth", "f8").units = "m"
        for number, kind in enumerate(kinds.split()):
            values = np.full(7, 77, f">{kind}")
            file.createVariable(f"v{number}", kind, "time")[:7] = values
    data = path.read_bytes()
    end = data.rindex(values[:1].tobytes()) + values.itemsize
    cut = [is_cut_short(io.BytesIO(data[:size])) for size in range(4, len(data) + 1)]
    assert cut == [size < end for size in range(4, len(data) + 1)]


def test_an_attribute_that_never_arrived_is_damage_and_no_fault_of_ours(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createVariable("x", "f8")[:] = 1
        file.sync()
        file.setncatts({f"input_{n}": f"one of many files {n} " * 4 for n in range(80)})
    data = (tmp_path / "a.nc").read_bytes()
    (tmp_path / "a.nc").write_bytes(data[: data.rindex(b"one of many")].ljust(len(data), b"\0"))
    status, _, said = finish(start("run", "a.nc", cwd=tmp_path))
    assert (status, said) == (
        1,
        "geos3proc: error: a.nc: the netCDF file is cut short or damaged\n",
    )
