"""Compare tracks with buoys, a model's grid or another track.

`sources` reads either side, through `tables` or `netcdf`; `references` tells which kind the
reference is; `matching` and `grid` make the pairs; `scores` sums them up; and `request` runs it.
"""

from geos3proc.analysis.compare.references import describe_reference
from geos3proc.analysis.compare.request import CompareRequest
from geos3proc.analysis.compare.result import Comparison

__all__ = ["CompareRequest", "Comparison", "describe_reference"]
