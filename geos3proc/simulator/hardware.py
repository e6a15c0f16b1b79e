"""The invented faults of one altimeter: point target response, receiver filter, gate biases."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from geos3proc.arrays import Floats
from geos3proc.settings.altimeter import Instrument

PulseKind = Literal["ideal", "tapered", "skewed", "ripple", "blurred", "mixed"]


@dataclass(frozen=True, kw_only=True)
class Chirp:
    """How a chirp departs from a flat band of linear phase. The defaults give a sinc²."""

    edge_amplitude: float = 1.0
    """A Hamming-like weighting falls to this at the band's edges."""
    rounded_share: float = 0.0
    """The share of the band in a Tukey window's flanks."""
    tilt: float = 0.0
    """Amplitude gained from the middle of the band to its upper edge."""
    quadratic_rad: float = 0.0
    cubic_rad: float = 0.0
    """Phase errors at the upper edge."""
    ripples: tuple[tuple[float, complex, float], ...] = ()
    """Cycles across the band, depth (real in amplitude, imaginary in phase) and starting angle."""
    tail_share: float = 0.0
    """The share of the power that is delayed into an exponential tail."""
    tail_cells: float = 1.0

    def response(self, lag_cells: Floats) -> Floats:
        """Power against delay in resolution cells, on an FFT's grid: sum 1, median at zero."""
        size = len(lag_cells)
        frequency = np.fft.fftfreq(size, lag_cells[1])
        spectrum = np.fft.fft(np.abs(np.fft.ifft(self._voltage(frequency))) ** 2)
        tail = 1 / (1 + 2j * math.pi * frequency * self.tail_cells)
        spectrum *= (1 - self.tail_share + self.tail_share * tail) / spectrum[0]
        power = np.fft.fftshift(np.fft.ifft(spectrum).real)
        median = np.interp(0.5, power.cumsum() - power / 2, np.fft.fftshift(lag_cells))
        centred: Floats = np.fft.ifft(spectrum * np.exp(2j * math.pi * frequency * median)).real
        return centred

    def _voltage(self, frequency: Floats) -> Floats:
        """The weighted band, at frequencies in bandwidths from its middle."""
        x = np.clip(2 * frequency, -1, 1)
        weight = (1 - (1 - self.edge_amplitude) * np.sin(math.pi / 2 * x) ** 2) * (
            1 + self.tilt * x
        )
        flank = np.minimum((1 - np.abs(x)) / max(self.rounded_share, 1e-9), 1)
        error = 1j * (self.quadratic_rad * x**2 + self.cubic_rad * x**3)
        for cycles, depth, angle in self.ripples:
            error += depth * np.cos(math.pi * cycles * x + angle)
        voltage: Floats = weight * np.sin(math.pi / 2 * flank) ** 2 * np.exp(error)
        return voltage


def invent_chirp(kind: PulseKind, rng: np.random.Generator) -> Chirp | None:
    """A chirp with one family of faults, or all of them if "mixed"; None if it is ideal."""
    if kind == "ideal":
        return None

    def either_way(low: float, high: float) -> float:
        return rng.uniform(low, high) * float(rng.choice([-1, 1]))

    families: dict[str, dict[str, Any]] = {
        # CryoSat-2's side lobes are about 0.6 of a sinc²'s.
        "tapered": {
            "edge_amplitude": rng.uniform(0.62, 0.76),
            "rounded_share": rng.uniform(0, 0.08),
        },
        # The first side lobes come to differ by 0.5 to 3.5 dB.
        "skewed": {
            "tilt": either_way(0.03, 0.12),
            "quadratic_rad": either_way(0.1, 0.5),
            "cubic_rad": either_way(0.15, 0.35),
        },
        # Each ripple makes a pair of echoes 24 to 34 dB down.
        "ripple": {
            "ripples": tuple(
                (rng.uniform(1.5, 6), part * rng.uniform(0.04, 0.12), rng.uniform(0, 2 * math.pi))
                for part in (1, 1j)
            )
        },
        "blurred": {"tail_share": rng.uniform(0.04, 0.12), "tail_cells": rng.uniform(0.5, 1.2)},
    }
    chosen = families.values() if kind == "mixed" else [families[kind]]
    return Chirp(**{name: value for family in chosen for name, value in family.items()})


def invent_gains(gates: int, rng: np.random.Generator) -> Floats:
    """A receiver filter of mean 1: a tilt, slow swells, ripple, and ends that may roll off."""
    x = np.linspace(-1, 1, gates)

    def waves(cycles: Floats, rms: float) -> Floats:
        angle = math.pi * np.outer(x, cycles) + rng.uniform(0, 2 * math.pi, len(cycles))
        total: Floats = np.cos(angle).sum(axis=1)
        return total * (rms / float(total.std()))

    gain = 1 + rng.uniform(-0.015, 0.015) * x
    gain += waves(rng.uniform(0.7, 3, 3), rng.uniform(0.007, 0.013))
    gain += waves(rng.uniform(5, 11, 3), rng.uniform(0.002, 0.004))
    if rng.random() < 0.5:
        gain *= 1 - rng.uniform(0.1, 0.4) * np.exp(-(((1 - np.abs(x)) / 0.05) ** 2))
    scaled: Floats = (gain / gain.mean()).round(5)
    return scaled


def invent_biases(instrument: Instrument, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Amplitude and timing biases as in the paper: a saw-tooth at first, and one early gate."""
    amplitude, timing = rng.standard_normal((2, instrument.gates)) * 0.55
    amplitude[:5] = 0.3 * amplitude[:5] + [-1, 1, -1, 1, -1]
    timing[-4] = -3
    return (
        ((amplitude - amplitude.mean()) * instrument.amplitude_bias_sd).round(1),
        ((timing - timing.mean()) * instrument.timing_bias_sd_ns).round(2),
    )
