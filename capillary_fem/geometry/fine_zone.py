"""The part of a following mesh that is fine, and how to find it for a set that is known by its signs alone."""

from collections.abc import Callable
from dataclasses import dataclass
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
# A mesh that is fine within a width of some points, with the level set as its field "level_set".
Mesher: TypeAlias = Callable[[Floats, float, LevelSet], MeshData]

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
        return self.width - float(self._tree.query(points)[0].max(initial=0))

    @cached_property
    def _tree(self) -> KDTree:
        return point_tree(self.points)


def thinned(points: Floats, spacing: float) -> Floats:
    """The middles of the boxes of a grid that hold any point. Round-off hardly ever changes those."""
    boxes = np.floor(points / spacing + _OFF_THE_GRID)
    boxes = boxes[np.lexsort(boxes.T)]
    return (boxes[np.diff(boxes, axis=0, prepend=np.inf).any(axis=1)] + 0.5 - _OFF_THE_GRID) * spacing


def first_mesh(
    mesher: Mesher, base: MeshData, cell_size: float, start: PointFunction | Floats
) -> tuple[MeshData, Zone]:
    """The mesh around the set {start ≤ 0}, which is a function or has values at the base's vertices."""

    def level_set(points: Floats, means: Floats | None) -> Floats:
        return start(points) if callable(start) else start if means is None else means

    points = _crossings(base, level_set(base.points, None))
    if callable(start):
        points = np.concatenate([points, _seeds(base, cell_size, start)])
    for rounds in range(_MOST_ROUNDS):  # each finds the interface on finer cells
        zone = Zone(thinned(points, cell_size), FIRST_WIDTH * cell_size)
        if len(points) == 0:
            return base, zone
        mesh = mesher(zone.points, zone.width, level_set)
        points = _crossings(mesh, mesh.fields["level_set"])
        if rounds > 0 and zone.room(points) >= zone.width - 2 * cell_size:
            break
    return mesh, zone


def _crossings(mesh: MeshData, values: Floats) -> Floats:
    """The middles of the edges on which the sign changes."""
    is_inside = values <= 0
    cells = mesh.cells[is_cut(mesh, is_inside)]
    edges = cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)
    return mesh.points[edges[is_inside[edges[:, 0]] != is_inside[edges[:, 1]]]].mean(axis=1)


def _seeds(base: MeshData, cell_size: float, level_set: PointFunction) -> Floats:
    """Where the sign changes on a grid. The base's vertices would miss a small drop."""
    low, sides = base.points.min(axis=0), np.ptp(base.points, axis=0)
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
