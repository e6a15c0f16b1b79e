"""Coasts, rain cells and slicks, simulated."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.scoring import distance_km, scored, share_far_out, surface_figures
from geos3proc.retracker.model import backscatter_profile as profile
from geos3proc.retracker.model.ptr import SINC2
from geos3proc.retracker.model.tabulated import TabulatedShape
from tests.support import flagged, rms, waves

SEA = {"instrument": "jason", "swh_m": (1, 4, 2), "skewness": 0.1, "noise_floor": 0.015}
TARGETS = {
    "coast": ([0.72, 0.80, 0.86], 0.012),
    "rain": ([0.93, 0.96, 0.97], 0.005),
    "slick": ([0.96, 0.96, 0.97], 0.005),
}


def scene(simulate, surface):
    return simulate("pass.parquet", frames=1600, surface=surface, patches=8, seed=31, **SEA).path


@pytest.mark.parametrize("surface", TARGETS)
def test_heights_are_good_and_their_errors_hold(simulate, surface):
    good, wrong, far_rms_m = surface_figures(scored(scene(simulate, surface), frames=1), surface)
    assert min(np.array(good) - TARGETS[surface][0]) > 0
    assert wrong < TARGETS[surface][1]
    assert far_rms_m < 0.15
    seconds = scored(scene(simulate, surface))
    assert share_far_out(seconds, surface) < 0.07
    uneven = flagged(seconds, "uneven_surface")
    assert uneven[seconds["kept"] & (distance_km(seconds, surface) < 3.5)].mean() > 0.7
    assert not uneven[distance_km(seconds, surface) > 22].any()
    assert (seconds["quality"][uneven] <= 2).all()
    assert np.isnan(seconds["skewness"][uneven]).all()


def test_the_plain_template_is_still_to_be_had_and_does_worse(simulate):
    free, plain = (
        scored(scene(simulate, "rain"), settings={"fit.uneven": on}) for on in (True, False)
    )
    assert (flagged(plain, "uneven_surface") == flagged(free, "uneven_surface")).all()
    assert rms(plain["error_m"]) / rms(free["error_m"]) > 1.5


def test_land_is_seldom_taken_for_sea_where_there_is_no_flag(simulate):
    result = scored(scene(simulate, "coast"), frames=1, settings={"ingest.surface_flag": False})
    land = result["true_distance_km"] < 0
    assert np.mean((result["kept"] & (np.abs(result["error_m"]) > 1))[land]) < 0.07


def test_one_bad_waveform_neither_spoils_nor_loses_the_rest(simulate, tmp_path):
    table = pq.read_table(simulate("pass.parquet", frames=600, **SEA | {"swh_m": 2}).path)
    for gate in range(20, 40):
        power = table[f"gate_{gate}"].to_numpy().copy()
        power[305] = 3000 * (1 + gate % 3)
        table = table.set_column(
            table.column_names.index(f"gate_{gate}"), f"gate_{gate}", pa.array(power)
        )
    pq.write_table(table, tmp_path / "spike.parquet")
    result = waves(tmp_path / "spike.parquet")
    assert (result["quality"] >= 2).all()
    assert result["n_used"][15] == 19
    assert result["swh_m"][15] == pytest.approx(2, abs=0.15)


def test_the_profiles_derivatives_agree_with_differences():
    response = TabulatedShape(np.arange(96) * 0.47, 320, SINC2, 0.014)
    template, skewness = profile.ProfileModel(response, 0.47), np.array([0.0])
    values = np.random.default_rng(0).uniform(-0.1, 0.1, (1, profile.SIZE))
    values[0, :4] = 0.1, 0.7, 1, 0.02
    _, jacobian = template.evaluate(values, skewness)
    for step, derivative in zip(0.01 * np.eye(profile.SIZE), jacobian[0], strict=False):
        above, below = (template.evaluate(values + s * step, skewness)[0][0] for s in (1, -1))
        np.testing.assert_allclose(derivative, (above - below) / 0.02, atol=5e-3)
