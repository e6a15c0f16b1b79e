"""A pass's rows on the time axis, and the panel of wave heights that two figures share."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from geos3proc.analysis.plots.canvas import BLUE, ORANGE, PURPLE, RED, PassFolder, explain
from geos3proc.arrays import Array, Bools, Floats
from geos3proc.retracker.quality import ACCEPTABLE

_MANY_ROWS = 600  # beyond which full-sized dots hide one another


class AlongTrack:
    """The waves along the track, with lines broken at gaps and rejected averages."""

    def __init__(self, folder: PassFolder) -> None:
        self.folder = folder
        self.kept: Bools = folder.column("derive", "quality") >= ACCEPTABLE
        instrument = folder.settings.instrument
        frames = folder.column("derive", "n_frames")
        frame_s = instrument.waveforms_per_frame * instrument.waveform_interval_s
        middle_s = (frames.cumsum() - frames / 2) * frame_s
        self.x = folder.seconds(folder.column("derive", "time"), untimed_s=middle_s)
        steps = np.diff(self.x)
        usual_s = np.nanmedian(steps) if np.isfinite(steps).any() else 0
        self._gaps = np.flatnonzero(steps > 2 * usual_s) + 1
        self.line_x = np.insert(self.x, self._gaps, np.nan)
        margin_s = np.nanmin(self.x)  # as much after the last row as before the first
        self.end_s = float(np.nanmax(self.x) + margin_s) or 1.0
        self.crowded = len(self.x) > _MANY_ROWS

    def column(self, name: str) -> Array:
        """A column of the waves."""
        return self.folder.column("derive", name)

    def __getitem__(self, name: str) -> Floats:
        return self.line(self.column(name))

    def line(self, values: Floats, rows: Bools | bool = True) -> Floats:
        """The values of the kept ones among these rows, to go with `line_x`."""
        return np.insert(np.where(self.kept & rows, values, np.nan), self._gaps, np.nan)

    def has(self, name: str) -> bool:
        """Whether any kept row has a value in this column."""
        return bool(np.isfinite(self[name]).any())

    def flagged(self, flag: str) -> Bools:
        """The rows that carry a flag."""
        texts, which = self._flags
        return np.array([flag in text.split() for text in texts])[which]

    @cached_property
    def _flags(self) -> tuple[Array, Array]:
        return np.unique(self.column("flags"), return_inverse=True)

    def plot(self, axes: Axes, y: Floats, style: str, **how: Any) -> None:
        """Points that go with `line_x`."""
        axes.plot(self.line_x, y, style, rasterized=self.crowded, **how)

    def dots(self, axes: Axes, column: str) -> None:
        """A dot for each kept row, those over an uneven surface told apart."""
        values, size = self.column(column), 1.5 if self.crowded else 3
        uneven = self.flagged("uneven_surface")
        for rows, name, marker, colour in (
            (~uneven, "each average", ".", BLUE),
            (uneven, "uneven surface", "D", PURPLE),
        ):
            if np.isfinite(values[rows & self.kept]).any():
                self.plot(axes, self.line(values, rows), marker, ms=size, color=colour, label=name)

    def beneath(self, axes: Axes, name: str, label: str) -> None:
        """One of the product's own columns, under ours. Older results have none."""
        if self.folder.stores("derive", name) and self.has(name):
            self.plot(axes, self[name], ".-", color=ORANGE, label=label, ms=2, lw=0.7, zorder=0.9)

    def mark(self, axes: Axes, rows: Bools, label: str, colour: str, marker: str = "|") -> None:
        """Ticks along the foot of a panel."""
        if rows.any():
            axes.plot(
                self.x[rows],
                np.full(rows.sum(), 0.03),
                marker,
                ms=8 if marker == "|" else 5,
                color=colour,
                label=label,
                transform=axes.get_xaxis_transform(),
                rasterized=self.crowded,
            )

    def band(self, axes: Axes, low: Floats, high: Floats, colour: str, label: str = "") -> None:
        """An interval about a line."""
        axes.fill_between(
            self.line_x,
            low,
            high,
            color=colour,
            alpha=0.2,
            lw=0,
            label=label,
            rasterized=self.crowded,
        )


def from_zero(axes: Axes) -> None:
    """Scale a panel from 0, with room above values so steady that their own margin is none."""
    axes.set_ylim(0, 1.08 * axes.dataLim.ymax or 1)
    axes.locator_params("y", nbins=5, steps=[1, 2, 5, 10])


def legend_above(axes: Axes) -> None:
    """A legend of one line beside the panel's title, if anything is labelled."""
    if labels := axes.get_legend_handles_labels()[1]:
        axes.legend(
            ncols=len(labels),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            columnspacing=0.9,
            handlelength=1.3,
            handletextpad=0.4,
        )


def wave_heights(axes: Axes, along: AlongTrack) -> None:
    """The heights that were kept, with their errors, and where the others were."""
    swh_m, sd_m = along["swh_m"], along["swh_sd_m"]
    axes.set(title="Wave height", ylabel="SWH (m)")
    if along.kept.any():
        along.band(axes, np.maximum(swh_m - sd_m, 0), swh_m + sd_m, BLUE, "± 1 s.d.")
        along.dots(axes, "swh_m")
        axes.plot(along.line_x, along["swh_smooth_m"], color="black", label="smoothed")
        along.beneath(axes, "agency_swh_m", "agency")
        from_zero(axes)
    else:
        explain(axes, "no usable ocean")
    along.mark(axes, ~along.kept, "rejected", RED)
    along.mark(axes, along.flagged("tracker_anomaly") & along.kept, "tracker anomaly", ORANGE, "^")
    axes.set_xlim(0, along.end_s)
    legend_above(axes)
