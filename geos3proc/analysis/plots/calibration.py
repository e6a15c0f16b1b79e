"""An LRM altimeter's point target response and gains, and what they do to the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geos3proc.analysis.plots.along import legend_above
from geos3proc.analysis.plots.canvas import BLUE, GREY, ORANGE, PassFolder, explain
from geos3proc.retracker.data.calibration import GainsAndPtr
from geos3proc.retracker.instrument import fitted_gates, ptr_spectrum
from geos3proc.retracker.model import ptr
from geos3proc.settings import Settings
from geos3proc.stages.metadata import stored_calibration

_DELAY_NULLS = np.linspace(-10, 10, 801)
_FLOOR_DB = -45  # 15 dB under the last side lobe that is shown
_ESTIMATED, _GIVEN, _DEFAULT = "estimated from the pass", "as given", "the instrument's default"
_ORIGINS = {"learnt": _ESTIMATED, "given": _GIVEN, "default": "not estimated from the pass"}


def calibration(folder: PassFolder) -> Figure:
    """The point target response beside an ideal one, the gains, and the mean residuals."""
    about = folder.provenance
    response = GainsAndPtr() if about.stage == "ingest" else stored_calibration(about).response
    if response.source is None:
        raise folder.lacks("gate gains or point target response: none were estimated or given")
    figure = folder.figure(f"calibration, {_ORIGINS[response.source]}", 9, 8)
    ptr_axes, gain_axes, residual_axes = figure.subplots(3)
    gain_axes.sharex(residual_axes)
    _ptr(ptr_axes, response, folder.settings)
    _gains(gain_axes, response, folder.settings)
    _residuals(residual_axes, response)
    for axes in (gain_axes, residual_axes):
        axes.set(xlabel="gate", xlim=(0, folder.settings.instrument.gates + 1))
    return figure


def _origin(response: GainsAndPtr, given: bool, nominal: bool) -> str:
    """Of one part: the other may have been estimated while this was given, or held."""
    if given:
        return _GIVEN
    return _ESTIMATED if response.source == "learnt" and not nominal else _DEFAULT


def _ptr(axes: Axes, response: GainsAndPtr, settings: Settings) -> None:
    used = ptr_spectrum(settings.instrument, response)
    nominal = used is None or np.allclose(used, ptr.SINC2)
    origin = _origin(response, used is not None and bool(settings.pulse.spectrum_real), nominal)
    delay_ns = _DELAY_NULLS * 1e3 / settings.instrument.bandwidth_mhz
    for spectrum, label, colour, width in (
        (ptr.SINC2, "ideal sinc²", GREY, 0.8),
        (ptr.GAUSSIAN if used is None else used, "as used", BLUE, 1.4),
    ):
        # An estimated response can dip below zero at a null.
        power = np.maximum(ptr.power_at(spectrum, _DELAY_NULLS), 10 ** (_FLOOR_DB / 10 - 1))
        axes.plot(delay_ns, 10 * np.log10(power), color=colour, lw=width, label=label)
    axes.set(
        title=f"Point target response, {origin}",
        xlabel="delay (ns)",
        ylabel="power (dB)",
        xlim=delay_ns[[0, -1]],
        ylim=(_FLOOR_DB, 3),
    )
    legend_above(axes)


def _gains(axes: Axes, response: GainsAndPtr, settings: Settings) -> None:
    instrument = settings.instrument
    gate, gain, sd = np.array(
        [
            np.arange(1, instrument.gates + 1),
            response.gain or np.ones(instrument.gates),
            response.gain_sd or np.zeros(instrument.gates),
        ]
    )[:, fitted_gates(instrument)]
    origin = _origin(response, bool(settings.gates.gain), bool((gain == 1).all()))
    gain[gain == 0] = np.nan  # A table may give no gain for a gate.
    axes.axhline(1, color=GREY, lw=0.8)
    if sd.any():
        axes.fill_between(gate, gain - sd, gain + sd, color=BLUE, alpha=0.2, lw=0, label="± 1 s.d.")
    axes.plot(gate, gain, ".-", color=BLUE, label="gain")
    axes.set(title=f"Receiver gain at each gate, {origin}", ylabel="gain")
    legend_above(axes)


def _residuals(axes: Axes, response: GainsAndPtr) -> None:
    axes.set(title="Echo minus model over open sea", ylabel="% of the amplitude")
    if response.source != "learnt":
        explain(axes, "none, as nothing was estimated from this pass")
        return
    axes.axhline(0, color=GREY, lw=0.8)
    for when, residual, colour in (
        ("before", response.residual_before, ORANGE),
        ("after", response.residual_after, BLUE),
    ):
        percent = 100 * np.array(residual)
        label = f"{when} calibration: {np.sqrt(np.mean(percent**2)):.2f} % rms"
        axes.plot(response.residual_gates, percent, ".-", color=colour, label=label)
    legend_above(axes)
