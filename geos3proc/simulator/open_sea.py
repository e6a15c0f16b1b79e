"""How the open sea departs from a uniform one: seamounts, fronts, gusts and wave groups.

Places are in km: x along the track from the first waveform, y across it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from geos3proc.arrays import Floats

_GUST_WAVES = 80
_GUST_KM = (3.0, 60.0)  # shortest and longest wavelengths
_GROUP_KM = 2.0  # standard deviation of the footprint that a wave height is the mean over
_SWELL_KM = 0.4
_FRONT_KM = (0.1, 4.0)  # half widths


def seamount_height_m(x_km: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced bumps of the mean surface, 0.2 to 2 m high over 10 to 50 km, and some dips."""
    height_m = np.zeros(len(x_km))
    for number in range(count):
        width_km = rng.uniform(10, 50)
        # No slope of the geoid is steeper than about 3 in 10,000.
        peak_m = rng.uniform(0.2, min(2, 0.1 * width_km)) * rng.choice([1, 1, -1])
        middle_km = (number + 0.5) * x_km[-1] / count
        height_m += peak_m * np.exp(-0.5 * ((x_km - middle_km) / (width_km / 4)) ** 2)
    return height_m


def front_factor(x_km: Floats, count: int, rng: np.random.Generator) -> Floats:
    """What fronts at random places multiply the wave height by: each by 1.3 to 2.5, up or down."""
    factor = np.ones(len(x_km))
    for sign in rng.choice([-1, 1]) * (-1) ** np.arange(count):
        across = (x_km - rng.uniform(0.1, 0.9) * x_km[-1]) / rng.uniform(*_FRONT_KM)
        factor *= rng.uniform(1.3, 2.5) ** (sign * np.tanh(across) / 2)
    return factor


def smooth_noise(size: int, steps: float, rng: np.random.Generator) -> Floats:
    """Normal noise of unit variance, smoothed by a Gaussian that is so many steps wide."""
    reach = math.ceil(4 * steps)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / steps) ** 2)
    noise = np.convolve(rng.standard_normal(size + 2 * reach), kernel, "valid")
    unit: Floats = noise / np.linalg.norm(kernel)
    return unit


def wave_group_factor(size: int, step_km: float, share: float, rng: np.random.Generator) -> Floats:
    """Each footprint's wave height over that of the sea at large. It scatters by `share`."""
    return np.maximum(1 + share * smooth_noise(size, _GROUP_KM / step_km, rng), 0)


def swell_level_m(size: int, step_km: float, rms_m: float, rng: np.random.Generator) -> Floats:
    """The mean height of the few long waves that lie within each leading edge's footprint."""
    return rms_m * smooth_noise(size, _SWELL_KM / step_km, rng)


@dataclass(frozen=True)
class Gusts:
    """Mottled backscatter everywhere: plane waves, with equal variance in each octave."""

    wavenumber_per_km: Floats
    """Along and across the track, shaped (2, waves)."""
    phase: Floats
    rms_db: float
    ship: None = None
    highest_m: float = 0.0

    @classmethod
    def invent(cls, rms_db: float, rng: np.random.Generator) -> Self:
        """A random field of this strength."""
        shortest, longest = np.log(_GUST_KM)
        wavelength_km = np.exp(rng.uniform(shortest, longest, _GUST_WAVES))
        direction, phase = rng.uniform(0, 2 * math.pi, (2, _GUST_WAVES))
        along_and_across = np.array([np.cos(direction), np.sin(direction)])
        return cls(2 * math.pi / wavelength_km * along_and_across, phase, rms_db)

    def clearance_km(self, x_km: Floats) -> Floats:
        """No part of the track is clear of them."""
        return np.zeros(len(x_km))

    def paint(self, x_km: Floats, y_km: Floats, decibels: Floats, _height_m: Floats) -> None:
        """Add the gusts to a map of backscatter. `x_km` is a column, and `y_km` a row."""
        along, across = self.wavenumber_per_km
        waves = np.exp(1j * (x_km * along + self.phase)) @ np.exp(1j * np.outer(across, y_km))
        decibels += self.rms_db * math.sqrt(2 / _GUST_WAVES) * waves.real
