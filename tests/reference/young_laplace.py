"""Axisymmetric resting shapes under gravity, by shooting on the Young-Laplace ODE. Nothing is shared with the product.

The set lies below its surface, and `bond` is 1 / (capillary length)².
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve


def _profile(apex, curvature, bond, wall):
    """From the axis to where wall(r, z) = 0. The state: r, z, the downward slope angle, and three integrals."""

    def slopes(_, state):
        r, z, psi = state[:3]
        total = curvature - bond * (z - apex)
        ring = 2 * np.pi * r
        turning = total - np.sin(psi) / r if r > 1e-12 else total / 2
        return [np.cos(psi), -np.sin(psi), turning, ring, ring * z * np.cos(psi), ring * z**2 / 2 * np.cos(psi)]

    def arrival(_, state):
        return wall(*state[:2])

    arrival.terminal = True
    start = [0, apex, 0, 0, 0, 0]
    return solve_ivp(slopes, (0, 4), start, events=arrival, dense_output=True, rtol=1e-11, atol=1e-12, max_step=0.05)


def meniscus(angle, bond, volume, floor):
    """In the tube of radius 1 that stands on z = floor: points (r, z) of the surface."""

    def shoot(curvature):
        return _profile(0, curvature, bond, lambda r, z: r - 1)

    rise = np.radians(90 - angle)
    bound = -2 * np.sin(rise)  # the curvature without gravity
    curvature = brentq(lambda k: max(-shoot(k).y[2, -1] / rise, 0) - 1 if shoot(k).status else 1, 0, bound)
    solution = shoot(curvature)
    r, z = solution.sol(np.linspace(0, solution.t[-1], 2001))[:2]
    return np.c_[r, z + floor + (volume - solution.y[4, -1]) / np.pi]


def drop_in_ball(angle, bond, volume):
    """At the bottom of the unit ball: points (r, z) of the surface, and the energy."""

    def shoot(unknowns):
        return _profile(*unknowns, bond, lambda r, z: r * r + z * z - 1)

    def mismatch(unknowns):
        r, z, psi, _, below, _ = shoot(unknowns).y[:, -1]
        return [psi + np.arctan2(r, -z) - np.radians(angle), below + 2 * np.pi * (1 + z**3) / 3 - volume]

    unknowns, _, found, message = fsolve(mismatch, [-0.55, 1.5 / (1 + bond / 6)], full_output=True, xtol=1e-11)
    assert found == 1, message
    solution = shoot(unknowns)
    _, z, _, area, _, moment = solution.y[:, -1]
    energy = area - np.cos(np.radians(angle)) * 2 * np.pi * (1 + z) + bond * (moment + np.pi * (z**4 - 1) / 4)
    return solution.sol(np.linspace(0, solution.t[-1], 2001))[:2].T, energy
