"""Stage 2: remove each gate's amplitude bias and attach its true time."""

import numpy as np
import pyarrow as pa

from geos3proc.physics.gate_biases import Biases
from geos3proc.settings import Settings
from geos3proc.stages import gate_calibration
from geos3proc.stages.track import Track
from geos3proc.store.columns import gate_names, stage_table
from geos3proc.store.convert import to_numpy
from geos3proc.store.provenance import Provenance

_HISTORY = {
    "given": "biases from the calibration",
    "self": "biases from the pass itself",
    "not_needed": "the gates need no calibration",
    "none": "uncalibrated",
}


def debias(frames: pa.Table, settings: Settings) -> pa.Table:
    """The debiased table, with biases from the settings or else from the pass itself."""
    biases, note = gate_calibration.given_biases(settings), ""
    if settings.gates.amplitude_bias:
        calibration = "given"
    elif not settings.instrument.amplitude_bias_sd:
        calibration = "not_needed"
    elif settings.self_calibrating and (found := _self_calibrate(frames, settings)):
        biases, calibration = found, "self"
        note = "no gate calibration was given, so the gates were calibrated from the pass itself"
    else:
        calibration = "none"
        why = f"self-calibration needs {settings.debias.min_frames} frames of ocean"
        note = f"the gates are uncalibrated ({why if settings.self_calibrating else 'as asked'})"

    columns = dict(zip(frames.column_names, frames.columns, strict=True))
    for name, bias in zip(gate_names(len(biases.amplitude)), biases.amplitude, strict=True):
        if bias:
            columns[name] = to_numpy(frames[name]) - np.float32(bias)
    findings = gate_calibration.gate_findings(biases, settings.instrument, calibration)
    provenance = Provenance.of(frames).after(
        "debias", settings, _HISTORY[calibration], note=note, **findings
    )
    return stage_table(columns, provenance)


def _self_calibrate(frames: pa.Table, settings: Settings) -> Biases | None:
    instrument, least = settings.instrument, settings.debias.min_frames
    track = Track(frames, instrument)
    if track.n_waveforms[track.status == 0].sum() < least * instrument.waveforms_per_frame:
        return None
    averages = gate_calibration.raw_averages(track, settings)
    histograms = gate_calibration.pulse_histograms(track, instrument)
    biases = gate_calibration.solve_biases(lambda: [averages], histograms, settings, timing=True)
    # A stray rejected average must not cost a pass of just enough frames its calibration.
    return biases if gate_calibration.frames_behind(biases, settings) >= 0.75 * least else None
