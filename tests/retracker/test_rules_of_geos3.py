"""What goes wrong on GEOS-3 without each rule and prior. The limits are as in `test_rules`."""

import pyarrow as pa
import pytest

import geos3proc
from tests.support import columns, rms, waves


def test_lone_geos3_frames(simulate, tmp_path):
    """The prior of an average with no neighbours, and that on a short trend's curvature."""
    passed = simulate(frames=300, swh_m=3)
    passed.records()[::2].tofile(tmp_path / "lone.bin")
    error_m = passed.waves(tmp_path / "lone.bin")["swh_m"] - 3
    assert abs(error_m.mean()) < 0.05
    assert rms(error_m) < 0.75


def test_geos3_without_a_calibration(simulate):
    """The first estimate of the biases, their priors, the weights' nugget, and the estimator for
    gates that are still biased."""
    path = simulate(frames=150, swh_m=2).path
    assert rms(waves(path)["swh_m"] - 2) < 0.375
    assert rms(waves(path, settings={"debias.method": "none"})["swh_m"] - 2) < 0.6
    low_rate = simulate(frames=600, swh_m=3, low_rate=True).path
    assert waves(low_rate)["swh_m"].mean() == pytest.approx(3, abs=0.15)


def test_the_flanks_of_an_excursion_do_not_bend_the_trend(simulate):
    passed = simulate(frames=150, swh_m=3, anomalies=3, anomaly_s=40, anomaly_m=2)
    debiased = geos3proc.debias(geos3proc.ingest(passed.path), calibration=passed.biases)
    assert columns(geos3proc.fit(geos3proc.realign(debiased)))["aligned_epoch_m"].std() < 0.1


def test_an_excursion_is_found_with_the_last_gate_dead(simulate):
    passed = simulate(frames=150, swh_m=3, anomalies=3, anomaly_s=20, anomaly_m=-3)
    frames = geos3proc.ingest(passed.path)
    place, field = frames.column_names.index("gate_16"), frames.schema.field("gate_16")
    frames = frames.set_column(place, field, pa.nulls(len(frames), field.type))
    debiased = geos3proc.debias(frames, calibration=passed.biases)
    assert columns(geos3proc.fit(geos3proc.realign(debiased)))["aligned_epoch_m"].std() < 0.1
