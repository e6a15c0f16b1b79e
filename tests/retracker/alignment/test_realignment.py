import itertools

import numpy as np
import pytest

from geos3proc.retracker.data.averages import Grouping, sum_nearest_gates
from geos3proc.retracker.data.trend import linear_trend, smooth_trend
from geos3proc.runs import Runs
from tests.support import rms

A = np.array


@pytest.mark.parametrize("seed", range(3))
def test_realignment_against_loops(seed):
    rng = np.random.default_rng(seed)
    gates, offset_m = rng.exponential(50, (16, 700)).astype(np.float32), rng.normal(size=700)
    runs = Runs(A([0, 300]), 700)
    grouping = Grouping.of(list(gates), offset_m, runs, 5, 0.94)
    means = grouping.averages()
    for average, group in itertools.product(range(2), range(5)):
        rows = (runs.index == average) & (grouping.group == group)
        assert means.count[average, group] == rows.sum()
        assert means.offset_m[average, group] == pytest.approx(offset_m[rows].mean())
        assert means.spread_m2[average, group] == pytest.approx(offset_m[rows].var())
        np.testing.assert_allclose(
            means.power[average, group], gates[:, rows].mean(axis=1), rtol=1e-5
        )
        np.testing.assert_allclose(
            means.power_sd[average, group], gates[:, rows].std(axis=1, ddof=1), rtol=1e-4
        )

    bins = [[] for _ in range(16)]
    for pulse, gate in itertools.product(range(300), range(16)):
        if 0 <= (primed := round(gate + offset_m[pulse])) < 16:
            bins[primed].append(gates[gate, pulse])
    nearest = sum_nearest_gates(list(gates), np.arange(16.0), offset_m, runs).averages()
    np.testing.assert_allclose(nearest.power[0, 0], list(map(np.mean, bins)), rtol=1e-5)


def test_the_linear_trend_is_each_averages_least_squares_line():
    time_s, range_m = np.arange(200) * 0.01, 843e3 + np.random.default_rng(0).normal(size=200)
    trend_m = linear_trend(time_s, range_m, Runs(A([0, 120]), 200))
    line = np.polyfit(time_s[120:], range_m[120:], 1)
    np.testing.assert_allclose(trend_m[120:], np.polyval(line, time_s[120:]), atol=1e-6, rtol=0)


def test_the_smooth_trend_follows_curvature_stops_at_gaps_and_ignores_an_excursion():
    time_s = np.arange(24_000) * 0.01
    true_m = 843e3 + 15 * time_s + 0.01 * time_s**2 + 2 * np.sin(time_s / 30) + 50 * (time_s >= 120)
    jitter_m = np.random.default_rng(0).normal(size=len(time_s)) - 8 * (np.abs(time_s - 60) < 1)
    trend_m = smooth_trend(time_s, true_m + jitter_m, Runs(A([0, 12_000]), 24_000), 40, 0.01)
    assert rms(trend_m - true_m) < 0.04
    assert np.abs(trend_m - true_m).max() < 0.15
