"""Axisymmetric Young-Laplace shapes by shooting, with surface tension 1 and gravity along -z.

Angles are in degrees, inside the liquid. On the surface, curvature sum + z / l^2 is constant, l being the capillary
length. A profile is an array of rows (r, z). The ODE's state is (r, z, tangent angle, swept volume) along the arc.
"""

from collections.abc import Callable, Sequence
from math import cos, exp, inf, log, pi, radians, sin
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar


class Drop(NamedTuple):
    profile: np.ndarray
    contact_radius: float
    height: float
    apex_pressure: float


class Meniscus(NamedTuple):
    profile: np.ndarray
    rise: float


class PlateBridge(NamedTuple):
    profile: np.ndarray
    pressure: float
    force: float


class SphereBridge(NamedTuple):
    profile: np.ndarray
    filling_angle: float
    pressure: float
    force: float


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _arc(
    start: Sequence[float], length: float, p: float, g: float = 0, stop: Callable | None = None, points: int = 1
) -> np.ndarray:
    """States, last one at the end, along curvature sum = p + g z, for `length` or until stop(angle, angle') is zero."""

    def slope(_: float, y: np.ndarray) -> list[float]:
        return [cos(y[2]), sin(y[2]), p + g * y[1] - sin(y[2]) / y[0], pi * y[0] ** 2 * sin(y[2])]

    def event(s: float, y: np.ndarray) -> float:
        value = stop(y[2], slope(s, y)[2]) if stop else 1.0
        return value * (abs(value) > 1e-15 * abs(y[2]))  # SciPy's search for the root may not end within round-off

    event.terminal = True
    atol = 1e-14 * np.where(start, np.abs(start), [1, length, 1, start[0] ** 2 * length])  # a puddle's top is very flat
    run = solve_ivp(slope, (0, length), start, "DOP853", rtol=1e-12, atol=atol, events=event, dense_output=points > 1)
    _require(run.status == (1 if stop else 0), "the profile does not reach the wall")
    return run.sol(np.linspace(0, run.t[-1], points)).T if points > 1 else run.y.T[-1:]


def _from_apex(p: float, g: float, theta: float, past_inflection: bool = False, points: int = 1) -> np.ndarray:
    """From an apex of curvature sum p to the tangent angle theta, or to the inflection if theta is never reached."""
    _require(p > 1e-250, "too wide for double precision")
    scale = 1 / (p + abs(g) ** 0.5)
    s = 1e-8 * scale  # leave the axis on the osculating sphere
    stop = (lambda a, turn: max(a - theta, turn)) if past_inflection else (lambda a, turn: min(theta - a, turn))
    return _arc([s, p * s**2 / 4, p * s / 2, pi * p * s**4 / 8], 1e3 * scale, p, g, stop, points)


def _falling_root(f: Callable[[float], float], guess: float) -> float:
    """The root of a decreasing function of a positive number, over any number of decades."""
    x, step = log(guess), 0.5 if f(guess) > 0 else -0.5
    while f(exp(x + step)) * step > 0:
        x, step = x + step, 1.5 * step
    return exp(brentq(lambda u: f(exp(u)), x, x + step, xtol=1e-14))


def _pendant_limits(theta: float) -> tuple[float, float, float]:
    """For l = 1: the apex pressures with the inflection on the ceiling and at the largest volume, and that volume."""

    def volume(p: float) -> float:
        return _from_apex(p, -1, theta, True)[-1, 3]

    least = p = _falling_root(lambda p: theta - _from_apex(p, -1, pi)[-1, 2], 1)
    step = 0.05 * max(1, least)
    while volume(p + step) > volume(p):
        p += step
    best = minimize_scalar(lambda p: -volume(p), bounds=(max(least, p - step), p + step), options={"xatol": 1e-10})
    return least, float(best.x), float(-best.fun)


def _follow(residual: Callable[[np.ndarray, float], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Continue a root from t = 0 to 1. A change of sign of the Jacobian marks a fold or a bifurcation, and ends it."""

    def newton(x: np.ndarray, t: float) -> tuple[np.ndarray, float]:
        for _ in range(12):
            f = residual(x, t)
            jacobian = np.array([residual(x + 1e-7 * e, t) - f for e in np.eye(len(x))]).T / 1e-7
            change = np.linalg.solve(jacobian, f)
            if (size := np.abs(change).max()) > 0.3:
                break
            x = x - change
            if size < 1e-9:
                return x, np.sign(np.linalg.det(jacobian))
        return x, 0

    (x, sign), t, step = newton(x, 0), 0.0, 0.25
    while t < 1:
        _require(sign != 0 and step > 1e-7, "no stable bridge: too little or too much liquid for this gap")
        trial, trial_sign = newton(x, ahead := min(1, t + step))
        x, t, step = (trial, ahead, 1.5 * step) if trial_sign == sign else (x, t, (ahead - t) / 3)
    return x


def sessile_drop(
    volume: float, angle: float, capillary_length: float, pendant: bool = False, points: int = 401
) -> Drop:
    """A drop on (or under) the plane z = 0, from apex to contact line. The apex pressure is the curvature sum there."""
    _require(
        0 < volume < inf and 0 < angle < 180 and capillary_length > 0, "need volume, length > 0 and 0 < angle < 180"
    )
    theta, size = radians(angle), volume ** (1 / 3)
    bond = (size / capillary_length) ** 2
    g, least, necked = -bond if pendant else bond, 0.0, False  # lengths are in units of `size`

    def excess(p: float) -> float:
        return _from_apex(p, g, theta, necked)[-1, 3] - 1

    if g < 0:  # as a pendant drop grows, its apex pressure falls to `least`, then rises to `last`
        least, last, largest = _pendant_limits(theta)
        _require(bond**1.5 < largest, f"the drop falls: the largest volume is {largest:.7g} l^3")
        least, last = least * bond**0.5, last * bond**0.5
        necked = excess(least) < 0
    p = brentq(excess, least, last, xtol=1e-14) if necked else least + _falling_root(lambda q: excess(least + q), 1)
    r, depth = size * _from_apex(p, g, theta, necked, points).T[:2]
    return Drop(np.c_[r, (depth[-1] - depth) * (-1 if pendant else 1)], float(r[-1]), float(depth[-1]), p / size)


def largest_pendant_volume(angle: float) -> float:
    """The largest volume, in l^3, that hangs under a ceiling with a free contact line."""
    _require(0 < angle < 180, "need 0 < angle < 180")
    return _pendant_limits(radians(angle))[2]


def tube_meniscus(radius: float, angle: float, capillary_length: float, points: int = 401) -> Meniscus:
    """The meniscus in a round tube, from axis to wall, with the free level at z = 0. `rise` is z on the axis."""
    _require(radius > 0 and 0 <= angle <= 180 and 0 < capillary_length < inf, "need lengths > 0 and 0 <= angle <= 180")
    if angle == 90:
        return Meniscus(np.linspace((0, 0), (radius, 0), points), 0.0)
    tilt, g, up = radians(abs(90 - angle)), (radius / capillary_length) ** 2, 1 if angle < 90 else -1
    p = _falling_root(lambda p: _from_apex(p, g, tilt)[-1, 0] - 1, 1)
    r, z = _from_apex(p, g, tilt, points=points).T[:2]
    return Meniscus(radius * np.c_[r, up * (z + p / g)], radius * up * p / g)


def plate_bridge(gap: float, volume: float, angle_bottom: float, angle_top: float, points: int = 401) -> PlateBridge:
    """A weightless bridge from z = 0 to z = gap, on the branch of large volumes. An attractive force is positive."""
    _require(
        gap > 0 and volume > 0 and 0 <= angle_bottom <= 180 and 0 <= angle_top <= 180,
        "need sizes > 0, angles in 0..180",
    )
    _require(abs(angle_bottom - angle_top) <= 170, "the angles differ too much for a bridge")
    first, last, target = pi - radians(angle_bottom), radians(angle_top), volume / gap**3
    height = sin((first + last) / 2) * np.sinc((last - first) / (2 * pi))  # of a circular arc of length 1
    wide = max(target, 300 / height**2)  # wide enough for the profile to be nearly that arc

    def shoot(
        x: np.ndarray, points: int = 1
    ) -> np.ndarray:  # x = log contact radius, pressure, log arc length; gap = 1
        return _arc([exp(x[0]), 0, first, 0], exp(x[2]), x[1], points=points)

    def residual(x: np.ndarray, t: float) -> np.ndarray:
        return shoot(x)[-1, 1:] / (1, 1, wide * (target / wide) ** t) - (1, last, 1)

    r = (wide / pi) ** 0.5
    x = _follow(residual, np.array([log(r), cos(first) - cos(last) + height / r, -log(height)]))
    r, p = gap * exp(x[0]), float(x[1]) / gap
    return PlateBridge(gap * shoot(x, points)[:, :2], p, 2 * pi * r * sin(first) - pi * r**2 * p)


def sphere_bridge(radius: float, gap: float, volume: float, angle: float, points: int = 401) -> SphereBridge:
    """A weightless bridge between equal spheres, on the thick branch, symmetric in z = 0. Attraction is positive."""
    _require(
        radius > 0 and gap >= 0 and volume > 0 and 0 <= angle < 180, "need sizes > 0, gap >= 0 and 0 <= angle < 180"
    )
    theta, target = radians(angle), volume / radius**3
    small = min(target, 1e-5)

    def shoot(x: np.ndarray, points: int = 1) -> np.ndarray:  # x = log filling angle, p * arc, log half arc; radius = 1
        return _arc([sin(exp(x[0])), 0, pi - theta - exp(x[0]), 0], exp(x[2]), x[1] / exp(x[2]), points=points)

    def residual(x: np.ndarray, gap: float, volume: float) -> np.ndarray:
        (_, z, tangent, swept), cap = shoot(x)[-1], 2 * sin(exp(x[0]) / 2) ** 2
        return np.array(
            [z / (gap / 2 + cap) - 1, tangent - pi / 2, 2 * (swept - pi * cap**2 * (1 - cap / 3)) / volume - 1]
        )

    fill = (2 * small / pi) ** 0.25
    turn = theta + fill - pi / 2
    x = np.array([log(fill), turn, log(fill**2 / 2 / np.sinc(turn / pi))])
    x = _follow(lambda x, t: residual(x, 0, small * (target / small) ** t), x)  # fill while touching, then pull apart
    x = _follow(lambda x, t: residual(x, t * gap / radius, target), x)
    half, p = radius * shoot(x, points // 2 + 1)[:, :2], float(x[1]) / exp(x[2]) / radius
    half, neck = half - (0, half[-1, 1]), float(half[-1, 0])
    return SphereBridge(np.r_[half, half[-2::-1] * (1, -1)], exp(x[0]) * 180 / pi, p, 2 * pi * neck - pi * neck**2 * p)


def sphere_bridge_rupture(radius: float, volume: float, angle: float) -> float:
    """The gap at which that bridge is lost: at the fold, or before it where unsymmetric bridges branch off.

    Both feet carry the same force at the same pressure. So their filling angles can part only where that force is
    stationary in the filling angle.
    """

    def is_stable(gap: float) -> bool:
        try:
            bridge = sphere_bridge(radius, gap, volume, angle, points=3)
        except ValueError:
            return False
        fill = radians(bridge.filling_angle)
        return sin(2 * fill + radians(angle)) > bridge.pressure * radius * sin(fill) * cos(fill)

    low, high = 0.0, 2 * volume ** (1 / 3)
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low


def sphere_on_plate_rupture(radius: float, volume: float, angle: float) -> float:
    """The largest gap of a weightless bridge between a plate and a sphere, with the same angle on both.

    The bridges of this volume are parametrised by the pressure, which rises through the fold.
    """
    theta = radians(angle)

    def state(x: np.ndarray, p: float) -> tuple[np.ndarray, float]:  # x = foot radius, arc length
        r, z, tangent, swept = _arc([x[0], 0, pi - theta, 0], x[1], p)[-1]
        fill = np.arcsin(r / radius)
        cap = radius * (1 - cos(fill))
        return np.array([tangent - theta - fill, swept - pi * cap**2 * (radius - cap / 3) - volume]), z - cap

    size = volume ** (1 / 3)
    guess = np.array([size, size / 2])

    def gap(p: float) -> float:
        guess[:] = fsolve(lambda x: state(x, p)[0], guess, xtol=1e-11)
        return state(guess, p)[1]

    p, step, last = -1.5 / size, 0.05 / size, -inf
    while (now := gap(p)) > last:
        p, last = p + step, now
    return float(-minimize_scalar(lambda p: -gap(p), bounds=(p - 2 * step, p), options={"xatol": 1e-8}).fun)
