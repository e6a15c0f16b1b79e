"""What goes wrong without each rule and prior that no other test holds. All passes are simulated.

Each docstring names the rules. A limit on a random figure lies at least three standard deviations
from its mean over six seeds or more (`pytest --seed-shift N`), and short of what is reached without
the rules.
"""

from functools import cache

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.signal import lfilter

import geos3proc
from benchmarks.scoring import distance_km, scored, skewness_figures, surface_figures
from tests.support import changed, columns, flagged, rms, waves

JASON = {"instrument": "jason", "noise_floor": 0.015, "skewness": 0.08}
BEHIND_EDGE = np.maximum(np.arange(104) - 31, 0)[:, None]


def sea(simulate, frames=1200, **scene):
    return simulate("pass.parquet", frames=frames, **JASON | {"swh_m": 2} | scene)


def without_range(path, new_path):
    pq.write_table(pq.read_table(path).drop_columns("range_m"), new_path)
    return new_path


def kept(result):
    return result["quality"] >= 2


@cache
def unflagged(path, frames):
    return scored(path, frames=frames, settings={"ingest.surface_flag": False})


def errors(result, rows=True):
    """Of the kept rows: in metres, and in error bars."""
    rows = rows & result["kept"]
    return result["error_m"][rows], np.abs(result["error_m"] / result["swh_sd_m"])[rows]


def speckle(power):
    return np.random.default_rng(0).gamma(90, 1 / 90, power.shape).astype(np.float32)


def snow(power, _):
    """Most of the echo comes from below the surface."""
    mean = power.mean(axis=1, keepdims=True)
    power[:] = (0.3 * mean + 0.7 * lfilter([0.15], [1, -0.85], mean, axis=0)) * speckle(power)


def hillside(power, _):
    power *= np.exp(BEHIND_EDGE / 40).astype(np.float32)


def lead(power, _):
    specular = np.exp(-0.5 * ((np.arange(104)[:, None] - 31.5) / 0.8) ** 2)
    power += (40 * power[40:50].mean() * specular * speckle(power)).astype(np.float32)


def noisy_receiver(power, _):
    power += 3 * power[40:50].mean() * speckle(power)


def within(start, stop, change):
    return lambda power, range_m: change(power[:, start:stop], range_m[start:stop])


@pytest.fixture
def altered(simulate, tmp_path):
    """Forty seconds of a 2 m sea, as a function has changed them."""
    return lambda change: changed(sea(simulate, 800), tmp_path / "altered.parquet", change)


def test_snow_and_a_noisy_receiver_give_no_height(altered):
    """The least skewness and the least signal-to-noise ratio."""
    assert not kept(waves(altered(snow))).any()
    assert not kept(waves(altered(within(400, 415, noisy_receiver)), frames=1))[400:415].any()


def test_a_trailing_edge_that_rises_is_not_the_seas(altered):
    """The least decay."""

    def rise(power, _):
        power *= np.exp(0.012 * BEHIND_EDGE).astype(np.float32)

    assert flagged(waves(altered(rise)), "not_ocean").all()


def test_the_sea_is_looked_for_only_near_the_sea(altered, tmp_path):
    """The reach with a range, and that without one."""
    path = altered(within(200, 800, snow))
    assert 10 < flagged(waves(path), "uneven_surface").sum() < 18
    blind = waves(without_range(path, tmp_path / "bare.parquet"))
    assert 3 < flagged(blind, "uneven_surface").sum() < 8


def test_moments_like_the_sea_among_hills_are_not_kept_by_the_papers_route(altered):
    """The majority of the long windows."""

    def hills(power, range_m):
        for start in range(0, 800, 260):
            within(start, start + 200, hillside)(power, range_m)

    assert not kept(waves(altered(hills), preset="paper")).any()


def test_a_lead_gives_no_wrong_height(altered):
    """Gates that are far out are weighted down."""
    result = waves(altered(within(400, 415, lead)), frames=1)
    assert np.abs(result["swh_m"] - 2)[kept(result)].max() < 1.2


def test_ice_does_not_pass_for_spoiled_gates(altered):
    """Only echoes like the sea's show the usable gates."""

    def freeze(power, _):
        power[:, :500] *= np.exp(-BEHIND_EDGE / 6).astype(np.float32)

    assert not any("gates" in note for note in waves(altered(freeze))["about"].notes)


def test_gates_spoiled_on_board_are_found_under_a_wandering_tracker(simulate, tmp_path):
    """The median at fixed gates."""

    def spoil(power, _):
        power[10:14] += 2
        power[92:] /= 2

    path = changed(sea(simulate, 600, wander_m=1.5), tmp_path / "spoiled.parquet", spoil)
    assert np.mean(waves(path)["quality"] == 3) > 0.7


def test_a_long_average_is_no_worse_a_fit_than_a_short_one(altered):
    """The misfit at a standard number of looks."""

    def ripple(power, _):
        power *= (1 + 0.03 * np.sin(1.3 * np.arange(104)))[:, None].astype(np.float32)

    assert kept(waves(altered(ripple), frames=400, settings={"debias.method": "none"})).all()


def test_an_average_goes_on_through_a_lost_waveform_or_range(altered):
    """Brief lapses."""

    def lose(power, range_m):
        power[:, [105, 306]], range_m[505] = np.nan, np.nan

    assert waves(altered(lose))["n_frames"].tolist() == [20] * 40


def test_a_leap_of_the_range_costs_no_height(altered):
    """It starts a new segment, and lets the sea surface step."""

    def leap(_, range_m):
        range_m[400:] += 300

    result = waves(altered(leap))
    assert (result["quality"] == 3).all()
    assert np.abs(result["swh_m"] - 2).max() < 0.19


def test_noisy_ranges_are_not_believed(simulate, tmp_path):
    """The ranges' own scatter loosens the prior on the epoch."""

    def jitter(_, range_m):
        range_m += np.repeat(np.random.default_rng(0).normal(0, 0.3, 120), 10)

    result = waves(changed(sea(simulate), tmp_path / "noisy.parquet", jitter), frames=1)
    assert rms(result["swh_m"][kept(result)] - 2) < 0.22


def test_a_flickering_gain_is_no_misfit(simulate, tmp_path):
    """Each group of realigned waveforms has its own power."""

    def flicker(power, _):
        power *= np.exp(np.random.default_rng(0).normal(0, 0.15, 1200)).astype(np.float32)

    path = changed(sea(simulate, wander_m=0.4), tmp_path / "flicker.parquet", flicker)
    assert (waves(path)["quality"] == 3).all()


def test_echoes_realigned_on_their_own_edges_are_not_narrowed(simulate, tmp_path):
    """The edge's narrowing is put back, and each epoch is corrected for its width."""
    few = {"settings": {"instrument.looks": 15, "debias.method": "none"}}
    path = sea(simulate, 2400, swh_m=6, wander_m=0.3, **few).path
    difference_m = waves(without_range(path, tmp_path / "bare.parquet"), **few)["swh_m"]
    difference_m = difference_m - waves(path, **few)["swh_m"]
    assert abs(difference_m.mean()) < 0.016


def test_single_waveforms_of_a_calm(simulate):
    """The prior on the epoch; and an edge that is lost in its own error is `noisy`."""
    result = scored(sea(simulate, swh_m=0.3, skewness=0.02).path, frames=1)
    assert rms(errors(result)[0]) < 0.25
    assert 0 < flagged(result, "noisy").mean() < 0.08


def test_an_unknown_ptr_is_allowed_for(simulate):
    """A short pass is fitted with cautious weights; and no pass can show a plain widening."""
    short = scored(sea(simulate, 160, settings={"instrument.response": "gaussian"}).path)
    assert short["kept"].all()
    assert abs(short["error_m"].mean()) < 0.125
    unknown = waves(sea(simulate, swh_m=0.8).path, settings={"instrument.pulse_sd": 8})
    assert unknown["about"].findings["height_error_m2"][2] > 0.36


def test_a_coast_without_a_surface_flag(simulate):
    """The land's power. `test_profiles` has a scene for each test of a profile."""
    path = sea(simulate, 3000, surface="coast", patches=12, seed=200, swh_m=(1, 4, 2)).path
    singles, seconds = unflagged(path, 1), unflagged(path, 20)
    assert np.mean(surface_figures(singles, "coast")[0]) > 0.893
    wrong = singles["kept"] & (np.abs(singles["error_m"]) > 1)
    land = singles["true_distance_km"] < 0
    assert (wrong & ~land).sum() <= 11
    assert (wrong & land).sum() <= 38
    assert (singles["kept"] & land).sum() / land.sum() < 0.5
    error_m, bars = errors(seconds, distance_km(seconds, "coast") < 11)
    assert rms(error_m) < 0.26
    assert np.mean(bars < 2) > 0.82


@pytest.mark.parametrize("surface", ["rain", "slick"])
def test_patches_are_found_and_no_more(simulate, surface):
    """The test's features."""
    path = sea(simulate, surface=surface, patches=6, seed=31, swh_m=(1, 4, 2)).path
    singles, seconds = unflagged(path, 1), unflagged(path, 20)
    assert 12 <= flagged(seconds, "uneven_surface").sum() <= 30
    assert rms(errors(singles, distance_km(singles, surface) < 7)[0]) < 0.2
    assert rms(errors(seconds, distance_km(seconds, surface) < 11)[0]) < 0.08


def gusty(simulate, gusts_db):
    steps = {"swh_m": (1.2, 4, 4, 4), "change": "step"}
    return scored(sea(simulate, 1600, seed=3, gusts_db=gusts_db, **steps).path)


def test_mild_gusts(simulate):
    """The loose prior on skewness, and that a front is no wave group."""
    result = gusty(simulate, 0.5)
    error_m, bars = errors(result)
    assert rms(error_m) < 0.15
    assert np.mean(bars < 1) < 0.89
    assert np.nanmax(result["skewness_smooth"]) < 0.5


def test_the_pooled_skewness_allows_for_gains_that_were_learnt_through_gusts(simulate):
    assert np.nanmedian(gusty(simulate, 0.5)["skewness_smooth_sd"]) > 0.03


def test_strong_gusts_get_a_backscatter_profile(simulate):
    """The most mottling that is allowed for."""
    result = gusty(simulate, 1)
    assert result["kept"].all()
    assert flagged(result, "uneven_surface").mean() > 0.3
    assert rms(result["error_m"]) < 0.155


def test_skewness_is_not_pooled_across_a_front(simulate):
    """A pool holds one sea."""
    seas = {"swh_m": (2, 0.8, 3, 7, 3.5), "skewness": (0.12, 0.03, 0.05, 0.17, 0.08)}
    path = sea(simulate, 3000, change="step", pulse="mixed", gains=True, seed=11, **seas).path
    figures = skewness_figures(scored(path))
    assert abs(figures["bias"]) < 0.05
    assert figures["correlation"] > 0.93


def test_a_poor_fit_has_a_wider_error(altered):
    def roughen(power, _):
        power[40:, 400:420] *= (1 + 0.05 * (-1) ** np.arange(64))[:, None].astype(np.float32)

    raw_sd_m = waves(altered(roughen))["swh_raw_sd_m"]
    assert raw_sd_m[20] / np.median(raw_sd_m) > 1.12


def test_the_skewness_has_the_error_that_its_scatter_shows(simulate):
    skewness = np.repeat(np.resize([0, 0.16], 20), 3).tolist()
    given = {"settings": {"pulse.skewness": 0}}
    steady, varied = (
        waves(sea(simulate, swh_m=6, change="step", skewness=x).path, **given)["skewness_sd"]
        for x in (0.08, skewness)
    )
    assert np.nanmedian(varied) / np.nanmedian(steady) > 1.3


def test_a_short_calm_takes_the_skewness_that_any_sea_gives(simulate):
    """Its edge is too sharp to show its own."""
    passes = [sea(simulate, 60, swh_m=0.5, skewness=0.02, seed=seed).path for seed in range(8)]
    fits = [geos3proc.fit(geos3proc.realign(geos3proc.debias(geos3proc.ingest(p)))) for p in passes]
    assert rms(np.concatenate([columns(each)["aligned_skewness"] for each in fits])) < 0.063


def test_a_good_instrument_is_left_nearly_alone(simulate):
    """The calibration's choice of prior."""
    passes = [waves(sea(simulate, 400, swh_m=4, seed=seed).path) for seed in range(5)]
    assert np.median([np.std(result["about"].findings["gain"]) for result in passes]) < 0.0009
