"""The sea surface height and its anomaly, from our range and a product's corrections."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geos3proc.arrays import Floats

MOST_HEIGHT_M = 10_000.0
"""No water lies further from the ellipsoid, so the range or the altitude is on a wrong scale."""


@dataclass(frozen=True)
class SeaLevel:
    """For each row. The names are those of stored columns."""

    ssh_m: Floats
    sla_m: Floats
    sea_state_bias_m: Floats


def sea_level(
    surface_height_m: Floats, swh_m: Floats, corrections: Mapping[str, Floats], bias_share: float
) -> SeaLevel:
    """Correct the altitude less the range.

    SSH = altitude − (range + range correction + sea-state bias), and SLA = SSH − reference surface.

    Parameters
    ----------
    surface_height_m
        The altitude less our range, shaped (rows,) as are all the arrays.
    swh_m
        The wave height under each range.
    corrections
        The product's `range_correction_m`, `sea_state_bias_m` and `reference_surface_m`.
    bias_share
        Where the product has no sea-state bias, the sea seems lower by this share of `swh_m`.

    Returns
    -------
    SeaLevel
        NaN where anything that it needs is. The bias is given only with a height.
    """
    given_m = corrections["sea_state_bias_m"]
    bias_m = np.where(np.isnan(given_m), -bias_share * swh_m, given_m)
    ssh_m = surface_height_m - corrections["range_correction_m"] - bias_m
    possible = np.abs(ssh_m) < MOST_HEIGHT_M
    ssh_m, bias_m = np.where(possible, [ssh_m, bias_m], np.nan)
    return SeaLevel(ssh_m, ssh_m - corrections["reference_surface_m"], bias_m)
