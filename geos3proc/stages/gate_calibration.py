"""Calibrate the gates from passes: for `debias` from one, and for `calibrate` from many."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geos3proc.arrays import Floats, Ints
from geos3proc.physics import gate_biases
from geos3proc.physics.averages import Averages, assign_groups, sum_groups
from geos3proc.physics.fitter import Fitter
from geos3proc.physics.gate_biases import Batches, Biases
from geos3proc.physics.geometry import RANGE_M_PER_NS
from geos3proc.settings.schema import Fit, Instrument, Settings
from geos3proc.stages.equipment import build_fitter, nominal_time_ns
from geos3proc.stages.track import Track

# Fixed, so that no setting of a later stage bears on the biases.
_FRAMES = {"joint": 9, "paper": 3}
_GROUPS = 6
_TREND_FRAMES = 12.5
_HISTOGRAM_PULSES = 50_000
_FIRST_CUT_SD = 0.6  # of an uncalibrated gate's
_TIMING_PRIOR_SD = 1.5  # of an uncalibrated gate's, as one gate may be far out


def converter_step(instrument: Instrument) -> float:
    """The converter's step, from the noise that it adds."""
    return float(np.sqrt(12) * (instrument.converter_noise or instrument.amplitude_bias_sd))


def pulse_histograms(track: Track, instrument: Instrument) -> Ints:
    """Each gate's histogram near zero; all empty where the pass has no single pulses."""
    single = (track.status == 0) & (track.n_waveforms == 1) & (instrument.looks == 1)
    rows = np.flatnonzero(single)
    rows = rows[:: max(1, len(rows) // _HISTOGRAM_PULSES)]
    return gate_biases.histograms([gate[rows] for gate in track.gates], converter_step(instrument))


def raw_averages(track: Track, settings: Settings) -> Averages:
    """The usable averages to calibrate on, realigned where possible unless as in the paper."""
    instrument, method = settings.instrument, settings.debias.method
    averages = track.averages(_FRAMES.get(method, _FRAMES["joint"]))
    offset_m, groups = np.zeros(averages.size), 1
    if method != "paper" and track.ranged.any():
        window_s = _TREND_FRAMES * instrument.waveforms_per_frame * instrument.waveform_interval_s
        offset_m = np.where(track.ranged, track.depth_m - track.smooth_trend_m(window_s), 0)
        groups = _GROUPS
    group = assign_groups(offset_m, averages, groups, instrument.gate_spacing_ns * RANGE_M_PER_NS)
    means = sum_groups(track.gates, offset_m, averages, group, groups + 1).averages(groups)
    means = replace(means, count=means.count * track.n_waveforms[averages.starts, None])
    return means[track.status[averages.starts] == 0]


def solve_biases(batches: Batches, histograms: Ints, settings: Settings, *, timing: bool) -> Biases:
    """Both biases of each gate, or with `timing` false the amplitude alone.

    Timing biases in the settings are always held.
    """
    instrument = replace(settings.instrument, skip_first_gates=0, skip_last_gates=0)
    start = given_biases(settings)
    typical = np.full(instrument.gates, instrument.amplitude_bias_sd)
    start = replace(start, amplitude=np.zeros(instrument.gates), amplitude_sd=typical)
    if histograms.any():
        first_cut = gate_biases.lowest_spike_biases(histograms, converter_step(instrument))
        start = replace(start, amplitude=first_cut, amplitude_sd=_FIRST_CUT_SD * typical)
    paper = settings.debias.method == "paper"

    def fitter_for(biases: Biases) -> Fitter:
        biases = biases if solved else replace(biases, timing_sd_m=start.timing_sd_m)
        findings = gate_findings(biases, instrument, "given" if biases.averages else "none")
        return build_fitter(instrument, Fit(estimator="hybrid" if paper else "gls"), findings)

    solved = timing and not paper and not settings.gates.timing_bias_ns
    if paper:
        return gate_biases.refine_by_residuals(batches, start, fitter_for)
    prior = replace(start, timing_sd_m=start.timing_sd_m * _TIMING_PRIOR_SD * solved)
    biases = gate_biases.solve_jointly(batches, prior, fitter_for)
    return biases if solved else replace(biases, timing_sd_m=start.timing_sd_m)


def frames_behind(biases: Biases, settings: Settings) -> int:
    """At most how many frames the biases rest on."""
    return biases.averages * _FRAMES.get(settings.debias.method, _FRAMES["joint"])


def given_biases(settings: Settings) -> Biases:
    """The biases in the settings. One that is not given is zero, with the typical uncertainty."""
    gates, instrument = settings.gates, settings.instrument

    def pair(values: Sequence[float], sd: Sequence[float], typical: float) -> tuple[Floats, Floats]:
        zero = np.zeros(instrument.gates)
        return (zero + values, zero + (sd or 0)) if values else (zero, zero + typical)

    amplitude = pair(gates.amplitude_bias, gates.amplitude_bias_sd, instrument.amplitude_bias_sd)
    time_ns, sd_ns = pair(
        gates.timing_bias_ns, gates.timing_bias_sd_ns, instrument.timing_bias_sd_ns
    )
    return Biases(*amplitude, time_ns * RANGE_M_PER_NS, sd_ns * RANGE_M_PER_NS)


def gate_findings(biases: Biases, instrument: Instrument, calibration: str) -> dict[str, Any]:
    """What later stages need to know of the gates. `calibration` is where the biases came from."""
    timing_ns = biases.timing_m / RANGE_M_PER_NS
    return {
        "calibration": calibration,
        "gate_time_ns": (nominal_time_ns(instrument) + timing_ns).tolist(),
        "amplitude_bias": biases.amplitude.tolist(),
        "amplitude_bias_sd": biases.amplitude_sd.tolist(),
        "timing_bias_ns": timing_ns.tolist(),
        "timing_bias_sd_ns": (biases.timing_sd_m / RANGE_M_PER_NS).tolist(),
    }
