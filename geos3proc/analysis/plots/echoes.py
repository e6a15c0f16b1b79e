"""The echoes along the track as an image, with the fitted edge and the heights that were kept."""

import math

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geos3proc.analysis.plots.along import AlongTrack, legend_above, wave_heights
from geos3proc.analysis.plots.canvas import RED, PassFolder
from geos3proc.arrays import Floats
from geos3proc.geometry import RANGE_M_PER_NS
from geos3proc.io.store.convert import to_ragged
from geos3proc.retracker.data.realigned import Surface
from geos3proc.retracker.data.track import Track
from geos3proc.retracker.instrument import fitted_gates
from geos3proc.runs import Runs, ratio
from geos3proc.settings.altimeter import Instrument
from geos3proc.stages.derive import time_order
from geos3proc.stages.tables import fits_of, track_of

_COLUMNS = 2400  # about two to a pixel
_LEAST_LOOKS = 50  # in a column, or speckle hides the edge
_PLATEAU = 0.85  # the quantile of an echo's gates that it is scaled by, which a spike does not move
_BRIGHTEST = 1.6  # plateaus


def echoes(folder: PassFolder) -> Figure:
    """The echoes and their fitted edge, over the heights and any backscatter."""
    along, instrument = AlongTrack(folder), folder.settings.instrument
    image = _image(track_of(folder.table("debias"), instrument), along, instrument)
    heights = (3, 1.6, 1) if along.has("sigma0_db") else (3, 1.6)
    figure = folder.figure("echoes along the track", 12, 1.5 + sum(heights))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_image(panels[0], image, along, _edge_gate(folder))
    wave_heights(panels[1], along)
    if along.has("sigma0_db"):
        along.dots(panels[2], "sigma0_db")
        panels[2].set(title="Backscatter", ylabel="σ⁰ (dB)")
    panels[-1].set_xlabel(folder.seconds_label)
    return figure


def _draw_image(axes: Axes, image: Floats, along: AlongTrack, edge_gate: Floats) -> None:
    extent = (0, along.end_s, len(image) + 0.5, 0.5)
    shown = axes.imshow(image, "cividis", aspect="auto", vmin=0, vmax=_BRIGHTEST, extent=extent)
    bar_axes = axes.inset_axes((1.01, 0, 0.012, 1))
    axes.figure.colorbar(
        shown, bar_axes, extend="max", label="power, relative to each echo's plateau"
    )
    if along.kept.any():
        size, label = 1 if along.crowded else 3, "fitted edge (mean sea level)"
        along.plot(axes, along.line(edge_gate), ".-", lw=0.7, ms=size, color=RED, label=label)
    axes.set(title="Echoes before realignment", ylabel="gate", ylim=extent[2:])
    axes.grid(False)
    legend_above(axes)


def _image(track: Track, along: AlongTrack, instrument: Instrument) -> Floats:
    """Mean echoes at even steps of time, shaped (gates, `_COLUMNS`); NaN in gaps."""
    step_s = along.end_s / _COLUMNS
    waveforms = max(step_s / instrument.waveform_interval_s, _LEAST_LOOKS / instrument.looks)
    runs = track.segments.split(math.ceil(waveforms), np.cumsum(track.n_waveforms, dtype=np.int64))
    # Each waveform counts alike, whatever the gain control or a bright shore did to it.
    total = sum(np.abs(np.nan_to_num(gate), dtype=float) for gate in track.gates)
    power = np.array([runs.mean(ratio(gate, np.asarray(total))) for gate in track.gates])
    fitted = np.nan_to_num(power[fitted_gates(instrument)])
    # One gate may hold all of a specular echo, and the rest nothing.
    plateau = np.maximum(np.quantile(fitted, _PLATEAU, axis=0), fitted.mean(axis=0))
    power = ratio(power, plateau)

    time = along.folder.column("debias", "time")
    start_s = along.folder.seconds(time, track.time_s)[runs.starts]
    start_s = start_s - instrument.waveform_interval_s / 2
    order = np.argsort(start_s)
    start_s, length_s = start_s[order], runs.sum(track.duration_s)[order]
    time_s = (np.arange(_COLUMNS) + 0.5) * step_s
    run = np.searchsorted(start_s, time_s, "right") - 1
    # The slack bridges a clock's unevenness, and lets a stretch shorter than a column show.
    slack_s = max(step_s, instrument.waveform_interval_s / 2)
    covered = (run >= 0) & (time_s < (start_s + length_s)[run] + slack_s)
    return np.where(covered, power[:, order[run]], np.nan)


def _edge_gate(folder: PassFolder) -> Floats:
    """The gate at mean sea level, for each row of the waves."""
    fits, realigned = fits_of(folder.table("fit")), folder.table("realign")
    # An unaligned epoch counts from the tracker's range, unless it is of waveforms that were
    # fitted alone. Those count from the level that `realign` took.
    lone = to_ragged(realigned["unaligned_count"])[1] == 0
    uneven = (fits.info.surface == Surface.UNEVEN) & folder.settings.fit.uneven
    offset_m = np.select(
        [uneven, lone], [_mean(realigned[f"{kind}_offset_m"]) for kind in ("single", "aligned")]
    )
    instrument = folder.settings.instrument
    gates = (fits.unaligned.final.epoch_m - offset_m) / (
        instrument.gate_spacing_ns * RANGE_M_PER_NS
    )
    edge: Floats = instrument.tracking_gate + gates[time_order(folder.table("fit"))]
    return edge


def _mean(lists: pa.ChunkedArray) -> Floats:
    """Of the finite values in each row's list."""
    values, lengths = to_ragged(lists)
    means, rows = np.full(len(lengths), np.nan), lengths > 0
    if rows.any():
        means[rows] = Runs((np.cumsum(lengths) - lengths)[rows], len(values)).mean(values)
    return means
