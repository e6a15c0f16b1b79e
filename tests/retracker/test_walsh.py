"""The whole pipeline against the truth of simulated passes."""

import numpy as np
import pytest

import geos3proc
from benchmarks.accuracy import bias_m
from geos3proc.simulator.output import sealed
from tests.support import columns, flagged, per_average, read_csv, rms, waves


@pytest.mark.parametrize(
    ("swh_m", "skewness", "most_m"),
    [(1, 0.1, 0.75), (2, 0.5, 0.56), (4, 0.1, 0.38), (8, 0.5, 0.48)],
)
def test_error_bias_and_error_bars(simulate, swh_m, skewness, most_m):
    result = simulate(frames=1800, swh_m=swh_m, skewness=skewness, seed=100 + swh_m).waves()
    error_m = result["swh_raw_m"] - np.hypot(swh_m, 3.81)
    assert rms(result["swh_m"] - swh_m) <= most_m
    assert abs(bias_m(result, swh_m)) <= max(0.16, 0.025 * swh_m)
    assert np.corrcoef(error_m[1:], error_m[:-1])[0, 1] < 0.3
    assert 0.58 <= np.mean(np.abs(error_m) < result["swh_raw_sd_m"]) <= 0.77
    assert 0.6 < result["swh_sd_m"].mean() / rms(result["swh_m"] - swh_m) < 1.3
    if swh_m == 8:
        length_m = 2 * np.pi * swh_m / skewness
        inside = (result["wavelength_low_m"] < length_m) & ~(result["wavelength_high_m"] < length_m)
        assert (
            0.60 <= np.mean(np.abs(result["skewness"] - skewness) < result["skewness_sd"]) <= 0.77
        )
        assert 0.55 <= inside.mean() <= 0.77


@pytest.mark.parametrize("skewness", [-0.2, 0.7])
def test_skewness_is_not_pulled_toward_the_usual(simulate, skewness):
    result = simulate(frames=600, swh_m=8, skewness=skewness).waves()
    assert result["skewness"].mean() == pytest.approx(skewness, abs=0.07)
    assert (np.isnan(result["wavelength_m"]) == flagged(result, "no_wavelength")).all()


def test_a_step_shows_within_one_average(simulate):
    sides = [
        simulate(frames=60, swh_m=(3, 6), change="step", seed=n).waves()["swh_m"][9:11]
        for n in range(8)
    ]
    np.testing.assert_allclose(np.mean(sides, axis=0), [3, 6], atol=0.3)


def test_seas_from_flat_to_fifteen_metres_converge(simulate):
    sea = simulate(frames=450, swh_m=(0, 0, 7, 15), seed=5)
    result = sea.waves()
    error_m = result["swh_raw_m"] - np.hypot(per_average(sea.truth), 3.81)
    assert (result["quality"] >= 2).all()
    assert (np.abs(error_m) < 4 * result["swh_raw_sd_m"]).all()
    assert (result["swh_m"] == np.maximum(result["swh_eq2_m"], 0)).all()
    assert np.isnan(result["skewness"][:45]).all()
    assert flagged(result, "skewness_undefined")[:45].all()


def test_every_route_and_estimator_finds_the_sea(simulate):
    sea = simulate(frames=600, swh_m=5, skewness=0.3, seed=6)
    for method in ("realigned", "jitter", "sigma_h", "lookup"):
        result = sea.waves(settings={"derive.method": method, "tracker.sigma_h_offset_m": 0.12})
        assert set(result["swh_method"]) == {method}
        assert result["swh_m"].mean() == pytest.approx(5, abs=0.2)
        assert np.nanmean(result["skewness"]) == pytest.approx(0.3, abs=0.2)
    errors_m = {}
    for estimator in ("gls", "hybrid", "mle", "least_squares"):
        result = sea.waves(settings={"fit.estimator": estimator, "fit.borrow": False})
        errors_m[estimator] = rms(result["swh_m"] - 5)
        assert result["swh_m"].mean() == pytest.approx(5, abs=0.2)
        assert 0.75 < result["swh_sd_m"].mean() / errors_m[estimator] < 1.3
    assert errors_m["gls"] < errors_m["least_squares"]


def test_the_papers_nearest_gate_widens_the_edge(simulate):
    result = simulate(frames=600, swh_m=0, seed=7).waves(preset="paper")
    assert np.nanmean(result["swh_raw_m"]) - 3.81 == pytest.approx(0.24, abs=0.1)


def test_the_filter_averages_swh_r_before_converting(short):
    result = short.waves()
    assert result["swh_smooth_m"][4] == pytest.approx(
        np.sqrt(result["swh_raw_m"][2:7].mean() ** 2 - 3.81**2)
    )


def test_a_changing_noise_floor_is_not_borrowed_blindly(simulate, tmp_path):
    quiet, loud = (
        simulate(frames=240, swh_m=6, noise_floor=floor, seed=8) for floor in (0.04, 0.16)
    )
    mixed = np.where(np.arange(240) // 30 % 2 == 0, quiet.records(), loud.records())
    mixed.tofile(tmp_path / "mixed.bin")
    error_m = quiet.waves(tmp_path / "mixed.bin")["swh_m"].reshape(-1, 2, 10) - 6
    np.testing.assert_allclose(error_m.mean(axis=(0, 2)), 0, atol=0.3)


def test_speckle_is_measured_from_the_pulses(simulate):
    settings = {"instrument.looks": 3, "instrument.speckle_correlation_ns": 7}
    findings = simulate(frames=90, settings=settings).waves()["about"].findings
    assert findings["looks"] == pytest.approx(3, rel=0.1)
    assert findings["speckle_correlation_ns"] == pytest.approx(7, rel=0.1)


def test_retracking_keeps_the_absolute_range_through_anomalies(simulate):
    sea = simulate(frames=90, swh_m=3, anomalies=5, seed=9)
    ranges = columns(
        geos3proc.retrack(geos3proc.debias(geos3proc.ingest(sea.path), calibration=sea.biases))
    )
    truth = read_csv(sea.ranges)
    error_m = ranges["range_m"] - truth["mean_true_range_m"]
    assert (ranges["first_pulse"] == truth["first_pulse"]).all()
    assert abs(error_m.mean()) < 0.05
    assert rms(error_m) < 0.4 * rms(ranges["tracker_range_m"] - truth["mean_true_range_m"])
    assert 0.58 < np.mean(np.abs(error_m) < ranges["range_sd_m"]) < 0.77
    assert (
        flagged(sea.waves(), "tracker_anomaly") == (per_average(sea.truth, "tracker_anomaly") > 0)
    ).all()


def test_seasat_gives_far_better_skewness_and_wavelength(simulate):
    sea = {"swh_m": 4, "skewness": 0.25}
    geos3 = simulate(frames=600, **sea).waves()
    seasat = waves(
        simulate("pass.parquet", instrument="seasat", frames=1200, noise_floor=0.02, **sea).path,
        settings={"pulse.skewness": 0},
    )
    assert rms(seasat["skewness"] - 0.25) < rms(geos3["skewness"] - 0.25) / 3
    assert np.median(seasat["wavelength_m"]) == pytest.approx(2 * np.pi * 4 / 0.25, rel=0.15)


def test_the_same_seed_gives_the_same_pass(tmp_path):
    one, same, other = (
        geos3proc.simulate(tmp_path / f"{n}.bin", frames=2, seed=seed)[0].read_bytes()
        for n, seed in enumerate((1, 1, 2))
    )
    assert one == same != other


@pytest.mark.parametrize("swh_m", [2, 3])
def test_a_low_sea_gives_an_unbiased_skewness_or_none(simulate, swh_m):
    summary = (
        simulate(frames=900, swh_m=swh_m, skewness=0.3, seed=1).waves()["about"].findings["summary"]
    )
    if swh_m == 2:
        assert summary["mean_skewness"] is None
    else:
        assert abs(summary["mean_skewness"] - 0.3) / summary["mean_skewness_sd"] < 4.5
        assert summary["mean_skewness_sd"] < 0.1


def test_an_excursion_that_fills_an_average_is_an_anomaly(short, tmp_path):
    records = short.records()
    swing_mm = np.rint(4000 * np.sin(np.arange(961) * np.pi / 120))
    records["rse_mm"][12:15] += np.diff(swing_mm).astype("i2").reshape(3, 320)
    records["header"]["range_m"][12:15] += swing_mm[1::320] / 1000
    # The gates move with the tracker, so the echo moves the other way within them.
    moved = np.rint(swing_mm[1:] / 937).astype(int).reshape(3, 320, 1)
    source = np.clip(np.arange(16) + moved, 0, 15)
    records["gates"][12:15] = np.take_along_axis(records["gates"][12:15], source, axis=2)
    sealed(records).tofile(tmp_path / "swing.bin")
    assert list(
        np.flatnonzero(flagged(short.waves(tmp_path / "swing.bin"), "tracker_anomaly"))
    ) == [4]


def test_a_mispointed_antenna_is_still_ocean(simulate):
    wide = {"instrument.beamwidth_deg": 3}  # a fifth of the nominal decay
    result = waves(
        simulate("pass.parquet", instrument="jason", frames=200, swh_m=3, settings=wide).path
    )
    assert (result["quality"] == 3).all()
    assert result["swh_m"].mean() == pytest.approx(3, abs=0.1)


def test_a_pulse_with_no_side_lobes_is_learnt_or_pointed_out(simulate):
    gaussian = {"instrument.response": "gaussian"}
    sea = simulate(
        "pass.parquet", instrument="jason", frames=200, swh_m=2, noise_floor=0.02, settings=gaussian
    )
    unlearnt = waves(sea.path, settings={"debias.method": "none"})
    assert "instrument.response=gaussian" in unlearnt["about"].warnings[-1]
    assert waves(sea.path)["swh_m"].mean() == pytest.approx(2, abs=0.05)
    assert waves(sea.path, settings=gaussian)["swh_m"].mean() == pytest.approx(2, abs=0.05)
