"""Stage 3: find each waveform's offset, classify the surface (LRM), and average."""

import numpy as np
import pyarrow as pa

from geos3proc.io.store.columns import stage_table
from geos3proc.io.store.provenance import Provenance
from geos3proc.retracker.recipes import recipe_for
from geos3proc.settings import Settings
from geos3proc.stages.agency import agency_of_rows
from geos3proc.stages.metadata import alignment_entries, stored_calibration
from geos3proc.stages.sea_level import corrections_of_rows
from geos3proc.stages.tables import middle_columns, realigned_columns, track_of
from geos3proc.status import Status


def realign(debiased: pa.Table, settings: Settings) -> pa.Table:
    """The realigned table: one row for each average, with its long window."""
    provenance, track = Provenance.of(debiased), track_of(debiased, settings.instrument)
    recipe = recipe_for(settings.instrument)
    realigned, runs, calibration = recipe.align(track, stored_calibration(provenance), settings)

    note = ""
    if not track.has_range.any() and (track.n_waveforms == 1).any():
        classified = realigned.info.surface.any()
        how = "realigned on their own edges" if classified else "averaged without realignment"
        note = f"the input has no range, so its waveforms were {how}"
    count = realigned.aligned.short.present.sum()
    did = f"{len(runs)} averages of {settings.realign.frames} frames, {count} realigned"
    entries = alignment_entries(calibration, settings)
    columns = middle_columns(debiased, track, runs) | realigned_columns(realigned)
    # A waveform with no scale may have any power, which spoils that of the mean.
    unscaled = np.isnan(track.sigma0_scale_db) & (track.input_status & Status.NO_DATA == 0)
    columns["sigma0_scale_db"] = np.where(runs.sum(unscaled), np.nan, columns["sigma0_scale_db"])
    columns |= agency_of_rows(debiased, runs) | corrections_of_rows(debiased, runs)
    return stage_table(columns, provenance.after("realign", settings, did, notes=[note], **entries))
