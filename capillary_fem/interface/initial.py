"""The set that a user's level-set function describes."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.container.container import Container
from capillary_fem.container.fields import Field, is_point_function, nodal_values, require_finite, shared_values_at
from capillary_fem.container.parallel import total
from capillary_fem.errors import CapillaryWarning
from capillary_fem.geometry.simplices import area_vectors, sum_at, unit
from capillary_fem.interface.distance import SignedDistance
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region

_OFF_THE_WALL = 1e-6  # in cells: a set drawn flush with the wall must not get an interface along it
_BISECTIONS = 44


def region_of(container: Container, level_set: Field, name: str) -> Region:
    """The set {level_set ≤ 0}, which may be empty or everything. Collective."""
    values = nodal_values(container, level_set, name)
    if not is_point_function(level_set):
        region = region_of_values(container, values)
        is_rough = region.boundary.copies.owned(region.contour.smoothness) < 0.5
        if total(container.comm, (is_rough - 0.3).sum()) > 0:
            message = f"the mesh does not resolve {name} near its zero set, so the start may be off by a cell"
            warnings.warn(message, CapillaryWarning, stacklevel=4)
        return region
    wall, level_set = container.on_wall, partial(shared_values_at, container, field=level_set, name=name)
    values[wall] = level_set(container.points[wall] + _OFF_THE_WALL * container.inward[wall])
    require_finite(container, values, name)
    # From here on only signs are used, so the function may be as steep, as flat or as large as it likes.
    signs = np.where(container.halo.copy_from_owners(values) <= 0, -1.0, 1.0)
    staircase = Region(container, signs)
    return _located(staircase, level_set) if staircase.has_interface else staircase


def region_of_values(container: Container, values: Floats) -> Region:
    """The set {values ≤ 0}, without the zeros that bound no volume. Collective."""
    lone_zeros = (values == 0) & ~container.neighbours(values < 0)
    return Region(container, np.where(lone_zeros, np.finfo(float).tiny, values))


def _located(staircase: Region, level_set: PointFunction) -> Region:
    """Replace the signs near the interface with distances to the function's true zero set."""
    container, contour = staircase.container, staircase.contour
    ends = contour.edge_ends.copy()

    def around_points(rows: Floats) -> Floats:
        return staircase.boundary.copies.combine(np.add, sum_at(contour.elements, rows, len(ends)))

    centres = around_points(contour.cell_centres) / around_points(np.ones((len(contour.elements), 1)))
    ends += _OFF_THE_WALL * (centres[:, None] - ends)
    fractions = _bisect(level_set, ends[:, 0], ends[:, 1])
    corners = contour.points_at(fractions)[contour.elements]
    normals = unit(around_points(area_vectors(corners)))
    ones = np.ones(len(fractions))
    chords = replace(
        contour, fractions=fractions, gradients=normals, slopes=ones, smoothness=ones, bulges=0 * contour.bulges
    )
    distance = SignedDistance(
        staircase.boundary, chords, staircase.is_on_wall(), 0 * ones, staircase.values, staircase.recovery
    )

    near = container.widen(staircase.cut_vertices, STENCIL_LAYERS)
    vertices = np.flatnonzero(near)
    points, signs = container.points[vertices], staircase.values[vertices]
    for _ in range(2):  # the second pass follows the better normals of the first
        estimates = distance.at(near).extended[vertices]
        normals = distance.nearest(points).normals
        half_width = 0.25 * container.vertex_sizes[vertices]
        inner, outer = (points + (shift - estimates)[:, None] * normals for shift in (-half_width, half_width))
        bracketed = (level_set(inner) <= 0) & (level_set(outer) > 0)
        polished = np.where(bracketed, estimates + half_width * (1 - 2 * _bisect(level_set, inner, outer)), estimates)
        values = staircase.values * container.wall.diameter
        values[vertices] = signs * np.maximum(signs * polished, 1e-11 * half_width)  # above the bisection's noise
        region = Region(container, container.halo.copy_from_owners(values), staircase.cut_cells)
        distance = region.distance
    return region


def _bisect(level_set: PointFunction, inner: Floats, outer: Floats) -> Floats:
    """How far from each inner point to its outer point the sign changes."""
    fractions = np.full(len(inner), 0.5)
    for halvings in range(2, _BISECTIONS):
        inside = level_set(inner + fractions[:, None] * (outer - inner)) <= 0
        fractions += np.where(inside, 1, -1) * 0.5**halvings
    return fractions
