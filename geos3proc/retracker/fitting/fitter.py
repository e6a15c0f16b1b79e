"""Fit the echo model to many averages at once, by Gauss-Newton steps with a line search.

Each fit minimises χ² = |W·(power − model)|² + (p − p₀)ᵀ·P·(p − p₀), for the weights W of
`weighting` and a Gaussian prior on the parameters p. Its covariance is propagated from the noise
that the data really have, whatever the weights assumed: C = N⁻¹·(S + P)·N⁻¹, where N is the
normal matrix with the prior, and S the covariance of the data's gradient.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from geos3proc.arrays import Bools, Floats, Ints
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.data.fits import (
    AMPLITUDE,
    DECAY,
    EPOCH,
    NOISE,
    SIGMA,
    SKEWNESS,
    Fits,
    FitStatus,
    Prior,
)
from geos3proc.retracker.data.realigned import RowAverages
from geos3proc.retracker.fitting.weighting import Normalised, Weighting, products
from geos3proc.retracker.model.brown_hayne import EchoModel
from geos3proc.settings.altimeter import LEAST_LOOKS

# A batch shares each step's overhead, which matters for the last few fits; a piece stays in cache.
_VALUES_IN_BATCH, _VALUES_IN_CACHE = 800_000, 48_000
_MOST_SKEWNESS = 4.0


@dataclass(frozen=True)
class Fitter:
    """An echo model, an estimator, and when to stop."""

    echo_model: EchoModel
    weighting: Weighting
    max_iterations: int = 40
    tolerance: float = 0.03
    """Gain in χ² below which a step is the last: it moves by a sixth of a standard deviation."""
    least_gates: float = 0.7
    """Share of the gates that an average needs."""
    linear_step: float = 0.0
    """A step that is smaller than this, by `_relative_size`, is the last too. The evaluation that
    gives the errors then gives one more step, which leaves an error of about its fourth power."""

    def fit(
        self,
        averages: Averages,
        start: Floats | None = None,
        prior: Prior | None = None,
        *,
        only: Bools | bool = True,
    ) -> Fits:
        """Fit every average, or `only` some. Where there is no `start`, it is guessed."""
        return self.fit_held_and_free(averages, start, prior, only=only, free_too=False)[0]

    def fit_held_and_free(
        self,
        averages: Averages,
        start: Floats | None,
        prior: Prior | None,
        *,
        only: Bools | bool = True,
        free_too: bool = True,
        near: bool = False,
    ) -> tuple[Fits, Fits]:
        """The fits with their priors, and by one linear step from those, the fits without.

        Parameters
        ----------
        averages
            Mean echoes, on the fitted gates.
        start
            Shaped (averages, 6). Where it is None or NaN, it is guessed.
        prior, only
            What is known of each average's parameters, and which averages to fit.
        free_too
            If not, the second result is empty.
        near
            Whether the starts are other fits of the same waveforms, so that few need iterating.
        """
        size = len(averages)
        start = np.full((size, 6), np.nan) if start is None else start
        prior = prior or Prior.none(size)
        results = Fits.blank(size), Fits.blank(size * free_too)
        gates = np.isfinite(averages.power).any(axis=1).sum(axis=1)
        enough = only & (averages.count.sum(axis=1) * self.weighting.noise.looks >= LEAST_LOOKS)
        usable = np.flatnonzero(enough & (gates >= self.least_gates * averages.power.shape[2]))
        # Wild echoes overflow on their way to being reported as failures.
        with np.errstate(all="ignore"):
            for batch in _pieces(len(usable), averages, _VALUES_IN_BATCH):
                rows = usable[batch]
                found = self._fit_batch(averages[rows], start[rows], prior[rows], free_too, near)
                for fits, part in zip(results, found, strict=False):
                    part.clear_failures()
                    fits[rows] = part
        return results

    def _fit_batch(
        self, averages: Averages, start: Floats, prior: Prior, free_too: bool, near: bool
    ) -> list[Fits]:
        """The work is done in units of each average's peak, on the parameters that are free."""
        data = Normalised.of(averages, self.weighting.noise.looks)
        unguessed = np.flatnonzero(np.isnan(start).any(axis=1))
        if len(unguessed):
            start[unguessed] = self.echo_model.first_guess(averages[unguessed])
        free, unit = self.echo_model.free, parameter_units(data)
        units = unit[:, None] * unit[..., None]
        mean, precision = (prior.mean / unit)[:, :free], (prior.precision * units)[:, :free, :free]

        parameters: Floats = start / unit
        status: Ints = np.full(len(data), FitStatus.OK)
        if near and self.linear_step:
            equations = self._linearise(parameters, data)
            step = equations.solve(mean - parameters[:, :free], precision)[0]
            far = np.flatnonzero(~(self._relative_size(step, parameters) < self.linear_step**2))
            if len(far):
                found = self._iterate(data[far], parameters[far], mean[far], precision[far])
                parameters[far], status[far] = found
                equations[far] = self._linearise(parameters[far], data[far])
        else:
            parameters, status = self._iterate(data, parameters, mean, precision)
            equations = self._linearise(parameters, data)

        results = []
        for held, prior_precision in ((True, precision), (False, 0.0))[: 1 + free_too]:
            step, inverse = equations.solve(mean - parameters[:, :free], prior_precision)
            if held:  # It is the last of a search, and must not leave the linear range.
                step *= np.minimum(self.linear_step / self._relative_size(step, parameters), 1)[
                    :, None
                ]
            values, covariance = parameters.copy(), np.zeros((len(data), 6, 6))
            values[:, :free] += step
            covariance[:, :free, :free] = inverse @ (equations.noise + prior_precision) @ inverse
            undefined = ~np.isfinite(covariance.sum(axis=(1, 2)) + equations.misfit)
            ending = np.where(undefined & (status == FitStatus.OK), FitStatus.NOT_CONVERGED, status)
            results.append(Fits(values * unit, covariance * units, equations.misfit.copy(), ending))
        return results

    def _linearise(self, parameters: Floats, data: Normalised) -> "_Equations":
        """The data's part in the normal equations at these parameters, and the misfit there."""
        parts = []
        for piece in _pieces(len(data), data, _VALUES_IN_CACHE):
            some = data[piece]
            terms = self.echo_model.terms(parameters[piece], some)
            jacobian, model = terms[:, :-1], terms[:, -1].copy()
            terms[:, -1] = some.power - model
            influence = self.weighting.influence(jacobian, self.weighting.weights(model, some))
            noise, misfit = self.weighting.errors(model, jacobian, influence, some)
            parts.append((products(influence, terms), noise, misfit))
        normal, noise, misfit = map(np.concatenate, zip(*parts, strict=True))
        # A misfit beyond chance means noise that the model of the noise does not know of.
        by_chance = 2 * np.sqrt(2 / data.power[0].size)
        noise *= np.maximum(1, misfit - by_chance)[:, None, None]
        return _Equations(normal[..., :-1], normal[..., -1], noise, misfit)

    def _equations(
        self, parameters: Floats, data: Normalised, former: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The normal equations with χ² in the last place, their weights, and χ² by the `former`."""
        weighting, terms = self.weighting, self.echo_model.terms(parameters, data)
        weights = weighting.weights(terms[:, -1], data)
        residual = np.subtract(data.power, terms[:, -1], out=terms[:, -1])
        former_chi2 = np.square(weighting.whiten(residual * former)).sum(axis=(1, 2))
        terms *= weights[:, None]
        return products(weighting.whiten(terms)), weights, former_chi2

    def _iterate(
        self, data: Normalised, start: Floats, mean: Floats, precision: Floats
    ) -> tuple[Floats, Ints]:
        """The weights follow the model, so a step is tested with the weights that proposed it."""
        free = self.echo_model.free
        low, high = self._limits(data)
        placed = precision[:, EPOCH, EPOCH] > 0  # A prior can place an edge beyond the gates.
        low[placed, EPOCH], high[placed, EPOCH] = -np.inf, np.inf
        parameters = np.clip(start, low, high)
        status = np.where(np.isnan(start).any(axis=1), FitStatus.NO_EDGE, FitStatus.NOT_CONVERGED)
        step, length = np.zeros_like(start), np.ones(len(start))
        cost, weights = np.full(len(start), np.inf), np.zeros_like(data.power)
        rows = np.flatnonzero(status == FitStatus.NOT_CONVERGED)

        for _ in range(self.max_iterations + 1):
            if not len(rows):
                break
            trial = np.clip(
                parameters[rows] + length[rows, None] * step[rows], low[rows], high[rows]
            )
            to_prior = mean[rows] - trial[:, :free]
            prior_gradient = (precision[rows] @ to_prior[..., None])[..., 0]
            penalty = np.vecdot(prior_gradient, to_prior)
            normal, better = np.empty((len(rows), free + 1, free + 1)), np.empty(len(rows), bool)
            for piece in _pieces(len(rows), data, _VALUES_IN_CACHE):
                at = piece if len(rows) == len(data) else rows[piece]
                normal[piece], new, chi2 = self._equations(trial[piece], data[at], weights[at])
                better[piece] = chi2 + penalty[piece] <= cost[at]
                weights[rows[piece][better[piece]]] = new[better[piece]]

            gradient = normal[:, :free, free] + prior_gradient
            curvature = normal[:, :free, :free] + precision[rows]
            new_step = np.zeros_like(trial)
            new_step[:, :free] = solve(curvature, gradient[..., None])[..., 0]
            gain = np.vecdot(new_step[:, :free], gradient)

            # A step that doubles back on the last one shows that full steps overshoot.
            doubling_back = np.vecdot(step[rows, :free], gradient) < 0
            length[rows] = np.where(
                better,
                np.clip(length[rows] * np.where(doubling_back, 0.7, 2), 0, 1),
                length[rows] / 3,
            )
            moved = rows[better]
            parameters[moved] = trial[better]
            cost[moved] = (normal[:, free, free] + penalty)[better]
            step[moved] = self._capped(new_step, trial)[better]

            stuck = ((trial <= low[rows]) & (new_step < 0)) | (
                (trial >= high[rows]) & (new_step > 0)
            )
            small = self._relative_size(new_step, trial) < self.linear_step
            converged = (gain < self.tolerance) | (small & better)
            status[rows[better & stuck.any(axis=1)]] = FitStatus.AT_LIMIT
            status[rows[converged]] = FitStatus.OK
            parameters[rows[converged]] = (trial + new_step)[converged]
            rows = rows[(status[rows] == FitStatus.NOT_CONVERGED) & (length[rows] > 1e-4)]
        outside = ((parameters <= low) | (parameters >= high)).any(axis=1)
        status[outside & (status == FitStatus.OK)] = FitStatus.AT_LIMIT
        return parameters, status

    def _relative_size(self, step: Floats, parameters: Floats) -> Floats:
        """The largest share by which a step changes the edge or the plateau. It is never zero."""
        change = np.abs(step.T)
        shares = [
            np.maximum(change[EPOCH], change[SIGMA]) / parameters[:, SIGMA],
            change[SKEWNESS] / 3,
            change[AMPLITUDE] / np.abs(parameters[:, AMPLITUDE]) + 1e-12,
            *(change[DECAY:] * 2 * np.ptp(self.weighting.gate_m)),
        ]
        size: Floats = np.max(shares, axis=0)
        return size

    def _limits(self, data: Normalised) -> tuple[Floats, Floats]:
        """Bounds outside which a result is not an echo within the window."""
        gate_m, decay = self.weighting.gate_m, self.echo_model.decay_per_m
        low, high = np.full((len(data), 6), -np.inf), np.full((len(data), 6), np.inf)
        low[:, EPOCH] = gate_m[0] + data.offset_m.min(axis=1)
        high[:, EPOCH] = gate_m[-2] + data.offset_m.max(axis=1)  # One high gate is no edge.
        low[:, SIGMA], high[:, SIGMA] = 0.1 * self.echo_model.spacing_m, 0.6 * np.ptp(gate_m)
        low[:, SKEWNESS], high[:, SKEWNESS] = -_MOST_SKEWNESS, _MOST_SKEWNESS
        low[:, AMPLITUDE], high[:, AMPLITUDE] = 0.02, 10
        low[:, DECAY], high[:, DECAY] = -decay, 10 * decay
        return low, high

    def _capped(self, step: Floats, parameters: Floats) -> Floats:
        """Shorten a step that goes further than the linearised model can be believed."""
        sigma_m = parameters[:, SIGMA]
        stretch = np.max(
            [
                np.abs(step[:, EPOCH]) / (sigma_m + self.echo_model.spacing_m),
                np.abs(step[:, SIGMA]) / (0.5 * sigma_m),
                np.abs(step[:, SKEWNESS]),
            ],
            axis=0,
        )
        capped: Floats = step / np.maximum(stretch, 1)[:, None]
        return capped


@dataclass(frozen=True)
class _Equations:
    """For each average: the data's normal matrix and gradient, its covariance, and the misfit."""

    normal: Floats
    gradient: Floats
    noise: Floats
    misfit: Floats

    def __setitem__(self, rows: Ints, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def solve(self, to_prior: Floats, precision: Floats | float) -> tuple[Floats, Floats]:
        """The step under a prior whose mean is this far off, and the inverse normal matrix."""
        inverse = solve(self.normal + precision, np.eye(self.gradient.shape[1]))
        gradient = self.gradient + (precision * to_prior[:, None]).sum(axis=-1)
        return (inverse @ gradient[..., None])[..., 0], inverse


def fit_rows(
    fitter: Fitter,
    echoes: RowAverages,
    wanted: Bools,
    start: Floats | None = None,
    prior: Prior | None = None,
    *,
    free_too: bool = False,
    near: bool = False,
) -> tuple[Fits, Fits]:
    """`Fitter.fit_held_and_free` of the `wanted` rows. Arguments and results span all rows."""
    rows = echoes.present
    if not rows.all():
        start, prior = (None if start is None else start[rows]), prior and prior[rows]
    held, free = fitter.fit_held_and_free(
        echoes.averages, start, prior, only=wanted[rows], free_too=free_too, near=near
    )
    return held.placed(rows), (free.placed(rows) if free_too else free)


def _pieces(count: int, averages: Averages, values: int) -> list[slice]:
    """So many averages like these in equal pieces of about so many values."""
    pieces = min(-(-averages.power[:1].size * count // values), count)
    return [slice(count * n // pieces, count * (n + 1) // pieces) for n in range(pieces)]


def parameter_units(data: Normalised) -> Floats:
    """What each parameter of a scaled average is a multiple of."""
    unit = np.ones((len(data), 6))
    unit[:, [AMPLITUDE, NOISE]] = data.peak[:, 0]
    return unit


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve many normal equations. One that is singular must not raise for all the others."""
    size = matrices.shape[-1]
    steadied = matrices.copy()
    steadied[~np.isfinite(matrices.sum(axis=(1, 2)))] = np.eye(size)
    diagonal = np.einsum("nii->ni", steadied)
    diagonal[:] = diagonal * (1 + 1e-9) + 1e-12
    return np.linalg.solve(steadied, right)
