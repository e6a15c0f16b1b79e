"""The sea surface and the edge's width together, each as a smooth function along the track.

Near a shore both change, and under a patch one waveform cannot well tell the two apart. To hold
either would put its change into the other. So both are taken as random walks, and each waveform
is told what its neighbours have seen. This is the two-filter form of the Kalman smoother.
"""

from typing import NamedTuple, Self

import numpy as np

from geos3proc.arrays import Array, Floats
from geos3proc.runs import Runs

_REACH = 8


class Knowledge(NamedTuple):
    """Gaussian knowledge of a pair of numbers for each waveform. Independent pieces add."""

    precision: Floats
    """The inverse covariance, shaped (2, 2, waveforms); zero where nothing is known."""
    weighted: Floats
    """The precision times the mean, shaped (2, waveforms)."""

    @classmethod
    def of(cls, mean: Floats, covariance: Floats) -> Self:
        """From a mean and a covariance, in those shapes."""
        precision = inverse(covariance)
        return cls(precision, times(precision, mean))

    @classmethod
    def of_each(cls, mean: Floats, sd: Floats) -> Self:
        """Of the two numbers separately. An infinite error, or a NaN, is no knowledge."""
        precision = np.nan_to_num(sd**-2.0) * np.isfinite(mean)
        return cls(np.eye(2)[..., None] * precision, np.nan_to_num(mean) * precision)

    def without(self, number: int) -> Self:
        """The knowledge of the other number alone."""
        sd = np.sqrt(self.covariance[[0, 1], [0, 1]])
        sd[number] = np.inf
        return self.of_each(self.mean, sd)

    @property
    def covariance(self) -> Floats:
        """Shaped like the precision."""
        return inverse(self.precision)

    @property
    def mean(self) -> Floats:
        """Shaped (2, waveforms)."""
        return times(self.covariance, self.weighted)

    def plus(self, other: Self) -> Self:
        """Both pieces together."""
        return type(self)(self.precision + other.precision, self.weighted + other.weighted)

    def less(self, other: Self) -> Self:
        """This without a piece of it."""
        return type(self)(self.precision - other.precision, self.weighted - other.weighted)

    def blurred(self, variance: Floats) -> Self:
        """What is left after each number has changed at random. `variance` is like the mean."""
        # Both parts are multiplied by the inverse of 1 + precision × variance.
        (a, b), (_, d) = self.precision
        (x, y), (u, v) = self.weighted, variance
        first, second, determinant = 1 + a * u, 1 + d * v, a * d - b * b
        scale = 1 / (first + v * (d + u * determinant))
        precision = np.array([[a + v * determinant, b], [b, d + u * determinant]])
        weighted = np.array([second * x - b * v * y, first * y - b * u * x])
        return type(self)(precision * scale, weighted * scale)


class Neighbours:
    """What each waveform has been told by those before it, and by those after it.

    `before` and `after` are what the open sea shows, at the first and at the last waveform of each
    of the `stretches`. Nothing passes from one stretch to the next.
    """

    def __init__(self, before: Knowledge, after: Knowledge, stretches: Runs) -> None:
        # The way back is laid after the way there, so that both run forward.
        self._open_sea = Knowledge(*map(_there_and_back, before, after))
        self._told = Knowledge(*map(np.copy, self._open_sea))
        self._firsts = Runs.of(_there_and_back(stretches.index, -1 - stretches.index)).starts

    def listen(self, seen: Knowledge, step_variance: Floats) -> Knowledge:
        """What the others say of each waveform, given what each has `seen` by itself.

        `step_variance` is that of the walk to each waveform from the one before. All are told at
        once, so each call brings word from `_REACH` waveforms further off.
        """
        size, seen = seen.weighted.shape[-1], Knowledge(*map(_there_and_back, seen, seen))
        steps = _there_and_back(np.roll(step_variance, -1, axis=-1), step_variance)
        for _ in range(_REACH):
            passed_on = self._told.plus(seen).blurred(steps)
            for told, news, open_sea in zip(self._told, passed_on, self._open_sea, strict=True):
                told[..., 1:] = news[..., :-1]
                told[..., self._firsts] = open_sea[..., self._firsts]
        return Knowledge(*(x[..., :size] + x[..., : size - 1 : -1] for x in self._told))


def _there_and_back(forward: Array, backward: Array) -> Array:
    return np.concatenate([forward, backward[..., ::-1]], axis=-1)


def inverse(matrices: Floats) -> Floats:
    """Of matrices that are shaped (2, 2, ...)."""
    (a, b), (c, d) = matrices
    inverses: Floats = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return inverses


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Such matrices times vectors that are shaped (2, ...)."""
    products: Floats = matrices[:, 0] * vectors[0] + matrices[:, 1] * vectors[1]
    return products
