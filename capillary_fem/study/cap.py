"""The resting drop without gravity: a spherical cap on a flat wall, or in a disk or ball."""

import numpy as np
from scipy.optimize import brentq, least_squares

from capillary_fem.arrays import Floats
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.geometry.revolved import Revolved
from capillary_fem.geometry.simplices import unit
from capillary_fem.results.surface import Surface


def resting_cap(case: Case, drop: Surface, wall: Surface, contacts: Floats, angles: Floats, volume: float) -> Revolved:
    """The cap with the prescribed angle and volume. It may rest anywhere on the wall, so it is slid to fit the drop."""
    if len(contacts) == 0 or np.ptp(angles) > 1e-9:
        raise InputError('exact.solution: "cap" needs a drop that meets the wall at one constant angle.')
    angle, dimension = np.radians(angles[0]), contacts.shape[1] + case.domain.axisymmetric
    along_axis = np.array([0, 1]) if case.domain.axisymmetric else 1
    if case.domain.shape in ("disk", "ball"):
        assert case.domain.radius is not None and drop.normals is not None
        radius = case.domain.radius
        # The contact line is seen from the centre at `half` from the axis; the set is a lens of two caps on it.
        half = brentq(lambda a: _lens(radius * np.sin(a), a, angle - a, dimension) - volume, 1e-9, np.pi - 1e-9)
        base, opening = radius * np.sin(half), angle - half
        axis = unit(drop.normals.mean(axis=0) * along_axis)
        across = np.linalg.svd(axis[None])[2][1:]

        def placed(slide: Floats) -> Revolved:
            direction = unit(axis + slide @ across)
            return _cap(-radius * np.cos(half) * direction, direction, base, opening)

    else:
        normals = wall.cell_normals(wall.nearest(contacts)[0])
        if np.ptp(normals, axis=0).max() > 1e-6:
            raise InputError('exact.solution: "cap" needs a drop on one flat wall, or shape = "disk" or "ball".')
        base, axis = (volume / _segment(angle, dimension)) ** (1 / dimension), -normals[0]
        across = np.linalg.svd(axis[None])[2][1:]

        def placed(slide: Floats) -> Revolved:
            return _cap(contacts.mean(axis=0) * along_axis + base * slide @ across, axis, base, angle)

    if case.domain.axisymmetric:
        if len(contacts) != 1 or abs(axis[0]) > 1e-6:
            raise InputError('exact.solution: "cap" needs a drop on the axis.')
        return placed(np.zeros(1))
    best = least_squares(lambda slide: placed(slide).distance(drop.points) / base, np.zeros(dimension - 1), gtol=1e-14)
    return placed(best.x)


def _cap(base_centre: Floats, axis: Floats, base_radius: float, opening: float) -> Revolved:
    """It goes on a little beyond its base, where the computed drop may end."""
    apex = base_centre + base_radius * np.tan(opening / 2) * axis
    arc_length = base_radius / np.sinc(opening / np.pi) * min(1.1, np.pi / max(abs(opening), 1e-9))
    return Revolved.spherical(apex, axis, np.sin(opening) / base_radius, arc_length)


def _lens(base_radius: float, first: float, second: float, dimension: int) -> float:
    return base_radius**dimension * (_segment(first, dimension) + _segment(second, dimension))


def _segment(opening: float, dimension: int) -> float:
    """The volume, with the sign of `opening`, of the cap that meets its base of radius 1 at that angle."""
    if dimension == 3:
        height = np.tan(opening / 2)
        return float(np.pi * height * (3 + height**2) / 6)
    if abs(opening) < 1e-4:
        return 2 * opening / 3
    return float((opening - np.sin(opening) * np.cos(opening)) / np.sin(opening) ** 2)
