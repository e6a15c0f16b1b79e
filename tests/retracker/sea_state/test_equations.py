import numpy as np
import pytest

from geos3proc.retracker import equations

A = np.array


def test_a_flat_sea_five_percent_off():
    swh_m = equations.sea_swh_m(3.81 * A([1.05, 0.95]), 3.81)
    np.testing.assert_allclose(swh_m / 3.81, [0.320, -0.312], atol=5e-4)


def test_the_papers_pulse_skewness_and_wavelengths():
    assert equations.ptr_skewness(A(0.46), 3.81, A(0.7)) == pytest.approx(0.48, abs=0.005)
    length_m = equations.wavelength_m(A([8, 5.4, 4, 4]), A([0.54, 0.21, 0, -0.1]))
    np.testing.assert_allclose(length_m, [93, 162, np.nan, np.nan], atol=0.5)
    assert equations.deep_water_period_s(A(100.0)) == pytest.approx(8.0, abs=0.01)


def test_eq_8_undoes_eq_7_and_eq_5_undoes_eq_4():
    swh_m, skewness = np.random.default_rng(0).uniform([1, 0], [12, 0.6], (50, 2)).T
    raw_m, pulse_m3 = np.hypot(swh_m, 3.81), 0.48 * 3.81**3
    raw_skewness = (skewness * swh_m**3 + pulse_m3) / raw_m**3
    np.testing.assert_allclose(
        equations.sea_skewness(raw_skewness, raw_m, swh_m, pulse_m3), skewness
    )
    unaligned_m = np.hypot(raw_m, equations.expected_jitter_swh_m(swh_m, 3.81, 0.6955))
    np.testing.assert_allclose(equations.lookup_swh_m(unaligned_m, 3.81, 0.6955), swh_m)


def test_a_lookup_table_is_met_at_its_nodes_and_rises_beyond_them():
    raw_m = A([4.0, 5.0, 8.0, 20.0])
    swh_m = equations.lookup_swh_m(raw_m, 3.81, 0.6955, (5.0, 8.0), (1.0, 5.5))
    np.testing.assert_allclose(swh_m[1:3], [1.0, 5.5])
    assert (np.diff(swh_m) > 0).all()


def test_the_error_bar_is_finite_on_a_flat_sea_and_linear_on_a_high_one():
    np.testing.assert_allclose(
        equations.swh_sd_m(A([-1, 0, 10.0]), A([1, 1, 4.0])), [0.5, 0.5, 0.2], atol=1e-3
    )
