"""The exact solutions that move: the shrinking sphere and Wulff shape, and the translating soliton and bowl."""

from dataclasses import dataclass
from math import pi
from typing import ClassVar

import numpy as np
import scipy  # its parts load when first used, which most runs never do

from capillary_fem.anisotropy.wulff import ConvexShape
from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.geometry.revolved import Revolved
from capillary_fem.interface.sets import Ball


@dataclass(frozen=True)
class Sphere:
    """R² = R₀² − 2(d − 1)t. Flat walls through its centre at 90° cut out a part of it."""

    NAME: ClassVar = "sphere"

    centre: Floats
    radius: float
    dimension: int  # of the body, which is 3 about an axis

    def level_set(self, points: Floats) -> Floats:
        return Ball(self.centre, self.radius)(points)

    def surface(self, time: float) -> Revolved | ConvexShape:
        radius, axis = self._radius_at(time), np.eye(len(self.centre))[-1]
        return Revolved.spherical(self.centre + radius * axis, axis, 1 / radius, pi * radius)

    def volume(self, time: float, measured_at_start: float) -> float:
        dimension, unit_ball = self.dimension, self._unit_volume()
        parts = unit_ball * self.radius**dimension / measured_at_start
        # A half, a quarter or an eighth is known exactly; of any other wedge only the measured share is.
        parts = round(parts) if abs(parts / max(round(parts), 1) - 1) < 0.02 else parts
        return unit_ball * self._radius_at(time) ** dimension / parts

    def _unit_volume(self) -> float:
        return pi if self.dimension == 2 else 4 * pi / 3

    def _radius_at(self, time: float) -> float:
        square = self.radius**2 - 2 * (self.dimension - 1) * time
        if square <= 0:
            raise InputError(f"time.end: the exact {self.NAME} has vanished by t = {time:.6g}; end earlier.")
        return float(np.sqrt(square))


@dataclass(frozen=True)
class ShrinkingWulff(Sphere):
    """R times the Wulff shape follows the same law, if the mobility is the energy."""

    NAME: ClassVar = "Wulff shape"

    shape: ConvexShape

    def level_set(self, points: Floats) -> Floats:
        return self.radius * self.shape.distance((points - self.centre) / self.radius)

    def surface(self, time: float) -> ConvexShape:
        return self.shape.placed(self.centre, self._radius_at(time))

    def _unit_volume(self) -> float:
        return self.shape.volume(self.dimension > len(self.centre))


@dataclass(frozen=True)
class Translator:
    """A graph over a strip or a disk that rises at a constant speed, with the set below it."""

    apex: Floats
    radii: Floats
    heights: Floats
    speed: float
    floor: float
    ceiling: float
    is_round: bool

    def level_set(self, points: Floats) -> Floats:
        radius = np.linalg.norm((points - self.apex)[:, :-1], axis=1)
        edge_slope = (self.heights[-1] - self.heights[-2]) / (self.radii[-1] - self.radii[-2])
        beyond = edge_slope * np.maximum(radius - self.radii[-1], 0)
        return points[:, -1] - self.apex[-1] - np.interp(radius, self.radii, self.heights) - beyond

    def surface(self, time: float) -> Revolved:
        heights = self.apex[-1] + self.speed * time + self.heights
        if heights.min() <= self.floor or heights.max() >= self.ceiling:
            raise InputError(f"exact.solution: it touches the container's bottom or top by t = {time:.6g}.")
        axis = np.eye(len(self.apex))[-1]
        return Revolved(self.apex + self.speed * time * axis, axis, np.column_stack([self.radii, self.heights]))

    def volume(self, time: float, measured_at_start: float) -> float:
        depth = self.apex[-1] + self.speed * time + self.heights - self.floor
        return float(scipy.integrate.simpson(depth * (2 * pi * self.radii if self.is_round else 2), x=self.radii))


def soliton(x: Floats, beta: float) -> tuple[Floats, float]:
    speed = float(np.arcsin(beta))
    return (-np.log(np.cos(speed * x)) / speed if abs(speed) > 1e-12 else 0 * x), speed


def bowl(radii: Floats, beta: float) -> tuple[Floats, float]:
    """With s the sine of the slope angle, (r s)′ = speed r √(1 − s²) and s(1) = β."""

    def shoot(speed: float) -> Floats:
        def slopes(r: float, state: Floats) -> list[float]:
            cosine = np.sqrt(max(1 - state[0] ** 2, 1e-24))
            return [speed * cosine - state[0] / r if r > 0 else speed / 2, state[0] / cosine]

        settings = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13}
        return scipy.integrate.solve_ivp(slopes, (0, 1), [0, 0], t_eval=radii, **settings).y

    if abs(beta) < 1e-12:
        return 0 * radii, 0.0
    fastest = 2.5 * beta / np.sqrt(1 - beta**2)  # as s ≤ β, the speed is below 2β/√(1 − β²)
    speed = scipy.optimize.brentq(lambda speed: shoot(speed)[0, -1] - beta, beta, fastest, xtol=1e-13)
    return shoot(speed)[1], speed
