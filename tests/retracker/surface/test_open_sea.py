"""Seamounts, steps, calms, swell and gusts are all ordinary sea. The passes are simulated."""

import numpy as np
import pytest

from benchmarks.scoring import open_sea_figures, scored, skewness_within_two_sd
from tests.support import changed, flagged, rms, waves

SEA = {"instrument": "jason", "skewness": 0.08, "noise_floor": 0.015}


def sea(simulate, frames=1200, **scene):
    return simulate("pass.parquet", frames=frames, **SEA | scene)


@pytest.mark.parametrize("instrument", ["jason", "saral"])
def test_the_surface_bends_over_seamounts(simulate, instrument):
    path = sea(simulate, swh_m=1.5, seamounts=5, seed=5, instrument=instrument).path
    figures = open_sea_figures(scored(path))
    assert figures["kept"] == 1
    assert figures["uneven"] < 0.07
    assert figures["beyond 3 sd"] < 0.04
    assert figures["rms"] < 0.06
    assert rms(scored(path, frames=1)["error_m"]) < 0.165


def test_the_surface_steps_where_the_range_does(simulate, tmp_path):
    def step(_, range_m):
        range_m[305:] += 0.8
        range_m[813:] -= 3

    path = changed(sea(simulate, swh_m=2), tmp_path / "steps.parquet", step)
    seconds, singles = waves(path), waves(path, frames=1)
    assert (seconds["quality"] == 3).all()
    assert np.abs(seconds["swh_m"] - 2).max() < 0.2
    assert rms(singles["swh_m"][np.r_[295:315, 803:823]] - 2) < 0.19


@pytest.mark.parametrize("instrument", ["jason", "ers"])
@pytest.mark.parametrize("swh_m", [0.1, 0.3])
def test_a_calm_is_not_uneven(simulate, swh_m, instrument):
    calm = sea(simulate, 4000, swh_m=swh_m, skewness=0.02, instrument=instrument, seed=1)
    assert open_sea_figures(scored(calm.path))["uneven"] == 0


@pytest.mark.parametrize("frames", [1, 5, 20])
def test_error_bars_hold_the_wave_groups(simulate, frames):
    swell = sea(simulate, 2400, swh_m=4, wave_groups=0.08, seed=2)
    figures = open_sea_figures(scored(swell.path, frames=frames))
    assert figures["uneven"] == 0
    assert 0.57 < figures["within sd"] < 0.83


def test_gusts_are_even_sea_with_wider_error_bars(simulate):
    """Fifteen seconds are too few to show the scatter, so the bars must come from the mottling."""
    given = {"pulse.skewness": 0}
    passes = [sea(simulate, 300, swh_m=4, gusts_db=0.5, seed=seed).path for seed in range(4)]
    results = [scored(path, settings=given) for path in passes]
    gusty = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
    plain = waves(sea(simulate, 300, swh_m=4).path, settings=given)
    assert np.median([flagged(result, "uneven_surface").mean() for result in results]) < 0.35
    assert open_sea_figures(gusty)["within sd"] > 0.55
    assert np.median(gusty["swh_sd_m"]) / np.median(plain["swh_sd_m"]) > 1.14
    assert np.nanmedian(gusty["skewness_sd"]) / np.median(plain["skewness_sd"]) > 1.14
    assert skewness_within_two_sd(gusty, 0.08) > 0.85


def test_a_height_is_judged_by_its_own_fit(simulate):
    wider_beam = {"instrument.beamwidth_deg": 0.75}
    path = sea(simulate, 600, swh_m=3, instrument="saral", settings=wider_beam).path
    assert (waves(path)["quality"] == 3).all()
    held = waves(path, settings={"fit.decay": "fixed"})
    assert flagged(held, "poor_fit").all()
    assert not flagged(held, "not_ocean").any()


def test_a_change_of_backscatter_within_a_long_average_is_no_misfit(simulate, tmp_path):
    def brighten(power, _):
        power *= 1 + 0.3 * np.cos(np.arange(1200) * np.pi / 400).astype(np.float32)

    path = changed(sea(simulate, swh_m=2, wander_m=0.4), tmp_path / "bright.parquet", brighten)
    assert (waves(path, frames=200)["quality"] == 3).all()
