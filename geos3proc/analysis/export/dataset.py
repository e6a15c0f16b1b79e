"""An xarray dataset of ours as rows again: the reverse of `netcdf.as_dataset`."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Array
from geos3proc.errors import InputError
from geos3proc.io.store.columns import EXPORTED

if TYPE_CHECKING:
    import xarray


def dataset_rows(dataset: "xarray.Dataset") -> pa.Table:
    """Its variables as columns, with the coded flags and methods in words."""
    if len(dataset.sizes) != 1:
        shape = ", ".join(map(str, dataset.sizes)) or "none"
        raise InputError(f"a dataset of rows has one dimension, but this one has {shape}")
    columns = {}
    for name, variable in dataset.variables.items():
        if name in dataset.sizes and name not in EXPORTED:
            continue  # It only numbers the rows.
        values = np.broadcast_to(variable.values, tuple(dataset.sizes.values()))
        if name in ("flags", "swh_method") and values.dtype.kind in "iuf":
            values = _in_words(str(name), variable)
        elif values.dtype.kind in "UO" and name != "flags":
            values = np.where(values == "", np.array(None), values)
        columns[str(name)] = pa.array(values, from_pandas=True)
    rows = pa.table(columns)
    # `where` blanks the rows that it does not keep. Every real row has a quality.
    return rows.filter(rows["quality"].is_valid()) if "quality" in columns else rows


def _in_words(name: str, variable: "xarray.Variable") -> Array:
    said = variable.attrs
    if "flag_meanings" not in said:
        raise InputError(f"the dataset's {name} has lost its attribute flag_meanings; drop {name}")
    meanings = said["flag_meanings"].split()

    def words(code: float) -> str | None:
        if np.isnan(code):
            return None
        if "flag_masks" in said:
            pairs = zip(meanings, said["flag_masks"], strict=True)
            return " ".join(word for word, mask in pairs if int(code) & int(mask))
        return dict(zip(said["flag_values"], meanings, strict=True)).get(code)

    codes, which = np.unique(variable.values, return_inverse=True)
    return np.array([*map(words, codes)], object)[which]
