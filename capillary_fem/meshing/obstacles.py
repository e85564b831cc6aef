"""A built-in shape with obstacles cut out of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.meshing.fitted import CELLS_PER_TURN, CrossingError, Mesher, pieces_notes, with_model
from capillary_fem.meshing.obstacle_kinds import Obstacle, checked_obstacles
from capillary_fem.meshing.outlines import Arc, right_half
from capillary_fem.meshing.refine import refine
from capillary_fem.meshing.shapes import (
    MOST_GMSH_TRIANGLES,
    SHAPE_DEFAULTS,
    bounding_box,
    estimated_cells,
    positive_numbers,
    rounded_input,
    shape_mesh,
    shape_outline,
    shape_patches,
    shape_volume,
)
from capillary_fem.meshing.silence import silenced

_SHAPE = -1  # the owner of the container's own wall
_SMALLEST = 1e-6  # of the container's half width; OpenCASCADE joins what is nearer than 1e-7
_SPLINE_POINTS = 400


def obstructed_mesh(
    shape: str, cell_size: float, obstacles: Any, axisymmetric: bool = False, curved: bool = False, **keys: Any
) -> MeshData:
    """As `shape_mesh`, without the obstacles, which are tables by name. Their patches follow the shape's own."""
    keys = SHAPE_DEFAULTS.get(shape, {}) | keys
    centre, half_sides = bounding_box(shape, keys)
    bodies = [] if obstacles is None else checked_obstacles(obstacles, shape)
    if not bodies:
        return shape_mesh(shape, cell_size, axisymmetric, curved=curved, **keys)
    if axisymmetric and shape == "rectangle":
        left, right = max(centre[0] - half_sides[0], 0), centre[0] + half_sides[0]
        if right <= 0:
            raise InputError(f"axisymmetric needs bounds that reach x > 0, as x is the radius, not {keys['bounds']!r}.")
        centre[0], half_sides[0] = (left + right) / 2, (right - left) / 2
    cell_size, scale, dimension = float(positive_numbers("cell_size", cell_size)), half_sides.max(), len(centre)
    unit_sides = np.array([rounded_input(side / scale) for side in half_sides])
    bodies = [body.in_unit_frame(centre, scale) for body in bodies]
    if tiny := next((body for body in bodies if body.least_size < _SMALLEST), None):
        raise InputError(
            f"obstacles.{tiny.name}: has a radius or side below {_SMALLEST * scale:.2g}, which is too small beside a "
            f"container that is {2 * scale:g} across. Both are in the same unit of length."
        )
    refinements = 0
    if dimension == 2:
        while estimated_cells(2, shape_volume(shape, **keys), cell_size) > MOST_GMSH_TRIANGLES * 4**refinements:
            refinements += 1
    unit_size = rounded_input(cell_size / scale) * 2**refinements
    low = np.where(np.arange(dimension) == 0, 0, -half_sides) if axisymmetric and shape != "rectangle" else -half_sides
    span = f"{format_point(centre + low)} to {format_point(centre + half_sides)}"

    def build(model: Any) -> tuple[MeshData, Ints]:
        if dimension == 2:
            outline = shape_outline(shape, unit_sides, keys.get("exponent", 2))
            container = _add_face(model.occ, right_half(outline) if axisymmetric and shape != "rectangle" else outline)
        else:
            container = _add_solid(model.occ, shape, unit_sides)
        owners = _cut(model, (dimension, container), bodies, span)
        mesher = Mesher(model, dimension, unit_size, min(unit_size, _SMALLEST))
        mesher.wall()
        mesh, entities = mesher.inside(curved or refinements > 0)
        return mesh, np.array([owners[entity] for entity in entities])

    try:
        with silenced():
            mesh, owners = with_model(build, unit_size)
    except CrossingError as error:
        place = format_point(centre + error.place * scale)
        raise InputError(
            f"obstacles: the gap at {place} is too narrow to mesh. Widen it, or let them overlap."
        ) from None
    except InputError as error:
        raise error if str(error).startswith("obstacles") else InputError(f"obstacles: {error}") from None
    mesh = _with_patches(mesh, shape, bodies, owners)
    for _ in range(refinements):
        mesh = refine(mesh)
    mesh = mesh if curved else replace(mesh, wall_nodes=None)
    mesh = mesh.moved(lambda points: centre + points / unit_sides * half_sides)
    return as_section(mesh) if axisymmetric else mesh


def extra_cells(bodies: Sequence[Obstacle], cell_size: float, reach: float) -> float:
    """About how many cells the thin cylinders add, in a container that is `reach` across."""
    cells = 0.0
    for body in bodies:
        size = 2 * np.pi * body.radius / CELLS_PER_TURN
        if body.kind == "cylinder" and size < cell_size:  # some 150 around each length of one facet, as measured
            cells += 150 * min(float(np.linalg.norm(body.points[1] - body.points[0])), reach) / size
    return cells


def _add_face(occ: Any, outline: Sequence[Arc]) -> int:
    ends = [occ.addPoint(*arc(np.zeros(1))[0].round(14), 0) for arc in outline]
    curves = []
    for arc, start, end in zip(outline, ends, ends[1:] + ends[:1], strict=True):
        points = arc(np.linspace(0, 1, _SPLINE_POINTS + 1))
        # The circle or line a|p|² + b·p + c = 0 that fits best. An exact one can touch an obstacle exactly.
        _, misfits, fits = np.linalg.svd(np.c_[(points**2).sum(axis=1), points, np.ones(len(points))], False)
        if np.linalg.matrix_rank(points - points[0], tol=1e-11) < 2:
            curves.append(occ.addLine(start, end))
        elif misfits[-1] < 1e-11:
            centre = occ.addPoint(*(-fits[-1, 1:3] / (2 * fits[-1, 0])).round(12), 0)
            middle = occ.addPoint(*points[_SPLINE_POINTS // 2], 0)  # since an arc must be less than a half circle
            curves += [occ.addCircleArc(start, centre, middle), occ.addCircleArc(middle, centre, end)]
            occ.remove([(0, centre)])
        else:
            inner = [occ.addPoint(x, y, 0) for x, y in points[1:-1]]
            curves.append(occ.addSpline([start, *inner, end]))
            occ.remove([(0, point) for point in inner])
    return int(occ.addPlaneSurface([occ.addCurveLoop(curves)]))


def _add_solid(occ: Any, shape: str, half_sides: Floats) -> int:
    a, b, c = half_sides
    if shape == "box":
        return int(occ.addBox(-a, -b, -c, 2 * a, 2 * b, 2 * c))
    if shape == "cylinder":
        return int(occ.addCylinder(0, 0, -c, 0, 0, 2 * c, a))
    ball = occ.addSphere(0, 0, 0, 1)
    if not a == b == c == 1:
        occ.dilate([(3, ball)], 0, 0, 0, a, b, c)
    return int(ball)


def _cut(model: Any, container: tuple[int, int], bodies: list[Obstacle], span: str) -> dict[int, int]:
    """Leave only the free part of the container. Returns the obstacle behind each entity of the wall, or `_SHAPE`."""
    tools = [(container[0], body.add_to(model.occ)) for body in bodies]
    pieces, (inside, *of_bodies) = model.occ.fragment([container], tools)
    model.occ.synchronize()
    free, owners = set(inside), dict[int, int]()
    for index, (body, parts) in enumerate(zip(bodies, of_bodies, strict=True)):
        within = sorted(set(parts) & set(inside))
        if not within:
            raise InputError(f"obstacles.{body.name}: lies outside the container, which spans {span}.")
        if len(within) == len(inside):
            raise InputError(f"obstacles.{body.name}: fills the whole container, which spans {span}.")
        free -= set(within)
        for _, entity in model.getBoundary(within, combined=False, oriented=False):
            owners.setdefault(entity, index)
    if not free:
        raise InputError(f"obstacles: together they fill the whole container, which spans {span}.")
    model.occ.remove(sorted(set(pieces) - free), recursive=True)
    model.occ.synchronize()
    return {entity: owners.get(entity, _SHAPE) for _, entity in model.getEntities(container[0] - 1)}


def _with_patches(mesh: MeshData, shape: str, bodies: list[Obstacle], owners: Ints) -> MeshData:
    own = [replace(patch, facets=patch.facets[owners[patch.facets] == _SHAPE]) for patch in shape_patches(shape, mesh)]
    added = [Patch(body.name, len(own) + 1 + k, np.flatnonzero(owners == k)) for k, body in enumerate(bodies)]
    notes = [
        f"The obstacle {patch.name!r} is hidden in others, so its patch is empty."
        for patch in added
        if not len(patch.facets)
    ]
    return replace(mesh, patches=(*own, *added), notes=(*notes, *pieces_notes(mesh)))
