"""The fitter against loops of scipy's optimisers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.optimize import least_squares, minimize
from scipy.special import erf

import geos3proc
from benchmarks.common import best_s, in_turn, simulated
from geos3proc.arrays import Floats
from geos3proc.io.store.provenance import Provenance
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.data.fits import SIGMA
from geos3proc.retracker.fitting.fitter import Fitter
from geos3proc.retracker.instrument import fitted_gates
from geos3proc.retracker.model.brown_hayne import EchoModel
from geos3proc.retracker.recipes import recipe_for
from geos3proc.stages.metadata import stored_calibration
from geos3proc.stages.pipeline import stored_settings
from geos3proc.stages.tables import realigned_of


def scipy_fit(template: EchoModel, average: Averages, start: Floats) -> Floats:
    """One average by `least_squares`, with the same template, derivatives and start."""
    average = replace(average, power=average.power.astype(float))
    weight = np.sqrt(average.count)[..., None] * np.isfinite(average.power)
    power = np.nan_to_num(average.power)

    def evaluate(free: Floats) -> tuple[Floats, Floats]:
        return template.evaluate(np.append(free, start[len(free) :])[None], average)

    return least_squares(
        lambda free: ((evaluate(free)[0] - power) * weight).ravel(),
        start[: template.free],
        lambda free: (evaluate(free)[1] * weight).reshape(len(free), -1).T,
    ).x


def brown_twice(waveform: Floats, gate_m: Floats, decay_per_m: float) -> Floats:
    """Two Nelder-Mead fits of the Brown model, as WHALES makes: the edge, then a longer window."""
    power = waveform / waveform.max()
    noise, edge = power[:6].mean(), int(np.argmax(power > 0.5))

    def cost(parameters: Floats, gates: int) -> float:
        epoch_m, sigma_m, amplitude = parameters
        range_m = gate_m[:gates] - epoch_m
        rise = 1 + erf((range_m - decay_per_m * sigma_m**2) / (np.sqrt(2) * sigma_m))
        fall = np.exp(-decay_per_m * (range_m - decay_per_m * sigma_m**2 / 2))
        return float(np.sum((noise + amplitude / 2 * rise * fall - power[:gates]) ** 2))

    for gates in (edge + 6, edge + 30):
        found = minimize(cost, [gate_m[edge], 0.6, 1.0], (gates,), "Nelder-Mead")
    return found.x


def prepared(
    scene: dict[str, Any], frames: int, estimator: str
) -> tuple[pa.Table, Fitter, Averages]:
    with simulated(**scene) as (path, *_, biases):
        table = geos3proc.debias(geos3proc.ingest(path), calibration=biases)
    table = geos3proc.realign(table, frames=frames, settings={"fit.estimator": estimator})
    provenance = Provenance.of(table)
    settings = stored_settings(provenance)
    instrument, calibration = settings.instrument, stored_calibration(provenance)
    averages = realigned_of(table, instrument.gates).aligned.short.averages
    fitter = recipe_for(instrument).make_fitter(instrument, settings.fit, calibration)
    return table, fitter, averages.at_gates(fitted_gates(instrument))


def fitter_rows() -> Iterator[list[object]]:
    """Rows of the table of speeds."""
    _, fitter, averages = prepared({"frames": 1800, "swh_m": (1, 9)}, 3, "least_squares")
    starts, theirs = fitter.echo_model.first_guess(averages), []

    def loop() -> None:
        theirs[:] = [
            scipy_fit(fitter.echo_model, averages[n : n + 1], s) for n, s in enumerate(starts)
        ]

    ours_s, loop_s = in_turn(
        [lambda: best_s(lambda: fitter.fit(averages)), lambda: best_s(loop, 1)]
    )
    apart_m = 4 * np.abs(fitter.fit(averages).parameters[:, SIGMA] - np.array(theirs)[:, SIGMA])
    note = f"{np.sum(apart_m < 0.05)} of {len(apart_m)} values of SWH_R agree within 5 cm"
    yield ["fitter / `least_squares` loop, speed", "≥ 30", f"{loop_s / ours_s:.0f}", note]

    scene = {"instrument": "cryosat2", "frames": 6000, "swh_m": (1, 6), "noise_floor": 0.01}
    table, fitter, averages = prepared(scene, 1, "gls")
    gate_m, decay = fitter.weighting.gate_m, fitter.echo_model.decay_per_m
    sample = averages.power[::60, 0].astype(float)
    actions = (
        lambda: [brown_twice(waveform, gate_m, decay) for waveform in sample],
        lambda: fitter.fit(averages),
        lambda: geos3proc.fit(table),
    )
    loop_s, *ours = in_turn([partial(best_s, action, 1) for action in actions])
    loop_rate = len(sample) / loop_s
    for name, target, time_s in zip(
        ("sinc² fitter", "whole `fit` stage"), ("≥ 100", ""), ours, strict=True
    ):
        rate = len(averages) / time_s
        note = f"{rate:,.0f} against {loop_rate:.0f} waveforms a second"
        yield [f"{name} / Nelder-Mead loop, speed", target, f"{rate / loop_rate:.0f}", note]
