"""Whole-array arithmetic on consecutive runs of unequal length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geos3proc.arrays import Array, Bools, Floats, Ints


def changes(*labels: Array) -> Bools:
    """True at the first element, and wherever any label differs from the one before."""
    changed = np.zeros(len(labels[0]), bool)
    changed[:1] = True
    for label in labels:
        changed[1:] |= label[1:] != label[:-1]
    return changed


def ratio(numerator: Array, denominator: Array, otherwise: float = np.nan) -> Floats:
    """A quotient, with `otherwise` where the denominator is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    quotient = np.full(shape, otherwise, np.result_type(numerator, denominator, np.float32))
    np.divide(numerator, denominator, out=quotient, where=denominator > 0)
    return quotient


@dataclass(frozen=True)
class Runs:
    """A sequence cut into runs: frames of pulses, averages of frames, segments of averages."""

    starts: Ints
    size: int

    @classmethod
    def at(cls, is_start: Bools) -> Self:
        """Runs that begin where the mask is true."""
        return cls(np.flatnonzero(is_start), len(is_start))

    @classmethod
    def of(cls, *labels: Array) -> Self:
        """Runs over which every label stays the same."""
        return cls.at(changes(*labels))

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def lengths(self) -> Ints:
        """Elements in each run."""
        return np.diff(self.starts, append=self.size)

    @property
    def lasts(self) -> Ints:
        """Each run's last element."""
        return self.starts + self.lengths - 1

    @cached_property
    def index(self) -> Ints:
        """Each element's run."""
        return self.spread(np.arange(len(self)))

    def spread(self, values: Array) -> Array:
        """Give each element its run's value."""
        return np.repeat(values, self.lengths, axis=0)

    def sum(self, values: Array) -> Floats:
        """Each run's sum."""
        sums: Floats = np.add.reduceat(values, self.starts, dtype=np.float64)
        return sums

    def mean(self, values: Array) -> Floats:
        """Each run's mean of its finite values; NaN if it has none."""
        finite = np.isfinite(values)
        if finite.all():
            return self.sum(values) / self.lengths
        return ratio(self.sum(np.where(finite, values, 0)), self.sum(finite))

    def quantiles(self, values: Floats, shares: tuple[float, ...]) -> Floats:
        """Quantiles of each run's finite values, shaped (shares, runs); clipped to ±1000."""
        finite = np.isfinite(values)
        # One sort serves all runs once each is lifted clear of the one before.
        lift = 4096.0 * self.index
        ordered = np.sort(np.where(finite, np.clip(values, -1000, 1000), 2000) + lift) - lift
        count = self.sum(finite)
        rank = np.rint(np.outer(shares, np.maximum(count - 1, 0))).astype(int)
        return np.where(count > 0, ordered[self.starts + rank], np.nan)

    def split(self, size: int, position: Ints | None = None) -> Self:
        """Cut each run into pieces of `size` positions, counted from its start."""
        position = np.arange(self.size) if position is None else position
        return self.of(self.index, (position - self.spread(position[self.starts])) // size)

    def neighbour_sum(self, values: Array, reach: int) -> Floats:
        """For each element, the sum over those within `reach` of it in its own run."""
        here = np.arange(self.size)
        first = np.maximum(here - reach, self.spread(self.starts))
        last = np.minimum(here + reach, self.spread(self.lasts))
        bounds = np.column_stack([first, last + 1]).ravel()
        # Summed window by window: a running total would carry one wild value to the end.
        padded = np.concatenate([values, np.zeros_like(values[:1])])
        dtype = np.result_type(values, np.float32)
        sums: Floats = np.add.reduceat(padded, bounds, axis=0, dtype=dtype)[::2]
        return sums
