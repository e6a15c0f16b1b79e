"""The template against direct convolution, and its derivatives against differences."""

import numpy as np
import pytest

from geos3proc.geometry import antenna_decay_per_m
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.model import ptr
from geos3proc.retracker.model.brown_hayne import EchoModel
from geos3proc.retracker.model.shapes import FourierShape, GaussianShape
from geos3proc.retracker.model.tabulated import TabulatedShape

GATE_M = np.linspace(-12, 35, 102)
RESPONSES = {"gaussian": GaussianShape(GATE_M), "sinc2": FourierShape(GATE_M, 320)}


def one_group(offset_m=0.0, spread_m2=0.0, third_m3=0.0):
    moments = (np.full((1, 1), x) for x in (1.0, offset_m, spread_m2, third_m3))
    return Averages(*moments, *np.zeros((2, 1, 1, len(GATE_M))))


def power(name, parameters, group=None):
    template = EchoModel(RESPONSES[name], parameters[5], fit_decay=True)
    model, jacobian = template.evaluate(np.array([parameters]), group or one_group())
    return model[0, 0], jacobian[0, :, 0]


def convolved(name, epoch_m, sigma_m, skewness, amplitude, noise, decay):
    step_m = 0.01
    range_m = np.arange(-15000, 15001) * step_m
    pulse_m = 0.513 * 0.46843 if name == "sinc2" else 0.0
    sea_m = np.sqrt(sigma_m**2 - pulse_m**2)
    z = -range_m / sea_m  # Heights are up positive, and up is nearer.
    density = np.exp(-(z**2) / 2) * (1 + skewness * (sigma_m / sea_m) ** 3 / 6 * (z**3 - 3 * z))
    density = density[np.abs(z) < 9]
    echo = np.convolve(
        np.heaviside(range_m, 0.5) * np.exp(-decay * range_m), density / density.sum(), "same"
    )
    if name == "sinc2":
        pulse = np.sinc(range_m / 0.46843) ** 2 * step_m / 0.46843
        echo = np.convolve(echo, pulse, "same")
    return noise + amplitude * np.interp(GATE_M - epoch_m, range_m, echo)


def random_parameters(seed):
    low, high = [-2, 0.35, -0.3, 0.5, 0, 0.004], [2, 2.5, 0.6, 2, 0.2, 0.06]
    return np.random.default_rng(seed).uniform(low, high)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("name", "tolerance"), [("gaussian", 5e-5), ("sinc2", 2e-3)])
def test_agrees_with_direct_convolution(name, tolerance, seed):
    parameters = random_parameters(seed)
    expected = convolved(name, *parameters)
    np.testing.assert_allclose(power(name, parameters)[0], expected, atol=tolerance * parameters[3])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", RESPONSES)
def test_derivatives_agree_with_differences(name, seed):
    parameters, group = random_parameters(seed), one_group(0.3, 0.05, 0.004)
    for step, derivative in zip(1e-6 * np.eye(6), power(name, parameters, group)[1], strict=True):
        above, below = (power(name, parameters + sign * step, group)[0] for sign in (1, -1))
        np.testing.assert_allclose(derivative, (above - below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("name", RESPONSES)
def test_a_group_is_the_mean_of_its_shifted_pulses(name):
    parameters = np.array([0.2, 1.0, 0.3, 1.0, 0.07, 0.01])
    offsets_m = 0.5 + np.random.default_rng(0).exponential(0.15, 200)
    centred_m = offsets_m - offsets_m.mean()
    group = one_group(offsets_m.mean(), np.mean(centred_m**2), np.mean(centred_m**3))
    pulses = [power(name, parameters, one_group(offset_m))[0] for offset_m in offsets_m]
    np.testing.assert_allclose(
        power(name, parameters, group)[0], np.mean(pulses, axis=0), atol=1e-4
    )


def test_decay_of_a_narrow_beam():
    # For small angles, 16 ln 2 / (θ² h (1 + h/R)).
    expected = 16 * np.log(2) / (np.radians(1.29) ** 2 * 1336e3 * (1 + 1336 / 6371))
    assert antenna_decay_per_m(1.29, 1336e3) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("fault", [None, "gaussian", 1, 5])
def test_the_table_agrees_with_the_sum_that_it_stands_for(fault):
    spectrum = ptr.SINC2 + (ptr.perturbations()[fault] if isinstance(fault, int) else 0)
    exact = FourierShape(GATE_M, 320, spectrum)
    if fault == "gaussian":
        spectrum, exact = None, RESPONSES["gaussian"]
    low, high = [-2, 0.27, -0.3, 0.5, 0, 0.012], [2, 3, 0.4, 2, 0.2, 0.018]
    parameters = np.random.default_rng(0).uniform(low, high, (200, 6))
    groups = Averages.of_singles(np.zeros((200, len(GATE_M))))
    (ours, our_slopes), (theirs, their_slopes) = (
        EchoModel(response, 0.015, fit_decay=True).evaluate(parameters, groups)
        for response in (TabulatedShape(GATE_M, 320, spectrum, 0.015), exact)
    )
    assert (np.abs(ours - theirs)[:, 0] < 6e-4 * parameters[:, 3:4]).all()
    miss = np.abs(our_slopes - their_slopes).max(axis=-1) / np.abs(their_slopes).max(axis=-1)
    assert np.quantile(miss, 0.95, axis=0).max() < 0.05


def test_a_spectrum_is_that_of_its_pulse():
    delay = np.linspace(-8, 8, 161)
    np.testing.assert_allclose(ptr.power_at(ptr.SINC2, delay), np.sinc(delay) ** 2, atol=1e-4)
    assert ptr.side_lobes(ptr.GAUSSIAN) == pytest.approx(0, abs=0.02)
    for fault in ptr.perturbations():
        assert fault[0] == pytest.approx(0, abs=1e-12)  # No fault changes the pulse's energy,
        fine = np.linspace(-0.2, 0.2, 81)  # or moves its peak.
        assert abs(fine[ptr.power_at(ptr.SINC2 + fault, fine).argmax()]) < 0.02
