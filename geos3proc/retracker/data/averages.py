"""Averaged waveforms, and how pulses are realigned into them.

The pulses of an average are sorted into a few groups by how far the tracker misplaced them.
Each group is a mean waveform on the instrument's own gates, shifted by the group's mean offset.
No sample is moved to a neighbouring gate, so the edge is not widened, and every group has the
same correlation between gates, which makes generalised least squares cheap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geos3proc.arrays import Array, Bools, Floats, Ints
from geos3proc.runs import Runs, ratio


@dataclass(frozen=True)
class Averages:
    """Mean waveforms, shaped (averages, groups) and (averages, groups, gates)."""

    count: Floats
    """Waveforms in the group."""
    offset_m: Floats
    """Their mean tracker range less the trend."""
    spread_m2: Floats
    third_m3: Floats
    """Variance and third central moment of those offsets, which the echo model adds to its own."""
    power: Floats
    """NaN in an empty group and at a bad gate."""
    power_sd: Floats
    """Standard deviation of the single waveforms about that mean."""

    @classmethod
    def of_singles(cls, power: Floats, count: Array | float = 1.0) -> Self:
        """Waveforms, shaped (waveforms, gates), each as an average of one unshifted group."""
        zero, power = np.zeros((len(power), 1)), power[:, None]
        unknown = np.broadcast_to(power.dtype.type(np.nan), power.shape)
        return cls(zero + np.reshape(count, (-1, 1)), zero, zero, zero, power, unknown)

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def at_gates(self, gates: slice) -> Self:
        """The same averages with only these gates."""
        return replace(self, power=self.power[..., gates], power_sd=self.power_sd[..., gates])

    def scaled(self, gain: Floats) -> Self:
        """The same averages with each gate's power multiplied by its gain."""
        power: Floats = self.power * gain.astype(self.power.dtype)
        return replace(self, power=power)

    def narrowed(self, variance_m2: Floats) -> Self:
        """The same averages, known to have edges narrower than the sea's by this variance."""
        return replace(self, spread_m2=self.spread_m2 - variance_m2[:, None])

    def mean_waveform(self) -> Floats:
        """All groups together, without their shifts."""
        if self.count.shape[1] == 1:
            return self.power[:, 0]
        present = np.isfinite(self.power)
        weight = self.count[..., None] * present
        return ratio((weight * np.where(present, self.power, 0)).sum(axis=1), weight.sum(axis=1))


@dataclass(frozen=True)
class Sums:
    """The running totals that give `Averages`. Those of neighbouring averages can be added."""

    moments: Floats
    """Σ offsetⁿ for n from 0 to 3, shaped (averages, groups, 4)."""
    powers: Floats
    """Σ powerⁿ for n from 0 to 2, shaped (averages, groups, 3, gates), in units of `unit`."""
    unit: float

    def widened(self, segments: Runs) -> Self:
        """Each average together with its two neighbours, cut short at a segment's ends."""
        moments, powers = (segments.neighbour_sum(sums, 1) for sums in (self.moments, self.powers))
        return type(self)(moments, powers, self.unit)

    def widened_by_offset(self, segments: Runs, groups: int, reach_m: float) -> Self:
        """Likewise, where the tracker may have moved: a neighbour's group joins the nearest one.

        One that is further than `reach_m` from all of them is left out.
        """
        moments, powers = self.moments[:, :groups], self.powers[:, :groups]
        offset_m, here = ratio(moments[..., 1], moments[..., 0]), np.arange(len(moments))
        sums = [moments.copy(), powers.copy()]
        for side, end in ((-1, segments.starts), (1, segments.lasts)):
            other = np.clip(here + side, 0, len(here) - 1)
            apart_m = np.nan_to_num(np.abs(offset_m[..., None] - offset_m[other, None]), nan=np.inf)
            joins = (np.arange(groups)[:, None] == apart_m.argmin(axis=1)[:, None]) & (
                apart_m < reach_m
            )
            joins[end] = False
            for total, values in zip(sums, (moments, powers), strict=True):
                flat = values[other].reshape(len(here), groups, -1)
                total += (joins.astype(values.dtype) @ flat).reshape(values.shape)
        return type(self)(sums[0], sums[1], self.unit)

    def beside_neighbours(self, segments: Runs) -> Self:
        """Likewise, for averages of one record each: the three records are the three groups."""
        near = np.add.outer(np.arange(segments.size), np.array([-1, 0, 1]))
        same = np.take(segments.index, near, mode="clip") == segments.index[:, None]
        same &= (near >= 0) & (near < segments.size)
        moments = self.moments[near * same, 0] * same[..., None]
        return type(self)(moments, self.powers[near * same, 0] * same[..., None, None], self.unit)

    def unaligned(self) -> Self:
        """All pulses in one group, as if the tracker had been perfect."""
        moments = self.moments.sum(axis=1, keepdims=True) * [1, 0, 0, 0]
        return type(self)(moments, self.powers.sum(axis=1, keepdims=True), self.unit)

    def averages(self, groups: int | None = None) -> Averages:
        """Means of the first `groups` groups."""
        offset_m, spread_m2, third_m3 = central_moments(self.moments[:, :groups])
        samples, total, squares = np.moveaxis(self.powers[:, :groups], 2, 0)
        power = ratio(total, samples)
        variance = ratio(np.maximum(squares - total * power, 0), samples - 1)
        return Averages(
            count=self.moments[:, :groups, 0],
            offset_m=offset_m,
            spread_m2=spread_m2,
            third_m3=third_m3,
            power=power * np.float32(self.unit),
            power_sd=np.sqrt(variance) * np.float32(self.unit),
        )


def central_moments(moments: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean, variance and third central moment from the sums of powers 0 to 3; zero if empty."""
    mean, second, third = (ratio(moments[..., n], moments[..., 0], 0) for n in (1, 2, 3))
    return mean, np.maximum(second - mean**2, 0), third - 3 * mean * second + 2 * mean**3


@dataclass(frozen=True)
class Grouping:
    """Pulses sorted into groups, and totalled. The sums have one more group, for outliers."""

    groups: int
    group: Ints
    sums: Sums
    quartile_range_m: Floats

    @classmethod
    def of(
        cls,
        gates: Sequence[Floats],
        offset_m: Floats,
        averages: Runs,
        groups: int,
        spacing_m: float,
        reach_m: float | None = None,
    ) -> Self:
        """Group each average's pulses by their offsets. Those with no offset are outliers.

        So are those further than `reach_m` from the middle of their group.
        """
        groups = min(groups, int(averages.lengths.max()))
        quantiles_m = averages.quantiles(offset_m, (0.02, 0.25, 0.5, 0.75, 0.98))
        group = _assign_groups(offset_m, averages, quantiles_m, groups, spacing_m)
        if reach_m:
            cell = averages.index * (groups + 1) + group
            mean_m = ratio(np.bincount(cell, np.nan_to_num(offset_m)), np.bincount(cell))[cell]
            middle_m = mean_m if groups > 1 else averages.spread(quantiles_m[2])
            group[np.abs(offset_m - middle_m) > reach_m] = groups
        sums = _sum_groups(gates, offset_m, averages, group, groups + 1)
        return cls(groups, group, sums, quantiles_m[3] - quantiles_m[1])

    def averages(self) -> Averages:
        """The realigned means."""
        return self.sums.averages(self.groups)


def _assign_groups(
    offset_m: Floats, averages: Runs, quantiles_m: Floats, groups: int, spacing_m: float
) -> Ints:
    """Each pulse's group, or `groups` itself for one too far out to share a group."""
    low, lower, middle, upper, high = quantiles_m
    reach_m = 2 * (upper - lower)  # 2.7 standard deviations, however long the tails
    low, high = np.maximum(low, middle - reach_m), np.minimum(high, middle + reach_m)
    width_m = np.maximum((high - low) / groups, 1e-3)
    place = (offset_m - averages.spread(low)) / averages.spread(width_m)
    margin = averages.spread(np.maximum(2, spacing_m / width_m))
    near = np.abs(place - groups / 2) <= groups / 2 + margin
    group: Ints = np.where(near, np.clip(place, 0, groups - 1), groups).astype(np.intp)
    return group


def _sum_groups(
    gates: Sequence[Floats], offset_m: Floats, averages: Runs, group: Ints, groups: int
) -> Sums:
    """Total the pulses of each group. A pulse with no value at any gate is left out."""
    # A stable sort on one byte is a quick counting sort, and leaves each cell's pulses together.
    group = np.where(blank(gates), groups, group).astype(np.uint8)
    order = np.argsort(group, kind="stable")[: np.count_nonzero(group < groups)]
    average, group = averages.index[order], group[order]
    cells = Runs.of(group, average)
    cell = average[cells.starts], group[cells.starts]

    moments = np.zeros((len(averages), groups, 4))
    offset_m = np.nan_to_num(offset_m[order], copy=False)
    square_m2 = offset_m * offset_m
    terms = (offset_m, square_m2, square_m2 * offset_m)
    moments[cell] = np.column_stack([cells.lengths, *map(cells.sum, terms)])

    unit = _unit(gates)
    totals = np.empty((3, len(gates), len(cells)), np.float32)
    totals[0] = cells.lengths
    for number, gate in enumerate(gates):
        power = gate.take(order, mode="wrap")  # the mode with the quickest check of bounds
        power /= unit
        totals[1, number] = np.add.reduceat(power, cells.starts)
        totals[2, number] = np.add.reduceat(np.square(power, out=power), cells.starts)
    powers = np.zeros((len(averages), groups, 3, len(gates)), np.float32)
    powers[cell] = totals.transpose(2, 0, 1)
    return Sums(moments, powers, unit)


def sum_nearest_gates(
    gates: Sequence[Floats], position: Floats, shift: Floats, averages: Runs
) -> Sums:
    """The paper's realignment (Figure 6): each sample goes to the nearest primed gate.

    `position` is each gate's true place and `shift` each pulse's offset, both in gates.
    """
    width, unit = len(gates), _unit(gates)
    cells = len(averages) * width
    totals = np.zeros((3, cells))
    for place, gate in zip(position, gates, strict=True):
        primed = np.rint(place + shift)
        kept = (primed >= 0) & (primed < width) & np.isfinite(gate)
        cell = averages.index[kept] * width + primed[kept].astype(np.intp)
        power = gate[kept].astype(np.float64) / unit
        totals += [np.bincount(cell, term, cells) for term in (None, power, power**2)]
    moments = averages.sum(~blank(gates))[:, None, None] * [1.0, 0, 0, 0]
    powers = totals.reshape(3, len(averages), 1, width).transpose(1, 2, 0, 3)
    return Sums(moments, powers.astype(np.float32), unit)


def blank(gates: Sequence[Floats]) -> Bools:
    """Waveforms with no value at any gate."""
    missing = np.isnan(gates[0])
    for gate in gates[1:]:
        if not missing.any():
            break
        missing &= np.isnan(gate)
    return missing


def _unit(gates: Sequence[Floats]) -> float:
    """A power of two near the data, since squared watts underflow in single precision."""
    sample = np.abs(np.concatenate([gate[:: max(1, len(gate) // 64)] for gate in gates]))
    sample = sample[sample > 0]
    return float(2.0 ** np.rint(np.log2(np.median(sample)))) if len(sample) else 1.0
