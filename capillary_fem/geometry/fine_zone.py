"""The part of a following mesh that is fine, and how to find it for a set that is known by its signs alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.topology import is_cut

# The values at vertices. For new vertices it also gets the mean of the values at the ends of their edges.
LevelSet: TypeAlias = Callable[[Floats, Floats | None], Floats]
# From a base, the mesh that is fine within a width of some points.
Mesher: TypeAlias = Callable[[MeshData, Floats, float, LevelSet], MeshData]

LEVEL_SET = "level_set"  # the field in which such a mesh has the level set
START = "start's values"  # the field of a base, for a start that is no function

FIRST_WIDTH = 10  # cells: the margin of an ordinary step, and some room to move
_SEED_SPACING = 3  # cells; the mesh resolves no smaller drop
_MOST_SEEDS = 4e6
_MOST_ROUNDS = 30
_OFF_THE_GRID = 0.3183  # so that no wall at a round coordinate lies between two boxes


@dataclass(frozen=True)
class Zone:
    """All that is within the width of the points."""

    points: Floats
    width: float

    def room(self, points: Floats) -> float:
        """How far the zone extends beyond all these points, at least."""
        return self.width - float(self.tree.query(points)[0].max(initial=0))

    @cached_property
    def tree(self) -> KDTree:
        return point_tree(self.points)


def thinned(points: Floats, spacing: float) -> Floats:
    """The middles of the boxes of a grid that hold any point. Round-off hardly ever changes those."""
    boxes = np.floor(points / spacing + _OFF_THE_GRID)
    boxes = boxes[np.lexsort(boxes.T)]
    return (boxes[np.diff(boxes, axis=0, prepend=np.inf).any(axis=1)] + 0.5 - _OFF_THE_GRID) * spacing


def first_mesh(mesher: Mesher, base: MeshData, cell_size: float, start: PointFunction | None) -> tuple[MeshData, Zone]:
    """The mesh around the set {start ≤ 0}. Without a function, the base has the start's values. It may be a part."""

    def level_set(points: Floats, means: Floats | None) -> Floats:
        with base.seams.shared_errors():
            return start(points) if start and len(points) else np.empty(0) if means is None else means

    def crossings(mesh: MeshData) -> Floats:
        return mesh.seams.gathered(_crossings(mesh, mesh.fields[LEVEL_SET]))

    mesh = replace(base, fields=base.fields | {LEVEL_SET: level_set(base.points, base.fields.get(START))})
    points = crossings(mesh)
    if start:
        points = np.concatenate([points, _seeds(base, cell_size, start)])
    for rounds in range(_MOST_ROUNDS):  # each finds the interface on finer cells
        zone = Zone(thinned(points, cell_size), FIRST_WIDTH * cell_size)
        if len(points) == 0:
            break
        mesh = mesher(base, zone.points, zone.width, level_set)
        points = crossings(mesh)
        if rounds > 0 and zone.room(points) >= zone.width - 2 * cell_size:
            break
    return mesh, zone


def _crossings(mesh: MeshData, values: Floats) -> Floats:
    """The middles of the edges on which the sign changes."""
    is_inside = values <= 0
    cells = mesh.cells[is_cut(mesh, is_inside)]
    edges = cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)
    edges = np.sort(edges[is_inside[edges[:, 0]] != is_inside[edges[:, 1]]], axis=1)
    first, second = np.divmod(np.unique(edges @ [len(values), 1]), max(len(values), 1))
    return (mesh.points[first] + mesh.points[second]) / 2


def _seeds(base: MeshData, cell_size: float, level_set: PointFunction) -> Floats:
    """Where the sign changes on a grid. The base's vertices would miss a small drop."""
    low, high = base.bounds()
    sides = high - low
    spacing = max(_SEED_SPACING * cell_size, (sides.prod() / _MOST_SEEDS) ** (1 / len(sides)))
    counts = np.ceil(sides / spacing).astype(int) + 1
    axes = [
        start + side * np.linspace(1e-9, 1 - 1e-9, count) for start, side, count in zip(low, sides, counts, strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    with np.errstate(all="ignore"):  # the function need not be defined outside the container
        is_inside = np.array([level_set(part.reshape(-1, len(sides))) <= 0 for part in grid]).reshape(counts)
    changes = np.zeros_like(is_inside)
    for axis in range(len(sides)):
        changes |= np.diff(is_inside, axis=axis, append=is_inside.take([-1], axis=axis))
    return grid[changes]
