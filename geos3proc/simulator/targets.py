"""Icebergs, islets and ships: things that stand in the sea, and so echo before it does.

Places are in km: x along the track from the first waveform, y across it.
"""

import math
from dataclasses import dataclass

import numpy as np

from geos3proc.arrays import Complexes, Floats

_FURTHEST_KM = 7.0  # from the track
_POINTS_PER_KM2, _LEAST_POINTS = 200, 100
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def sunflower(points: int) -> Complexes:
    """Points that cover the unit disc evenly, at even steps of the square of their radius."""
    point = np.arange(points)
    places: Complexes = np.sqrt((point + 0.5) / points) * np.exp(1j * _GOLDEN_ANGLE * point)
    return places


@dataclass(frozen=True, kw_only=True)
class Target:
    """A round top that hides the sea below it. A ship is a point."""

    x_km: float
    y_km: float
    radius_km: float
    height_m: float
    area_km2: float
    """Of the open sea that would be as bright."""
    dome: float = 0.0
    """0 for a flat top, and 1 for a parabola that meets the sea."""
    ship: None = None
    highest_m: float = 0.0
    """On the map of the sea, which holds only its shadow."""

    def clearance_km(self, x_km: Floats) -> Floats:
        """From the track to its rim; negative on it."""
        clearance: Floats = np.hypot(x_km - self.x_km, self.y_km) - self.radius_km
        return clearance

    def paint(self, x_km: Floats, y_km: Floats, decibels: Floats, _height_m: Floats) -> None:
        """Take the sea below it out of a map of backscatter."""
        decibels[(x_km - self.x_km) ** 2 + (y_km - self.y_km) ** 2 < self.radius_km**2] = -60

    def top(self) -> tuple[Complexes, Floats]:
        """Points that cover it, as x + iy, and their heights."""
        points = sunflower(max(round(_POINTS_PER_KM2 * math.pi * self.radius_km**2), _LEAST_POINTS))
        place_km = complex(self.x_km, self.y_km) + self.radius_km * points
        return place_km, self.height_m * (1 - np.abs(points) ** 2) ** self.dome


def invent_targets(
    kind: str, count: int, length_km: float, rng: np.random.Generator
) -> list[Target]:
    """So many of one kind, "iceberg", "islet" or "ship", at random places beside a track."""
    return [_invent(kind, rng.uniform(0, length_km), rng) for _ in range(count)]


def _invent(kind: str, x_km: float, rng: np.random.Generator) -> Target:
    if kind == "ship":  # On Jason, a peak of 0.05 to 2 times the plateau.
        radius_km, height_m, area_km2 = 0.0, rng.uniform(3, 25), 0.17 * 40 ** rng.uniform()
    elif kind == "iceberg":
        radius_km, height_m = rng.uniform(0.15, 0.5), rng.uniform(10, 35)
        area_km2 = math.pi * radius_km**2 * rng.uniform(1, 4)
    else:
        radius_km, height_m = rng.uniform(0.4, 2), rng.uniform(1, 12)
        area_km2 = math.pi * radius_km**2 * rng.uniform(0.05, 0.6)
    return Target(
        x_km=x_km,
        y_km=rng.uniform(-_FURTHEST_KM, _FURTHEST_KM),
        radius_km=radius_km,
        height_m=height_m,
        area_km2=area_km2,
        dome=rng.uniform() * (kind == "islet"),
    )
