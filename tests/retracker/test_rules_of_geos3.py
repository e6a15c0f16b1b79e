"""What goes wrong on GEOS-3 without each rule and prior. The limits are as in `test_rules`."""

import numpy as np
import pyarrow as pa

import geos3proc
from geos3proc.retracker.alignment import excursions
from geos3proc.retracker.data.trend import linear_trend, smooth_trend
from geos3proc.runs import Runs
from tests.support import columns, read_csv, rms, waves


def test_lone_geos3_frames(simulate, tmp_path):
    """The prior of an average with no neighbours."""
    passed = simulate(frames=300, swh_m=3)
    passed.records()[::2].tofile(tmp_path / "lone.bin")
    error_m = passed.waves(tmp_path / "lone.bin")["swh_m"] - 3
    assert abs(error_m.mean()) < 0.2
    assert rms(error_m) < 0.77


def test_the_trend_of_a_lone_frame_follows_the_jitter_no_more_than_a_line():
    """The prior on a short trend's curvature."""
    time_s, frames = np.arange(64_000) * 0.01, Runs(np.arange(200) * 320, 64_000)
    jitter_m = np.random.default_rng(0).normal(size=len(time_s))
    # A free parabola would stray from the line by 0.08 m.
    line_m = linear_trend(time_s, jitter_m, frames)
    assert rms(smooth_trend(time_s, jitter_m, frames, 40, 0.01) - line_m) < 0.06


def bias_errors(result, passed):
    return result["about"].findings["amplitude_bias"] - read_csv(passed.biases)["amplitude_bias"]


def test_a_pass_finds_its_own_amplitude_biases(simulate):
    """The first estimate of the biases."""
    errors = []
    for seed in range(3):
        passed = simulate(frames=150, swh_m=2, seed=seed)
        result = waves(passed.path)
        errors.append(bias_errors(result, passed))
        assert rms(result["swh_m"] - 2) < 0.55
    assert rms(np.array(errors)) < 0.2


def test_low_rate_data_calibrate_themselves(simulate):
    """The biases' priors, without which a smooth pattern of them passes for the sea."""
    errors = []
    for seed in range(3):
        passed = simulate(frames=150, swh_m=3, low_rate=True, seed=seed)
        result = waves(passed.path)
        errors.append(bias_errors(result, passed))
        assert result["about"].findings["calibration"] == "self"
        assert abs(result["swh_m"].mean() - 3) < 2.5 * result["swh_sd_m"].mean()
    assert rms(np.array(errors)) < 1.5


def test_gates_that_are_still_biased_are_not_decorrelated(simulate):
    """The estimator for such gates."""
    path = simulate(frames=150, swh_m=2).path
    usual, hybrid = (
        waves(path, settings={"debias.method": "none", "fit.estimator": name})["swh_m"]
        for name in ("gls", "hybrid")
    )
    np.testing.assert_array_equal(usual, hybrid)
    assert rms(usual - 2) < 0.9


def test_two_gates_that_nearly_coincide_need_not_agree(simulate):
    """The weights' nugget. The calibration puts two gates 0.05 ns apart, which is 1 ns out."""
    true_ns, given_ns = np.zeros((2, 16))
    true_ns[8], given_ns[8] = 5.2, 6.2
    passed = simulate(frames=150, swh_m=3, settings={"gates.timing_bias_ns": true_ns.tolist()})
    result = passed.waves(settings={"gates.timing_bias_ns": given_ns.tolist()})
    assert (result["quality"] >= 2).mean() > 0.9
    assert rms((result["swh_m"] - 3)[result["quality"] >= 2]) < 0.55


def aligned_epochs_m(frames, passed):
    debiased = geos3proc.debias(frames, calibration=passed.biases)
    epoch_m = columns(geos3proc.fit(geos3proc.realign(debiased)))["aligned_epoch_m"]
    return epoch_m - epoch_m.mean()


def test_the_flanks_of_an_excursion_do_not_bend_the_trend(simulate, monkeypatch):
    """Passes differ more than the rule changes them, so each is compared with itself."""
    scene = {"frames": 150, "swh_m": 3, "anomalies": 3, "anomaly_s": 40, "anomaly_m": 2}
    passes = [simulate(seed=seed, **scene) for seed in range(4)]

    def bend_m():
        return np.mean([rms(aligned_epochs_m(geos3proc.ingest(p.path), p)) for p in passes])

    with_flanks_m = bend_m()
    monkeypatch.setattr(excursions, "_MOST_FLANK", 0)
    assert with_flanks_m / bend_m() < 0.95


def test_an_excursion_is_found_with_the_last_gate_dead(simulate):
    passed = simulate(frames=150, swh_m=3, anomalies=3, anomaly_s=20, anomaly_m=-3)
    frames = geos3proc.ingest(passed.path)
    place, field = frames.column_names.index("gate_16"), frames.schema.field("gate_16")
    frames = frames.set_column(place, field, pa.nulls(len(frames), field.type))
    assert rms(aligned_epochs_m(frames, passed)) < 0.16
