"""Icebergs, ships, islets and fronts. The passes are simulated; limits are as in `test_rules`."""

import numpy as np
import pytest

from benchmarks.scoring import scored, scored_with_level
from tests.support import changed, flagged, rms, waves

SEA = {"instrument": "jason", "skewness": 0.08, "noise_floor": 0.01, "frames": 1200}


def sea(simulate, **scene):
    return simulate("pass.parquet", **SEA | scene)


def bars(result, name="swh_m", sd="swh_sd_m"):
    return np.abs(result[name] - result[f"true_{name.removesuffix('_smooth')}"]) / result[sd]


@pytest.mark.parametrize(("kind", "swh_m"), [("icebergs", 2), ("icebergs", 7), ("ships", 3)])
def test_one_every_17_km_costs_neither_rows_nor_the_calibration(simulate, kind, swh_m):
    clear = scored(sea(simulate, swh_m=swh_m).path)
    result = scored(sea(simulate, swh_m=swh_m, **{kind: 21}).path)
    assert result["kept"].mean() > 0.95
    assert abs(np.mean((result["swh_m"] - clear["swh_m"])[result["kept"]])) < 0.06
    assert bars(result)[result["kept"]].max() < 4.5
    target = flagged(result, "target")
    assert target[result["true_target_km"] < 5].mean() > 0.5
    assert not target[result["true_target_km"] > 16].any()
    assert (result["quality"][target] <= 2).all()
    assert np.isnan(result["skewness"][target]).all()
    assert not flagged(clear, "target").any()


@pytest.mark.parametrize("moving", [True, False])
def test_a_faint_target_shows_by_its_scatter_or_by_its_mean(simulate, tmp_path, moving):
    def add(power, _):
        waveform = np.arange(600, 620)
        gate = 5 + waveform % 20 if moving else np.arange(14, 17)[:, None]
        power[gate, waveform] *= 2.4 if moving else 1.25

    result = waves(changed(sea(simulate, swh_m=2), tmp_path / "faint.parquet", add))
    assert np.flatnonzero(flagged(result, "target")).tolist() == [30]


def test_a_coarsely_rounded_floor_is_no_target(simulate, tmp_path):
    def round_off(power, _):
        power *= 3.3 * np.exp(0.3 * np.sin(np.arange(1200) / 60)).astype(np.float32)
        np.rint(power, out=power)

    path = changed(
        sea(simulate, swh_m=2, noise_floor=0.004), tmp_path / "counts.parquet", round_off
    )
    assert not flagged(waves(path), "target").any()


def test_a_receiver_with_a_rough_floor_has_no_targets(simulate, tmp_path):
    def roughen(power, _):
        power[:26] *= np.random.default_rng(0).gamma(90, 1 / 90, (26, 1200)).astype(np.float32)

    path = changed(sea(simulate, swh_m=2, noise_floor=0.05), tmp_path / "rough.parquet", roughen)
    assert flagged(waves(path), "uneven_surface").mean() < 0.1


def test_a_distorted_edge_widens_the_error_bars(simulate):
    """An islet within the edge may be too faint to be found, but shows in the row's skewness."""
    skewness = [0.08] * 30 + [0.38] + [0.08] * 29
    scene = {"swh_m": 8, "skewness": skewness, "change": "step", "sigma0_db": 12}
    passes = [sea(simulate, seed=seed, **scene) for seed in range(3)]
    results = [scored_with_level(each.path, settings={"pulse.skewness": 0}) for each in passes]
    for name, least in (("swh_sd_m", 2), ("surface_height_sd_m", 1.5), ("skewness_sd", 1.4)):
        wider = [np.nan_to_num(r[name][30], nan=1) / np.nanmedian(r[name]) for r in results]
        assert max(wider) > least


@pytest.mark.parametrize("frames", [1200, 1216, 1240])
@pytest.mark.parametrize("high_m", [2, 4])
def test_a_front_gives_no_false_skewness_or_height(simulate, frames, high_m):
    """The step is at the start of a row, early in one, and in its middle."""
    seas = {"swh_m": (1.2, high_m, high_m, high_m), "change": "step", "frames": frames}
    result, near = scored(sea(simulate, **seas).path), slice(12, 19)
    assert np.nanmax(bars(result, "skewness", "skewness_sd")[near]) < 3.5
    assert np.nanmax(bars(result, "skewness_smooth", "skewness_smooth_sd")[near]) < 3
    assert bars(result)[near][result["kept"][near]].max() < 4
    assert rms(result["error_m"][[13, 14, 16, 17]]) < 0.12
    assert not flagged(result, "target").any()


def test_a_front_on_geos3_gives_no_skewness(simulate):
    passed = simulate(frames=120, swh_m=(4, 10), change="step")
    given = np.isfinite(passed.waves()["skewness"])
    assert not given[19:21].any()
    assert given[23:].mean() > 0.8
