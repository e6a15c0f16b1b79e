"""An LRM altimeter's gains and PTR, against simulated faults of other families than it fits."""

import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import geos3proc
from benchmarks.scoring import height_figures, scored, skewness_figures
from geos3proc.io.store.provenance import Provenance
from tests.support import columns, read_csv, rms, waves

VARIED = {
    "instrument": "jason",
    "frames": 6000,
    "swh_m": (2, 0.8, 3, 4.5, 7, 3.5),
    "skewness": (0.12, 0.03, 0.05, 0.17, 0.08, 0.16),
    "change": "step",
    "noise_floor": 0.015,
    "gains": True,
}


def steady(simulate, frames, **more):
    scene = {"instrument": "jason", "swh_m": 3, "skewness": 0.1, "noise_floor": 0.015}
    return simulate("pass.parquet", frames=frames, **scene | more)


def gates_of(path):
    table = columns(pq.read_table(path))
    return np.column_stack([table[name] for name in table if name.startswith("gate_")])


@pytest.mark.parametrize("pulse", ["tapered", "skewed", "ripple"])
def test_an_imperfect_instrument_gives_true_heights_and_skewness(simulate, pulse):
    result = scored(simulate("pass.parquet", pulse=pulse, seed=11, **VARIED).path)
    means_m, within_sd = height_figures(result)
    np.testing.assert_allclose(means_m, 0, atol=0.05)
    assert 0.58 <= within_sd <= 0.85
    figures = skewness_figures(result)
    assert figures["given"] >= 0.85
    assert abs(figures["bias"]) <= 0.03
    assert figures["correlation"] >= 0.7
    assert figures["median sd"] < 0.04
    assert figures["within 2 sd"] >= 0.85


def test_the_gains_are_found_but_for_their_tilt(simulate):
    sea = simulate("pass.parquet", pulse="tapered", seed=11, **VARIED)
    found = Provenance.of(geos3proc.debias(geos3proc.ingest(sea.path))).findings
    plateau, truth = np.arange(36, 96), read_csv(sea.biases)["gain"]

    def untilted(gain):
        return gain[plateau] - np.polyval(np.polyfit(plateau, gain[plateau], 1), plateau)

    assert rms(untilted(np.array(found["gain"]) / truth)) < rms(untilted(truth)) / 3
    assert rms(found["residual_after"]) < rms(found["residual_before"]) / 2


def test_given_gains_are_held_and_the_pulse_is_still_learnt(simulate):
    sea = simulate("pass.parquet", pulse="tapered", seed=11, **VARIED)
    about = waves(sea.path, calibration=sea.biases)["about"]
    np.testing.assert_allclose(about.findings["gain"], read_csv(sea.biases)["gain"])
    side_lobes = re.search(r"side lobes (\S+)", about.findings["calibration_details"])[1]
    # The simulated tapers leave 50 to 70 %, and a pulse that was not learnt has 100 %.
    assert 40 < float(side_lobes) < 85


def test_land_and_patches_do_not_leak_in(simulate):
    sea = steady(simulate, 2400, surface="mixed", patches=9)
    gain = Provenance.of(geos3proc.debias(geos3proc.ingest(sea.path))).findings["gain"]
    np.testing.assert_allclose(gain, 1, atol=0.004)


def test_a_short_pass_gets_the_default_pulse_and_wider_errors(simulate):
    short, long = (waves(steady(simulate, n, pulse="mixed", gains=True).path) for n in (160, 1200))
    assert "too little open sea" in " ".join(short["about"].notes)
    assert np.median(short["swh_sd_m"]) > 1.3 * np.median(long["swh_sd_m"])
    assert np.mean(np.abs(short["swh_m"] - 3) < 2 * short["swh_sd_m"]) > 0.8
    assert np.isnan(short["skewness_smooth"]).all()


def test_an_instrument_far_beyond_its_toml_is_not_believed(simulate):
    sea = steady(simulate, 600, pulse="tapered")
    about = waves(sea.path, settings={"instrument.pulse_sd": 1, "instrument.gain_sd": 0})["about"]
    assert not about.warnings
    ripple = (1 + 0.03 * (-1) ** np.arange(104)).tolist()
    about = waves(steady(simulate, 600, settings={"gates.gain": ripple}).path)["about"]
    assert "do not fit the instrument's gate gains" in about.warnings[0]


def test_one_second_means_with_no_times_need_no_setting(simulate, tmp_path):
    sea = steady(simulate, 2400, wander_m=0.0)
    np.savetxt(tmp_path / "means.txt", gates_of(sea.path).reshape(120, 20, -1).mean(axis=1))
    result = waves(tmp_path / "means.txt", instrument="jason")
    assert list(result["n_used"]) == [20] * 120
    assert result["about"].findings["looks"] == pytest.approx(90, rel=0.15)
    assert result["swh_m"].mean() == pytest.approx(3, abs=0.06)
    assert 0.5 < rms(result["swh_m"] - 3) / result["swh_sd_m"].mean() < 1.2


def test_rounding_is_measured_and_counted_in_the_errors(simulate, tmp_path):
    power = gates_of(steady(simulate, 600, noise_floor=0.002, wander_m=0.0).path)
    step = power.max(axis=1, keepdims=True) / 100
    dither = np.random.default_rng(0).uniform(-0.5, 0.5, power.shape)
    np.savetxt(tmp_path / "coarse.txt", power + step * dither)
    found = waves(tmp_path / "coarse.txt", instrument="jason")["about"].findings
    assert found["rounding"] == pytest.approx(0.01 / 12**0.5, rel=0.15)


def test_a_later_stage_may_still_be_given_the_gaussian_pulse(simulate):
    gaussian = {"instrument.response": "gaussian"}
    frames = geos3proc.ingest(steady(simulate, 400, settings=gaussian).path)
    fits = geos3proc.fit(geos3proc.realign(geos3proc.debias(frames)), settings=gaussian)
    assert columns(geos3proc.derive(fits))["swh_m"].mean() == pytest.approx(3, abs=0.06)


def test_the_paper_preset_learns_nothing(simulate):
    result = waves(steady(simulate, 400).path, preset="paper")
    assert "gain" not in result["about"].findings
    assert np.isnan(result["skewness"]).all()


def test_a_flat_calm_under_a_steady_tracker_teaches_nothing(simulate):
    result = waves(steady(simulate, 2000, swh_m=0.3, skewness=0.02, wander_m=0.03).path)
    assert result["about"].findings["response"] == "default"
    assert np.nanmean(result["swh_m"]) == pytest.approx(0.3, abs=0.08)


def test_a_pulse_skewness_that_was_measured_with_the_ideal_pulse_still_holds(simulate, tmp_path):
    faults = {"pulse": "skewed", "gains": True, "instrument_seed": 4}
    calm, rough = (
        steady(simulate, 1600, swh_m=m, skewness=s, **faults) for m, s in ((0.8, 0.1), (4, 0.15))
    )
    ideal = {"debias.method": "none"}
    found = geos3proc.calibrate(
        calm.path, tmp_path / "c.toml", calm=[(calm.path, 0.8)], settings=ideal
    )
    assert "pulse.spectrum_real" not in found
    result = waves(rough.path, calibration=tmp_path / "c.toml")
    assert result["skewness_smooth"].mean() == pytest.approx(0.15, abs=0.03)
