"""The overview's panels of skewness, and of the wavelength and period that follow from it."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from geos3proc.analysis.plots.along import AlongTrack, from_zero, legend_above
from geos3proc.analysis.plots.canvas import GREEN, GREY
from geos3proc.io.store.provenance import Provenance
from geos3proc.runs import ratio
from geos3proc.stages.metadata import stored_agreement

Painter = Callable[[Axes, AlongTrack], None]

_LENGTHS_M = (10, 30, 100, 300, 1000)
_UNBOUNDED_M = 1e4  # off the top of the panel


def pooled(along: AlongTrack) -> bool:
    """Whether the skewness was pooled: not in older results, nor by the paper's procedure."""
    return along.folder.settings.derive.pool and along.folder.stores("derive", "skewness_smooth")


def panels(along: AlongTrack) -> tuple[dict[str, Painter], str]:
    """The panels that have something to show, and a sentence on those that have not."""
    is_pooled = pooled(along)
    found: dict[str, Painter] = {}
    lacking = ""
    if along.has("skewness_smooth" if is_pooled else "skewness"):
        found["skewness"] = skewness
    else:
        lacking = f"No skewness, wavelength or period: {_why_no_skewness(along)}."
    if along.has("wavelength_smooth_m" if is_pooled else "wavelength_m"):
        found["length"] = wavelength
    elif not lacking:
        lacking = "No wavelength or period: the skewness is not positive."
    if is_pooled and (along.has("energy_period_s") or along.has("model_mean_period_s")):
        found["period"] = period
    elif is_pooled and not lacking:
        lacking = "No period: the skewness is not above its error."
    return found, lacking


def skewness(axes: Axes, along: AlongTrack) -> None:
    """The pooled skewness, or else each window's, and where it was assumed."""
    name, title = "skewness", "Skewness of the sea"
    if pooled(along):
        name = "skewness_smooth"
        title += f", mean over about {np.nanmedian(along['skewness_smooth_km']):.0f} km"
    axes.set(title=f"{title}, ± 1 s.d.", ylabel="skewness")
    axes.axhline(0, color=GREY, lw=0.8)
    _with_error(axes, along, name, f"{name}_sd")
    along.mark(
        axes, along.flagged("skewness_assumed"), "no value: low seas, used to calibrate", GREY
    )
    legend_above(axes)


def wavelength(axes: Axes, along: AlongTrack) -> None:
    """Eq. 9 of that skewness."""
    axes.set(title="Dominant wavelength (experimental), 68 % interval", ylabel="length (m)")
    name = "wavelength_smooth_m" if pooled(along) else "wavelength_m"
    low_m, high_m = along["wavelength_low_m"], along["wavelength_high_m"]
    if pooled(along):
        # The wavelength goes as one over the skewness, whose error is far the larger.
        share = ratio(along["skewness_smooth_sd"], along["skewness_smooth"])
        low_m, high_m = ratio(along[name], 1 + share), ratio(along[name], 1 - share)
    along.band(axes, low_m, np.nan_to_num(high_m, nan=_UNBOUNDED_M), GREEN)
    _curve(axes, along, name)
    axes.set(yscale="log", ylim=(_LENGTHS_M[0], _LENGTHS_M[-1]))
    axes.set_yticks(_LENGTHS_M, map(str, _LENGTHS_M))


def period(axes: Axes, along: AlongTrack) -> None:
    """The energy period of that skewness, and the wave model's period if the product has one."""
    axes.set(title="Energy period (experimental), ± 1 s.d.", ylabel="period (s)")
    along.beneath(axes, "model_mean_period_s", _model_period_label(along))
    if along.has("energy_period_s"):
        _with_error(axes, along, "energy_period_s", "energy_period_sd_s")
    from_zero(axes)
    legend_above(axes)


def _model_period_label(along: AlongTrack) -> str:
    """Tm02 is another period than ours, so they are compared by their ratio."""
    found = stored_agreement(Provenance.of(along.folder.table("derive")))
    if found.period_ratio is None:
        return "wave model's Tm02; there is none of ours"
    label = f"wave model's Tm02: ours is {found.period_ratio:.2f} times it"
    correlation = found.period_correlation
    return label if correlation is None else f"{label}, correlation {correlation:.2f}"


def _curve(axes: Axes, along: AlongTrack, name: str) -> None:
    # With dots, or a row between two gaps would not show.
    along.plot(axes, along[name], ".-", ms=2, color=GREEN)


def _with_error(axes: Axes, along: AlongTrack, name: str, sd_name: str) -> None:
    along.band(axes, along[name] - along[sd_name], along[name] + along[sd_name], GREEN)
    _curve(axes, along, name)


def _why_no_skewness(along: AlongTrack) -> str:
    """The reason that most rows give."""
    if not along.kept.any():
        return "no usable ocean"
    reasons = {
        "skewness_uncalibrated": "the instrument's own skewness is uncalibrated",
        "skewness_assumed": "the height varies too little to tell the sea's from the instrument's",
        "uneven_surface": "an uneven surface gives no skewness",
        "skewness_undefined": "the sea is too low, or its fits too poor, to show a skewness",
    }
    counts = {flag: (along.flagged(flag) & along.kept).sum() for flag in reasons}
    if not any(counts.values()):
        return "too little open sea for a precise skewness"
    return reasons[max(counts, key=counts.__getitem__)]
