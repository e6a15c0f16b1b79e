"""The map of an archive's wave heights, winds, periods or sea level."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from geos3proc.analysis.plots import MAP_QUANTITIES, MapQuantity
from geos3proc.analysis.plots.buoys import ReferencePositions
from geos3proc.analysis.plots.canvas import titled_figure
from geos3proc.analysis.plots.chart import Chart, chart_around
from geos3proc.analysis.select import Archive, Box
from geos3proc.analysis.select.tables import is_one_pass, passes_in, require_column
from geos3proc.arrays import Array, Floats
from geos3proc.errors import InputError
from geos3proc.geometry import wrap_longitude
from geos3proc.io.store.convert import to_numpy

_MOST_TRACKS = 150  # more hide one another
_CELLS_ACROSS = 100
_ROWS_A_CELL = 4  # at least, on average over the cells that have any
_FINEST_CELL_DEG = 2.0**-7  # under 1 km
_LARGEST_CELL_DEG = 4.0  # the largest power of two that divides 180
_WIDTH_IN, _HEIGHT_IN = 9.5, 7.0  # the most that the chart itself takes
_MISSIONS_NAMED = 5
_OFF_SCALE = 0.005  # the share of values left beyond an end of the colour scale


class MapValues:
    """Rows as they come, until there are too many; from then on, totals in ever larger cells."""

    def __init__(self, most: int = 200_000) -> None:
        self.rows = 0
        self.cell_deg = 0.0
        """A power of two, so that cells nest; 0 while each row is kept."""
        self._most, self._held = most, 0
        self._parts: list[Floats] = [np.empty((4, 0))]

    def add(self, latitude_deg: Floats, longitude_deg: Floats, values: Floats) -> int:
        """Take in the rows that have a place and a value, and return how many those are."""
        part = np.array([latitude_deg, wrap_longitude(longitude_deg), values, np.ones(len(values))])
        part = part[:, np.isfinite(part).all(axis=0)]
        self._parts.append(part)
        taken = len(part[0])
        self.rows += taken
        self._held += taken
        if self._held > self._most:
            self._pool()
        return taken

    def totals(self) -> Floats:
        """Four arrays: latitude, longitude, the sum of the values there, and their number."""
        return np.concatenate(self._parts, axis=1)

    def _pool(self) -> None:
        """Halve what is held, at least."""
        latitude, longitude, total, count = self.totals()
        self.cell_deg = self.cell_deg or _FINEST_CELL_DEG
        while True:
            row = np.floor(np.minimum(latitude, 90 - self.cell_deg / 2) / self.cell_deg)
            column = np.floor(longitude / self.cell_deg)
            key = row * 720 / self.cell_deg + column
            _, first, cell = np.unique(key, return_index=True, return_inverse=True)
            if len(first) <= self._most // 2:
                break
            self.cell_deg *= 2
        middles = (np.array([row[first], column[first]]) + 0.5) * self.cell_deg
        self._parts = [np.array([*middles, np.bincount(cell, total), np.bincount(cell, count)])]
        self._held = len(first)


@dataclass
class _MappedPasses:
    """What is kept of the passes that have been read."""

    values: MapValues = field(default_factory=MapValues)
    passes: int = 0
    without_values: int = 0
    simulated: int = 0
    missions: set[str] = field(default_factory=set)
    days: set[np.datetime64] = field(default_factory=set)

    def add(self, waves: pa.Table, column: str) -> None:
        require_column(waves, column, "the map is of that")
        latitude, longitude = to_numpy(waves["latitude"]), to_numpy(waves["longitude"])
        values = to_numpy(waves[column])
        self.without_values += len(passes_in(waves)) if len(waves) else 0
        if not self.values.add(latitude, longitude, values):
            return
        if not is_one_pass(waves):  # Of joined passes, only some may have values.
            waves = waves.filter(np.isfinite(latitude + longitude + values))
        for origin in passes_in(waves):
            self.passes += 1
            self.without_values -= 1
            self.simulated += origin.simulated
            self.missions.update(filter(None, [origin.mission]))
        time: Array = to_numpy(waves["time"])
        self.days.update(np.unique(time[~np.isnat(time)].astype("datetime64[D]")))

    @property
    def label(self) -> str:
        """The warning that goes in the title."""
        if not self.simulated:
            return ""
        if self.simulated == self.passes:
            return " (simulated)"
        return f" ({self.simulated:,} of {self.passes:,} passes simulated)"

    def __str__(self) -> str:
        few = len(self.missions) <= _MISSIONS_NAMED
        missions = ", ".join(sorted(self.missions)) if few else f"{len(self.missions)} missions"
        days = sorted({str(min(self.days)), str(max(self.days))}) if self.days else []
        passes = "1 pass" if self.passes == 1 else f"{self.passes:,} passes"
        counts = f"{self.values.rows:,} averages from {passes}"
        return "; ".join(filter(None, [missions, " to ".join(days), counts]))


def wave_map(
    archive: Archive, quantity: str = "swh", pairs: str | Path | pa.Table | None = None
) -> Figure:
    """The selected tracks coloured by a quantity, or its mean on a grid if they are many.

    The references in a comparison's `pairs` are marked.
    """
    coloured = MAP_QUANTITIES[quantity]
    references = None if pairs is None else ReferencePositions.of(pairs)
    mapped = _MappedPasses()
    selected = 0
    for waves in archive:
        selected += len(waves)
        mapped.add(waves, coloured.column)
    if not mapped.passes:
        raise InputError(_why_empty(archive, coloured, selected))
    if mapped.without_values > 0:
        archive.left_out.append(
            f"passes left off the map: {mapped.without_values}, with {_no_values(coloured)}"
        )
    latitude, longitude, total, count = mapped.values.totals()
    chart = _chart(archive.selection.box, latitude, longitude, references)
    x, y = chart.project(latitude, longitude)

    cell_deg, subject = 0.0, coloured.name
    if mapped.values.cell_deg or mapped.passes > _MOST_TRACKS:
        cell_deg = _cell_deg(chart, x, y, mapped.values)
        subject = f"mean {subject} in cells of {cell_deg:.3g}°"
    width_in = min(_WIDTH_IN, _HEIGHT_IN / chart.height_over_width)
    height_in = width_in * chart.height_over_width
    source = f"{mapped}; quality {archive.selection.min_quality} or better"
    figure = titled_figure(subject + mapped.label, source, width_in + 1.7, height_in + 1)
    axes = figure.subplots()
    if cell_deg:
        shown = _grid(axes, x, y, total, count, cell_deg)
    else:
        order = (abs(total) if coloured.signed else total).argsort()  # The largest go on top.
        area = 14 if len(x) < 3000 else 5
        shown = axes.scatter(
            x[order], y[order], area, total[order], lw=0, rasterized=True, zorder=2
        )
    _colour_bar(axes, shown, coloured)
    chart.draw(axes)
    if references:
        references.draw(axes, chart)
    return figure


def _why_empty(archive: Archive, coloured: MapQuantity, selected: int) -> str:
    if archive.all_failed:
        return archive.failures[0]
    if selected:
        return f"no map: there is {_no_values(coloured)}"
    return (
        f"no map: of rows with a position and a value of {coloured.column}, {archive.why_empty()}"
    )


def _no_values(coloured: MapQuantity) -> str:
    hint = " (a product with no mean sea surface gives only --quantity ssh)" * coloured.signed
    column = coloured.column
    return f"no selected row that has a position and a value of {column}; `info` says why{hint}"


def _chart(
    box: Box | None, latitude: Floats, longitude: Floats, references: ReferencePositions | None
) -> Chart:
    """The box that was selected, or else all that is drawn."""
    if box:  # Points along its southern and northern edges.
        east = box.west + np.linspace(0, box.width_deg, 73)
        return chart_around(np.repeat([box.south, box.north], len(east)), np.tile(east, 2))
    if references:
        latitude = np.append(latitude, references.latitude_deg)
        longitude = np.append(longitude, references.longitude_deg)
    return chart_around(latitude, longitude)


def _cell_deg(chart: Chart, x: Floats, y: Floats, values: MapValues) -> float:
    """The finest power of two whose cells can be seen, and hold enough rows to average."""
    visible_deg: float = 2.0 ** math.floor(math.log2(np.ptp(chart.x_deg) / _CELLS_ACROSS))
    cell_deg = max(visible_deg, values.cell_deg)
    while cell_deg < _LARGEST_CELL_DEG:
        cells = x // cell_deg + 1j * (y // cell_deg)  # One number for a column and a row.
        if values.rows >= _ROWS_A_CELL * len(np.unique(cells)):
            break
        cell_deg *= 2
    return cell_deg


def _grid(
    axes: Axes, x: Floats, y: Floats, total: Floats, count: Floats, cell_deg: float
) -> ScalarMappable:
    x_edges, y_edges = (
        cell_deg * np.arange(values.min() // cell_deg, values.max() // cell_deg + 2)
        for values in (x, y)
    )
    sums, counts = (np.histogram2d(y, x, (y_edges, x_edges), weights=w)[0] for w in (total, count))
    mean = sums / np.where(counts, counts, np.nan)
    return axes.pcolormesh(x_edges, y_edges, mean, rasterized=True)


def _colour_bar(axes: Axes, shown: ScalarMappable, coloured: MapQuantity) -> None:
    """Over the values, less the few extremes that would leave the rest one colour."""
    values: Floats = np.ma.compressed(np.ma.masked_invalid(np.ma.asarray(shown.get_array())))
    low, high = np.quantile(values, [_OFF_SCALE, 1 - _OFF_SCALE])
    step = coloured.step
    bottom = 0.0 if coloured.from_zero else step * math.floor(low / step)
    top = max(step * math.ceil(high / step), bottom + step)
    if coloured.signed:
        top = max(top, -bottom)
        bottom = -top
        shown.set_cmap("coolwarm")  # Its middle is grey, which shows on the white sea.
    shown.set_clim(bottom, top)
    if values.min() < bottom:
        beyond = "both" if values.max() > top else "min"
    else:
        beyond = "max" if values.max() > top else "neither"
    bar_axes = axes.inset_axes((1.025, 0, 0.025, 1))
    axes.figure.colorbar(shown, bar_axes, label=coloured.label, extend=beyond)
