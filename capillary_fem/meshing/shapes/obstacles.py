"""A built-in shape with obstacles cut out of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad import SizeCheck, cut_out
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes.bodies import ShapeBody
from capillary_fem.meshing.shapes.catalogue import (
    MOST_GMSH_TRIANGLES,
    SHAPE_DEFAULTS,
    SHAPES,
    bounding_box,
    estimated_cells,
    positive_numbers,
    rounded_input,
    shape_mesh,
    shape_patches,
    shape_volume,
)
from capillary_fem.meshing.shapes.obstacle_kinds import (
    SMALLEST,
    FileObstacle,
    Obstacle,
    checked_obstacles,
    in_unit_frame,
    narrow_gap,
    obstacle_patches,
)
from capillary_fem.meshing.with_gmsh.fitted import CELLS_PER_TURN, CrossingError, Mesher, pieces_notes, with_model
from capillary_fem.meshing.with_gmsh.silence import silenced

_SHAPE = -1  # the owner of the container's own wall


def obstructed_mesh(
    shape: str,
    cell_size: float,
    obstacles: Any,
    axisymmetric: bool = False,
    curved: bool = False,
    check: SizeCheck = lambda _: None,
    **keys: Any,
) -> MeshData:
    """As `shape_mesh`, without the obstacles, which are tables by name. Their patches follow the shape's own."""
    keys = SHAPE_DEFAULTS.get(shape, {}) | keys
    centre, half_sides = bounding_box(shape, keys)
    bodies = [] if obstacles is None else checked_obstacles(obstacles, len(centre), shape, SHAPES[shape].patches)
    if not bodies:
        return shape_mesh(shape, cell_size, axisymmetric, curved=curved, **keys)
    if axisymmetric and shape == "rectangle":
        left, right = max(centre[0] - half_sides[0], 0), centre[0] + half_sides[0]
        if right <= 0:
            raise InputError(f"axisymmetric needs bounds that reach x > 0, as x is the radius, not {keys['bounds']!r}.")
        centre[0], half_sides[0] = (left + right) / 2, (right - left) / 2
    cell_size, scale, dimension = float(positive_numbers("cell_size", cell_size)), half_sides.max(), len(centre)
    unit_sides = np.array([rounded_input(side / scale) for side in half_sides])
    bodies = in_unit_frame(bodies, centre, scale)
    refinements = 0
    if dimension == 2:
        while estimated_cells(2, shape_volume(shape, **keys), cell_size) > MOST_GMSH_TRIANGLES * 4**refinements:
            refinements += 1
    unit_size = rounded_input(cell_size / scale) * 2**refinements
    low = np.where(np.arange(dimension) == 0, 0, -half_sides) if axisymmetric and shape != "rectangle" else -half_sides
    span = f"{format_point(centre + low)} to {format_point(centre + half_sides)}"
    container = ShapeBody(shape, unit_sides, keys.get("exponent", 2), axisymmetric and shape != "rectangle")
    primitives = [body for body in bodies if isinstance(body, Obstacle)]

    def build(model: Any) -> tuple[MeshData, Ints]:
        owners = _cut(model, (dimension, container.add_to(model.occ)), primitives, span)
        mesher = Mesher(model, dimension, unit_size, min(unit_size, SMALLEST))
        mesher.wall()
        mesh, entities = mesher.inside(curved or refinements > 0)
        return mesh, np.array([owners[entity] for entity in entities])

    try:
        if len(primitives) < len(bodies):
            cut = cut_out(container, centre, scale, bodies, unit_size, curved or refinements > 0, check)
            mesh, owners = cut.mesh, cut.owners
        else:
            with silenced():
                mesh, owners = with_model(build, unit_size)
    except CrossingError as error:
        raise narrow_gap(centre + error.place * scale) from None
    except InputError as error:
        raise error if str(error).startswith("obstacles") else InputError(f"obstacles: {error}") from None
    mesh = replace(_with_patches(mesh, shape, bodies, owners), halvings=refinements)
    mesh = finished(mesh) if curved else mesh if refinements else replace(mesh, wall_nodes=None)
    mesh = mesh.moved(lambda points: centre + points / unit_sides * half_sides)
    return as_section(mesh) if axisymmetric else mesh


def extra_cells(bodies: Sequence[Obstacle | FileObstacle], cell_size: float, reach: float) -> float:
    """About how many cells the thin cylinders add, in a container that is `reach` across."""
    cells = 0.0
    for body in (body for body in bodies if isinstance(body, Obstacle)):
        size = 2 * np.pi * body.radius / CELLS_PER_TURN
        if body.kind == "cylinder" and size < cell_size:  # some 150 around each length of one facet, as measured
            cells += 150 * min(float(np.linalg.norm(body.points[1] - body.points[0])), reach) / size
    return cells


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
    # From Gmsh's model only, so nothing may synchronize it again. OpenCASCADE's removal takes quadratic time.
    model.removeEntities(sorted(set(pieces) - free), recursive=True)
    return {entity: owners.get(entity, _SHAPE) for _, entity in model.getEntities(container[0] - 1)}


def _with_patches(mesh: MeshData, shape: str, bodies: Sequence[Obstacle | FileObstacle], owners: Ints) -> MeshData:
    own = [replace(patch, facets=patch.facets[owners[patch.facets] == _SHAPE]) for patch in shape_patches(shape, mesh)]
    added, notes = obstacle_patches(bodies, owners, len(own) + 1)
    return replace(mesh, patches=(*own, *added), notes=(*mesh.notes, *notes, *pieces_notes(mesh)))
