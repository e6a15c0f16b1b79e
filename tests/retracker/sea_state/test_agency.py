"""What a difference from the agency's values is blamed on."""

import numpy as np
import pytest

from geos3proc.retracker.sea_state.agency import height_warning, sigma0_warning, stretch_medians

VARIED_M, STEADY_M = np.linspace(1, 6, 600), np.full(600, 3.0)


def warning(ours, theirs, check=height_warning, noise=0.2, row_s=1.0):
    ours, theirs = np.random.default_rng(1).normal([ours, theirs], noise)
    return check(*stretch_medians(ours, theirs, np.full(len(ours), row_s)))


@pytest.mark.parametrize(
    ("ours_m", "theirs_m", "cause"),
    [
        (0.8 * VARIED_M, VARIED_M, "times theirs, a scale"),
        (1.25 * VARIED_M, VARIED_M, "gate spacing"),
        (VARIED_M + 0.5, VARIED_M, "offset is the same in all seas"),
        (np.sqrt(VARIED_M**2 + 3), VARIED_M, "point target response"),
        (np.sqrt(np.maximum(VARIED_M**2 - 3, 0)), VARIED_M, "point target response"),
        (VARIED_M[::-1], VARIED_M, "no scale or offset"),
        (0.8 * STEADY_M, STEADY_M, "varies too little to show why"),
    ],
)
def test_the_pattern_names_the_cause(ours_m, theirs_m, cause):
    assert cause in warning(ours_m, theirs_m)


def test_a_scale_is_stated():
    assert "0.80 times theirs" in warning(0.8 * VARIED_M, VARIED_M, noise=0.01)


@pytest.mark.parametrize(
    ("ours_m", "theirs_m"),
    [
        (VARIED_M + 0.2, VARIED_M),
        (1.07 * (VARIED_M + 5), VARIED_M + 5),
        (VARIED_M, np.where(np.arange(600) % 7, VARIED_M, 20)),  # the agency's outliers
        (STEADY_M[:5] + 1, STEADY_M[:5]),  # too short to tell
        (STEADY_M, STEADY_M * np.nan),
    ],
)
def test_what_retrackers_differ_by_gives_no_warning(ours_m, theirs_m):
    assert warning(ours_m, theirs_m) == ""


def test_the_noise_of_single_waveforms_gives_no_warning():
    sea_m = np.full(2000, 2.0)
    assert warning(sea_m, sea_m, noise=0.8, row_s=0.05) == ""


def test_backscatter_is_off_by_a_constant_or_by_a_gain():
    theirs_db = 9 + VARIED_M
    assert warning(theirs_db + 0.7, theirs_db, sigma0_warning) == ""
    assert "steady +1.6 dB" in warning(theirs_db + 1.6, theirs_db, sigma0_warning)
    assert "varies" in warning(theirs_db + 2 * (VARIED_M - 3.5), theirs_db, sigma0_warning)
