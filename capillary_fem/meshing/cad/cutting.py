"""A container less its obstacles, cut by OpenCASCADE. All lengths are in the unit frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad.fragments import fragment
from capillary_fem.meshing.cad.loading import Entity
from capillary_fem.meshing.cad.parts import Part
from capillary_fem.meshing.cad.shells import require_closed
from capillary_fem.meshing.cad.solids import LEAST_SIZE
from capillary_fem.meshing.cad.source import Size, SizeCheck
from capillary_fem.meshing.shapes.bodies import ShapeBody
from capillary_fem.meshing.shapes.obstacle_kinds import Obstacle
from capillary_fem.meshing.with_gmsh.fitted import CELLS_PER_TURN, Mesher, MeshingError, with_model

_SAME_VOLUME = 0.01  # OpenCASCADE's integrals over trimmed splines are no better

Body = Part | ShapeBody | Obstacle


@dataclass(frozen=True, eq=False)
class Cut:
    mesh: MeshData
    owners: Ints  # the obstacle behind each facet of the wall, or -1
    faces: Ints  # the face of the container's file that each facet lies on, or -1


class PlacementError(InputError):
    """An obstacle misses the container or fills it. Without an index, they fill it together."""

    def __init__(self, index: int | None, fills: bool) -> None:
        super().__init__(index, fills)
        self.index, self.fills = index, fills


def cut_exactly(container: Body, obstacles: Sequence[Body], cell_size: float, curved: bool, check: SizeCheck) -> Cut:
    return with_model(partial(_cut, container, obstacles, cell_size, curved, check), cell_size)


def _cut(
    container: Body, obstacles: Sequence[Body], cell_size: float, curved: bool, check: SizeCheck, model: Any
) -> Cut:
    bodies = [container, *obstacles]
    dimension = next(body.dimension for body in bodies if isinstance(body, Part))
    groups = [
        body.add_to(model) if isinstance(body, Part) else [(dimension, body.add_to(model.occ))] for body in bodies
    ]
    model.occ.synchronize()
    faces = sorted(set(_rim(model, groups[0]))) if isinstance(container, Part) else []
    numbers = container.faces_of(model, faces).tolist() if isinstance(container, Part) else []
    (inside, *blocked), originals = _pieces(model, bodies, groups, faces)

    free, owners = set(inside), dict[int, int]()
    for index, pieces in enumerate(blocked):
        if not (within := pieces & inside) or within == inside:
            raise PlacementError(index, fills=bool(within))
        free -= within
        for _, entity in _rim(model, sorted(within)):
            owners.setdefault(entity, index)
    if not free:
        raise PlacementError(None, fills=True)
    model.occ.remove(sorted(set(model.getEntities(dimension)) - free), recursive=True)
    model.occ.synchronize()

    volume, wall = (sum(model.occ.getMass(*each) for each in model.getEntities(k)) for k in (dimension, dimension - 1))
    check(Size(np.full(dimension, 2.0), volume, wall, None))
    mesher = Mesher(model, dimension, cell_size, min(cell_size / 4, *map(_least_size, bodies)))
    mesher.wall(_require_whole if dimension == 3 else None)
    mesh, entities = mesher.inside(curved)
    own = {tag: numbers[index] for tag, index in originals.items() if tag not in owners}
    return Cut(mesh, *(np.array([table.get(entity, -1) for entity in entities]) for table in (owners, own)))


def _pieces(
    model: Any, bodies: Sequence[Body], groups: list[list[Entity]], faces: list[Entity]
) -> tuple[list[set[Entity]], dict[int, int]]:
    """Cut all by all. Returns the pieces of each body, and which of `faces` each entity is part of."""
    solids = [solid for group in groups for solid in group]
    volumes = [model.occ.getMass(*solid) for solid in solids]
    parts, originals = fragment(model, solids, faces)
    for volume, pieces in zip(volumes, parts, strict=True):  # it can lose a piece without an error
        if not np.isclose(sum(model.occ.getMass(*piece) for piece in pieces), volume, rtol=_SAME_VOLUME, atol=0):
            raise MeshingError("OpenCASCADE cannot cut the bodies by each other. Move one of them a little.")
    remaining, pieces_of_bodies = iter(parts), []
    for body, group in zip(bodies, groups, strict=True):
        depths = Counter(piece for _ in group for piece in next(remaining))
        is_nested = isinstance(body, Part) and body.solids is not None and body.solids.is_nested
        pieces_of_bodies.append({piece for piece, depth in depths.items() if depth % 2 or not is_nested})
    return pieces_of_bodies, originals


def _rim(model: Any, bodies: list[Entity]) -> list[Entity]:
    return list(model.getBoundary(bodies, combined=False, oriented=False))


def _least_size(body: Body) -> float:
    if isinstance(body, Part):
        return LEAST_SIZE * body.stretch * float(body.size.extents.max())
    return body.least_size * np.pi / CELLS_PER_TURN if isinstance(body, Obstacle) else 2 * LEAST_SIZE


def _require_whole(points: Floats, facets: Ints) -> None:
    try:
        require_closed(points, facets, allow_branches=True)
    except InputError:
        raise MeshingError("Gmsh leaves a hole in the wall. Try another cell_size.") from None
