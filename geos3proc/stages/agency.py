"""The agency's own values on their way through the stages. No wave height of ours uses them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Array, Floats
from geos3proc.io.store.columns import AFTER_GATES, AGENCY_BY_ROW, FRAMES
from geos3proc.io.store.convert import to_numpy
from geos3proc.io.store.provenance import Provenance
from geos3proc.retracker.sea_state.agency import AgencyValues, check_against_agency
from geos3proc.retracker.sea_state.sea_level import SeaLevel
from geos3proc.retracker.sea_state.waves import Waves
from geos3proc.runs import Runs
from geos3proc.settings import Settings

_DECIMALS = 4  # more than any product gives, and fewer than single precision would invent


def with_null_columns(columns: Mapping[str, Array], size: int) -> dict[str, Array | pa.Array]:
    """The columns of the frames, with nulls for the product's values that the input lacks."""
    lacking = {name: c.kind for name, c in (FRAMES | AFTER_GATES).items() if name not in columns}
    nulls = {kind: pa.nulls(size, kind) for kind in set(lacking.values())}  # shared, for memory
    return {**columns, **{name: nulls[kind] for name, kind in lacking.items()}}


def agency_of_rows(frames: pa.Table, runs: Runs) -> dict[str, Floats | pa.Array]:
    """The agency's values for each run of waveforms."""
    columns: dict[str, Floats | pa.Array] = {}
    for name, column in AGENCY_BY_ROW.items():
        if frames[name].null_count == len(frames):
            columns[name] = pa.nulls(len(runs), column.kind)
        elif name == "rain_flag":
            columns[name] = np.ceil(runs.mean(to_numpy(frames[name])))  # anywhere in the run
        else:
            columns[name] = _usual_or_mean(to_numpy(frames[name]), runs).round(_DECIMALS)
    return columns


def _usual_or_mean(values: Floats, runs: Runs) -> Floats:
    """The value that most of a run's waveforms share, or else their mean; NaN if most have none.

    So a row of a second or less has the product's own number, even if its seconds begin elsewhere.
    """
    middle = values[(runs.starts + runs.lasts) // 2]
    shared = runs.mean(values == runs.spread(middle)) > 0.5
    known = runs.mean(np.isfinite(values)) >= 0.5
    return np.where(known, np.where(shared, middle, runs.mean(values)), np.nan)


def beside_agency(
    waves: Waves, level: SeaLevel, fits: pa.Table, settings: Settings
) -> tuple[Waves, Provenance]:
    """The waves checked against what the fits carry, and the fits' provenance with the result."""
    provenance, instrument = Provenance.of(fits), settings.instrument
    agency = AgencyValues(
        swh_m=to_numpy(fits["agency_swh_m"]),
        sigma0_db=to_numpy(fits["agency_sigma0_db"]),
        mean_period_s=to_numpy(fits["model_mean_period_s"]),
        rain=to_numpy(fits["rain_flag"]) == 1,
        sla_m=to_numpy(fits["agency_sla_m"]),
        wind_offset_db=provenance.findings.get("wind_offset_db", 0.0),
    )
    row_s = to_numpy(fits["n_waveforms"]) * instrument.waveform_interval_s
    checked = check_against_agency(
        waves, level.sla_m, agency, row_s, instrument, provenance.mission
    )
    return checked.waves, replace(
        provenance,
        notes=provenance.notes + checked.notes,
        warnings=provenance.warnings + checked.warnings,
        findings=provenance.findings | {"agreement": vars(checked.agreement)},
    )
