"""Fit single waveforms with a free backscatter profile.

The profile's steps, and the power of any high land, have Gaussian priors. Their widths are learnt
as the fit goes, from each echo and those beside it, by the evidence updates of MacKay (1992). An
even echo so keeps nearly the precision of a Brown-Hayne fit, and an uneven one gets the freedom
that it needs. A gate that is far out, as with a ship in it, is weighted down (after Huber 1964).

Near nadir a patch, a later epoch and a higher sea look alike. The waveforms beside each one, and
the open water beyond them, settle which it is (see `along_track`).
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from geos3proc.arrays import Array, Bools, Floats, Ints
from geos3proc.retracker.fitting.along_track import Knowledge, Neighbours, times
from geos3proc.retracker.fitting.weighting import SHAPE_TOLERANCE
from geos3proc.retracker.model import backscatter_profile as profile
from geos3proc.retracker.model.backscatter_profile import (
    AHEAD,
    AMPLITUDE,
    EPOCH,
    LAND,
    NOISE,
    SIGMA,
    SIZE,
    STEPS,
    ProfileModel,
)
from geos3proc.runs import Runs, median_about

_ROUNDS = 5
_BATCH = 500
_REACH = 3  # echoes on either side, 1 km, within which the surface is much the same
_OUTLIER_SDS = 2.8
_EDGE = slice(2)  # the epoch and the width, among the parameters
# How far the surface, in metres, and the width, as a share, change in a second of flight.
_LEVEL_WALK_M, _WIDTH_WALK = 0.08, 0.08
_OWN_WIDTH = 0.03  # the share by which one waveform's width departs from a smooth one
_START_SD_M, _START_WIDTH_SD = 0.05, 0.2
_FRONT_REACH = 4  # echoes on either side
_SHARED = 0.5  # of the priors' error: the footprint moves its own width in a second
_FLOOR = 0.01  # of the plateau: the least noise that a gate of one waveform is given
# Widths of the priors: of the profile's relative change over 0.7 km, and of the land's power over
# the noise floor.
_FIRST_PRIOR_SD, _LEAST_PRIOR_SD, _MOST_PRIOR_SD = 0.4, 0.02, 3.0


@dataclass(frozen=True)
class Echoes:
    """Waveforms in their windows of gates, with what the sea around them leads one to expect."""

    power: Floats
    """In units of the plateau, shaped (echoes, `WINDOW`); NaN where there is no value."""
    looks: Floats
    rounding: Floats
    """Noise besides speckle in each gate."""
    epoch_m: Floats
    """Where the surface that is carried in from the open sea puts the edge."""
    epoch_sd_m: Floats
    """By which each waveform's own epoch departs from a smooth surface."""
    sigma_m: Floats
    """A start."""
    before: Floats
    after: Floats
    """From open sea that lies next to the echo: the surface's error, the width and its error,
    shaped (echoes, 3). NaN for all but the ends of a stretch."""
    duration_s: Floats
    skewness: Floats
    """λ_R, which is held."""
    stretch: Ints
    """Echoes with the same number follow each other along the track."""

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class ProfileFits:
    """The fit of each echo. Powers are in units of its plateau."""

    values: Floats
    """Epoch, width, amplitude at nadir and noise floor, shaped (echoes, 4).

    The epoch counts from the surface that was carried in. It has the neighbours' width for a prior
    and the width has their surface, so each is the echo's own measurement.
    """
    variance: Floats
    shared_m2: Floats
    """The part of the epoch's and the width's variance that neighbours have in common."""
    profile: Floats
    """The backscatter at each knot, from nadir outward."""
    misfit: Floats
    width_settled: Bools
    """Whether the last step in the width was within its error."""


def fit_profiles(model: ProfileModel, echoes: Echoes) -> ProfileFits:
    """Fit every echo, by a fixed number of Gauss-Newton steps.

    Parameters
    ----------
    model
        The echo of a backscatter profile, for this instrument's PTR and gate spacing.
    echoes
        Single waveforms in their order along the track, with what the open sea says of each.
    """
    pieces = Runs.of(echoes.stretch).split(2 * _BATCH)
    starts = pieces.starts[Runs.of(pieces.starts // _BATCH).starts]
    batches = np.split(np.arange(len(echoes.power)), starts[1:])
    with np.errstate(all="ignore"):  # Land overflows on its way to being rejected.
        parts = [vars(_fit_batch(model, echoes[rows])) for rows in batches]
    return ProfileFits(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})


def _fit_batch(model: ProfileModel, echoes: Echoes) -> ProfileFits:
    stretches, values = Runs.of(echoes.stretch), _first_guess(echoes)
    prior_sd = np.full((2, len(values)), _FIRST_PRIOR_SD)  # of the steps, and of the land
    edges = _Edges(echoes, stretches)
    for turn in range(_ROUNDS):
        normal, misfit = _normal_equations(model, values, echoes, turn)
        mean, precision = _prior(values, prior_sd)
        matrix = normal[:, :SIZE, :SIZE] * (1 + 1e-5 * np.eye(SIZE)) + precision
        gradient = normal[:, :SIZE, SIZE] + _times(precision, mean - values)
        edge = np.array([values[:, EPOCH] - echoes.epoch_m, values[:, SIGMA]])
        matrix[:, _EDGE, _EDGE] += edges.held.precision.T
        gradient[:, _EDGE] += (edges.held.weighted - times(edges.held.precision, edge)).T
        covariance = np.linalg.inv(matrix)
        step = _times(covariance, gradient)

        fitted = Knowledge.of(edge + step[:, _EDGE].T, covariance[:, _EDGE, _EDGE].T)
        per_edge = covariance[:, :, _EDGE] @ fitted.precision.T  # how each parameter follows it
        if turn:
            moved = edges.update(fitted)
            step += _times(per_edge, moved.T)
        values = _stepped(values, step, model.spacing_m)
        prior_sd = _learnt_prior_sd(prior_sd, values, covariance, precision, stretches)

    variance = np.diagonal(covariance, axis1=1, axis2=2)[:, : NOISE + 1].copy()
    found, shared_m2 = values[:, : NOISE + 1].copy(), np.empty((len(values), 2))
    for this, other in ((EPOCH, SIGMA), (SIGMA, EPOCH)):
        held = edges.held.without(this)
        own = edges.own.plus(held)
        found[:, this], variance[:, this] = own.mean[this], own.covariance[this, this]
        by_prior = _times(per_edge, own.covariance[this].T)
        by_other = own.covariance[this, other] * held.precision[other, other]
        shared_m2[:, this] = np.vecdot(by_prior, _times(precision, by_prior))
        shared_m2[:, this] += by_other**2 * edges.smooth.covariance[other, other]
    settled = step[:, SIGMA] ** 2 < variance[:, SIGMA]
    shared_m2 *= _SHARED
    return ProfileFits(found, variance, shared_m2, profile.levels(values), misfit, settled)


class _Edges:
    """Each echo's epoch and width: by its `own` gates, and as its neighbours' would have them.

    `smooth` is the neighbours' surface and width at the echo. `held` adds the echo's own
    departure from those, and so is its prior.
    """

    def __init__(self, echoes: Echoes, stretches: Runs) -> None:
        zero, sigma_m = np.zeros(len(echoes.power)), echoes.sigma_m
        start = np.array([zero, sigma_m])
        start_sd = [np.hypot(echoes.epoch_sd_m, _START_SD_M), _START_WIDTH_SD * sigma_m]
        self.own = self.smooth = self.held = Knowledge.of_each(start, np.array(start_sd))
        # So weak that it only keeps every matrix invertible.
        self._vague = Knowledge.of_each(start, np.array([zero + 2, 4 * sigma_m]))
        self._departure_m2 = np.array([echoes.epoch_sd_m, _OWN_WIDTH * sigma_m]) ** 2
        before, after = (
            Knowledge.of_each(np.array([zero, sea[:, 1]]), sea.T[[0, 2]])
            for sea in (echoes.before, echoes.after)
        )
        walk_m = np.array([zero + _LEVEL_WALK_M, _WIDTH_WALK * sigma_m])
        self._walk_m2 = walk_m**2 * echoes.duration_s
        self._neighbours = Neighbours(before, after, stretches)

    def update(self, fitted: Knowledge) -> Floats:
        """Take in fits that were made under `held`. Returns how far the new prior moves them."""
        alone = fitted.less(self.held)
        self.own = alone.plus(self._vague)
        # A median keeps a front sharp, and the width may step there.
        step_m = np.diff(median_about(self.own.mean[SIGMA], _FRONT_REACH), prepend=np.nan)
        front_m2 = np.fmax(step_m**2 - 4 * self.own.covariance[SIGMA, SIGMA], 0)
        seen = Knowledge(*map(np.nan_to_num, alone.blurred(self._departure_m2)))
        steps_m2 = self._walk_m2 + np.outer([0, 1], front_m2)
        self.smooth = self._neighbours.listen(seen, steps_m2).plus(self._vague)
        self.held = self.smooth.blurred(self._departure_m2)
        return alone.plus(self.held).mean - fitted.mean


def _normal_equations(
    model: ProfileModel, values: Floats, echoes: Echoes, turn: int
) -> tuple[Floats, Floats]:
    """The products of the weighted derivatives and residuals, and each echo's misfit."""
    present, power = np.isfinite(echoes.power), np.nan_to_num(echoes.power)
    root_looks = present * np.sqrt(echoes.looks, dtype=np.float32)[:, None]
    floor2 = (_FLOOR**2 + echoes.looks * echoes.rounding**2).astype(np.float32)[:, None]
    modelled, terms = model.evaluate(values, echoes.skewness)
    terms[:, SIZE] = power - modelled
    # Where the model is far too low, its own speckle would give a gate a huge weight.
    expected = np.maximum(modelled, power / 2 if turn else power)
    speckle_weights = root_looks / np.sqrt(expected**2 + floor2)
    deviations = np.abs(terms[:, SIZE] * speckle_weights)
    robust = np.maximum(deviations / _OUTLIER_SDS, 1) if turn > 1 else 1
    terms *= (speckle_weights / robust)[:, None]
    # The model's own error is allowed for, and one wild gate counts as no more than a bad one.
    deviations = np.minimum(deviations / np.hypot(1, SHAPE_TOLERANCE * speckle_weights), 4)
    misfit = (deviations**2).sum(axis=1) / present.sum(axis=1)
    return np.nan_to_num(terms @ terms.mT).astype(float), misfit


def _first_guess(echoes: Echoes) -> Floats:
    """An even sea where the sea surface puts it."""
    values = np.zeros((len(echoes.power), SIZE))
    values[:, EPOCH], values[:, SIGMA] = echoes.epoch_m, echoes.sigma_m
    values[:, NOISE] = np.nan_to_num(np.fmin.reduce(echoes.power[:, :AHEAD], axis=1))
    plateau = np.nan_to_num(echoes.power[:, AHEAD + 2 : AHEAD + 10], nan=1).mean(axis=1)
    values[:, AMPLITUDE] = np.maximum(plateau - values[:, NOISE], 0.05)
    return values


@cache
def _step_precision() -> Floats:
    """Steps between knots are partly shared, as under a cell, and partly not, as at a shore."""
    radius = np.sqrt(profile.KNOTS)
    middle, width = (radius[1:] + radius[:-1]) / 2, np.diff(radius)
    shared = np.exp(-0.5 * (np.subtract.outer(middle, middle) / 2) ** 2)
    return np.linalg.inv((0.7 * shared + 0.3 * np.eye(len(middle))) * np.outer(width, width))


def _prior(values: Floats, prior_sd: Floats) -> tuple[Floats, Floats]:
    """Mean and precision. Backscatter changes by factors, so a step goes with its own level."""
    levels = profile.levels(values)
    levels = np.maximum(levels, 0.1 * levels.max(axis=1, keepdims=True))
    step_sd = prior_sd[0, :, None] * (levels[:, 1:] + levels[:, :-1]) / 2
    ahead = np.maximum(values[:, NOISE] + np.maximum(values[:, LAND].sum(axis=1), 0), _FLOOR)

    mean, diagonal = values.copy(), np.full(values.shape, 1e-6)
    mean[:, STEPS], mean[:, LAND] = 0, 0
    diagonal[:, LAND] = (prior_sd[1] * ahead)[:, None] ** -2
    precision = diagonal[:, None] * np.eye(SIZE)
    precision[:, STEPS, STEPS] = _step_precision() / (step_sd[:, None] * step_sd[..., None])
    return mean, precision


def _stepped(values: Floats, step: Floats, spacing_m: float) -> Floats:
    """Take a step, but no further than the linearised model can be believed."""
    excess = np.maximum(np.abs(step[:, SIGMA]) / 0.4, np.abs(step[:, EPOCH]) / 1.5)
    excess = np.maximum(excess / values[:, SIGMA], 1)
    moved: Floats = values + np.nan_to_num(step / excess[:, None])
    moved[:, SIGMA] = np.clip(moved[:, SIGMA], spacing_m / 4, AHEAD * spacing_m / 2)
    moved[:, AMPLITUDE] = np.maximum(moved[:, AMPLITUDE], _FLOOR)
    return moved


def _learnt_prior_sd(
    prior_sd: Floats, values: Floats, covariance: Floats, precision: Floats, stretches: Runs
) -> Floats:
    """Each prior's width: the size of what was fitted, over how many of its terms the data fix."""
    learnt = np.empty_like(prior_sd)
    for row, part in enumerate((STEPS, LAND)):
        own_precision, fitted = precision[:, part, part], values[:, part]
        squares = np.vecdot(fitted, _times(own_precision, fitted)) * prior_sd[row] ** 2
        fixed = fitted.shape[1] - np.einsum("nij,nij->n", covariance[:, part, part], own_precision)
        squares, fixed = (stretches.neighbour_sum(x, _REACH) for x in (squares, fixed))
        learnt[row] = np.sqrt(squares / np.maximum(fixed, 1e-3))
    return np.clip(np.nan_to_num(learnt, nan=_MOST_PRIOR_SD), _LEAST_PRIOR_SD, _MOST_PRIOR_SD)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    product: Floats = (matrices @ vectors[..., None])[..., 0]
    return product
