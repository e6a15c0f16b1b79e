"""The scorecard: the agency beside us, the bias's interval, the classes, the line and the plot."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import geos3proc
from geos3proc.analysis.compare.scatter import scatter
from geos3proc.analysis.compare.scores import Scorer, agreement
from tests.analysis.compare.mocks import at, crossing, track

TRUE_M = np.array([0.5, 0.8, 1.5, 1.7, 2.5, 3, 3.5, 5, 7, 9])
HOURS_S = 7200 * np.arange(len(TRUE_M))
BUOY = track(HOURS_S, 50, -20, hs=TRUE_M)


@pytest.fixture
def ours():
    """Ours is 10 % high. The agency is 0.2 m low, and has no value in the highest sea."""
    agency_m = np.where(TRUE_M < 9, TRUE_M - 0.2, np.nan)
    coast_km = np.where(TRUE_M < 1, 3.0, 80.0)
    return pa.concat_tables(
        crossing(when, swh_m=1.1 * true, agency_swh_m=agency, distance_to_coast_km=coast)
        for when, true, agency, coast in zip(HOURS_S, TRUE_M, agency_m, coast_km, strict=True)
    )


@pytest.mark.parametrize("name", ["a.csv", "a.nc", "a.parquet"])
def test_the_agency_is_scored_on_the_same_pairs(ours, command, name):
    geos3proc.export(ours, name)
    pq.write_table(BUOY, "buoy.parquet")
    found = json.loads(command("compare", name, "--with", "buoy.parquet", "--json").stdout)
    assert list(found) == ["swh_m", "agency_swh_m"]
    own, agency = found.values()
    assert (own["n"], own["slope"], own["intercept"]) == pytest.approx((10, 1.1, 0), abs=1e-9)
    assert (agency["n"], agency["bias"], agency["ours"]["n"]) == pytest.approx((9, -0.2, 9))
    assert agency["ours"]["bias"] == pytest.approx(0.1 * TRUE_M[:9].mean())
    assert [(c["from"], c["to"], c["n"]) for c in own["by_wave_height"]] == [
        *((0, 1, 2), (1, 2, 2), (2, 4, 3), (4, 6, 1), (6, None, 2))
    ]
    near, far = own["by_distance_to_coast"]
    assert (near["to"], near["bias"], far["from"], far["n"]) == pytest.approx((5, 0.065, 20, 8))
    assert "agency_swh_m: n 9, bias -0.2" in command("info", "pairs.parquet").stdout


def test_the_agencys_median_leaves_out_the_rows_that_ours_does():
    is_ours = np.arange(41) < 18
    columns = {"agency_swh_m": np.where(is_ours, 3.0, 9), "wind_speed_m_s": 7.0}
    rows = crossing(swh_m=np.where(is_ours, 2, np.nan), **columns)
    assert geos3proc.compare(rows, BUOY).pairs["agency_swh_m"].to_pylist() == [3]


def test_the_report_is_short_unless_the_scorecard_is_asked_for(ours, command):
    pq.write_table(ours, "a.parquet")
    pq.write_table(BUOY, "buoy.parquet")
    words = ("compare", "a.parquet", "--with", "buoy.parquet")
    short, long = (command(*words, *more).stdout.splitlines() for more in ((), ["--scorecard"]))
    assert [line[:14].strip() for line in short[2:-1]] == ["wave height, m", "agency", "ours there"]
    assert short[2].endswith("+0.146 to +0.544")
    assert any(line.split()[:6] == ["0", "to", "5", "km", "2", "+0.065"] for line in long)


def test_independent_pairs_have_students_interval():
    found = agreement(1.1 * TRUE_M, TRUE_M)
    expected = stats.ttest_1samp(0.1 * TRUE_M, 0).confidence_interval()
    assert (found.bias_low, found.bias_high) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(2))
def test_the_interval_holds_though_the_rows_of_a_pass_share_an_error(seed):
    rng, held = np.random.default_rng(seed), 0
    for _ in range(200):
        rows = rng.integers(20, 200, 8)
        seconds = np.repeat(6000 * np.arange(8), rows) + np.arange(rows.sum())
        error_m = np.repeat(rng.normal(0, 0.2, 8), rows) + rng.normal(0, 0.1, rows.sum())
        pairs = {"time": at(seconds), "swh_m": 2 + error_m, "reference_swh_m": 2 + 0 * error_m}
        found = Scorer(pa.table(pairs | {"mission": ["Jason-3"] * len(seconds)})).ours("swh_m")
        held += found.bias_low < 0 < found.bias_high
    assert 175 <= held < 200


def test_one_pass_gives_no_interval():
    found = geos3proc.compare(crossing(swh_m=2 + np.arange(41) / 100), crossing()).statistics
    assert (found["swh_m"]["n"], found["swh_m"]["bias_low"]) == (41, None)


def test_the_plot_has_the_quantiles_the_line_and_the_agency(ours):
    (axes,) = scatter(geos3proc.compare(ours, BUOY)).axes
    drawn = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    quantiles = np.percentile(TRUE_M, [10, 25, 50, 75, 90])
    expected = np.column_stack([quantiles, 1.1 * quantiles])
    np.testing.assert_allclose(drawn["quantiles, 10 to 90 %"].get_xydata(), expected)
    (line,) = (drawn[label] for label in drawn if label.startswith("fit: y = 1.10 x"))
    np.testing.assert_allclose(line.get_ydata(), [0.55, 9.9])
    np.testing.assert_allclose(drawn["agency"].get_offsets()[:, 1], TRUE_M[:9] - 0.2)
