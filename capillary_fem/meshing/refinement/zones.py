"""Refining a base mesh, or each rank's part of it, within a zone."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from math import inf

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.fine_zone import LEVEL_SET, START, LevelSet
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, pick
from capillary_fem.geometry.topology import facet_normals
from capillary_fem.meshing.refinement.nested import Facets, Level, Split, corners_of, count_marks, least_marks, leaves
from capillary_fem.meshing.refinement.subdivision import edge_corners
from capillary_fem.meshing.refinement.uniform import noting_held_back, with_midpoints

_DEPTHS = "halvings in and outside the zone"  # a field of the base, so that it goes with the parts
_FLAT = 1e-7  # a facet's bulge over its size
_BULGE = 0.05  # of its longest edge: how far a cell's children may reach beyond it, onto a curved wall


def with_depths(base: MeshData, fine: Ints, far: Ints) -> MeshData:
    """How often the cells around each vertex are to be halved, in the zone and outside it."""
    return replace(base, fields=base.fields | {_DEPTHS: np.column_stack([fine, far]).astype(np.int8)}, halvings=0)


def refined_around(
    base: MeshData,
    points: Floats,
    width: float,
    level_set: LevelSet,
    check_count: Callable[[float], None] = lambda _: None,
) -> MeshData:
    """A mesh that is fine within `width` of the points, and on the wetted part of a curved wall.

    A cell with a corner within `width` is the same, to the last bit, in every mesh in which it has one, however the
    base is shared. The field `LEVEL_SET` has the values of `level_set`.
    """
    points = np.asarray(points, dtype=float).reshape(-1, base.dimension)
    if not (0 <= width < inf and np.isfinite(points).all()):
        raise InputError(f"The fine zone needs finite points and a finite width of at least 0, not {width!r}.")
    for rings in count(1):
        values = _Values(base, level_set)
        splits, last = _descend(base, points, width, values, rings, check_count)
        if (marks := least_marks(splits)) is not None:
            break
    assert marks is not None
    cells, wall = leaves(splits, marks, last)
    check_count(base.seams.total(len(cells)))

    used, notes = corners_of(cells, len(last.points)), base.notes
    fields = {name: each for name, each in base.fields.items() if name not in (_DEPTHS, START)}
    for split in splits:
        halving = split.halving
        is_new = used[len(split.level.points) : len(halving.points)]
        values.fill(halving.points, len(split.level.points) + np.flatnonzero(is_new))
        fields = {name: with_midpoints(each, halving.edges) for name, each in fields.items()}
        notes = noting_held_back(notes, halving.held_back & is_new)
    rows = np.cumsum(used) - 1
    return replace(
        base,
        points=last.points[used],
        cells=rows[cells],
        wall=rows[wall.corners],
        patches=tuple(
            replace(patch, facets=np.flatnonzero(corners_of(patch.facets, len(base.wall))[wall.origins]))
            for patch in base.patches
        ),
        fields={name: each[used] for name, each in (fields | {LEVEL_SET: values.known}).items()},
        notes=notes,
        wall_nodes=wall.nodes,
        file_nodes=None,
        seams=last.seams.among(used),
    )


def _descend(
    base: MeshData, points: Floats, width: float, values: "_Values", rings: int, check_count: Callable[[float], None]
) -> tuple[list[Split], Level]:
    """Split level after level, with `rings` of cells to spare for the marks that the levels below will need."""
    tree, depths, is_curved = point_tree(points), base.fields[_DEPTHS], curved_facets(base)
    facets = Facets(base.wall, base.wall_nodes, np.arange(len(base.wall)))
    level, distances = Level(base.points, base.cells, facets, base.true_wall, base.seams), np.full(len(depths), inf)
    known = 0
    splits: list[Split] = []
    for depth in range(base.seams.gathered(depths.max(initial=0)[None]).max()):
        seams, unsure = level.seams, known + np.flatnonzero(distances[known:] > width)
        distances[unsure], known = tree.query(level.points[unsure])[0], len(distances)
        curved = level.wall.corners[is_curved[level.wall.origins]]
        values.fill(level.points, np.unique(curved))
        wanted = corners_of(level.cells[_reach_into(level, distances, width)], len(level.points))
        wanted[curved[count_marks(values.known <= 0, curved) > 0]] = True
        wanted = seams.combine(np.logical_or, wanted) & (depths[:, 0] > depth) | (depths[:, 1] > depth)
        marks = count_marks(wanted, level.cells)
        if not seams.total((marks >= 2).sum()):
            break
        check_count(seams.total((marks > base.dimension).sum()) * 2**base.dimension)

        offered = wanted & (depths[:, 0] > depth + 1)
        for _ in range(rings):
            offered = corners_of(level.cells[count_marks(offered, level.cells) > 0], len(offered))
            seams.combine(np.logical_or, offered)
        splits.append(Split(level, wanted, offered & (depths[:, 0] > depth) | wanted))
        level, edges = splits[-1].next_level(), splits[-1].halving.edges
        depths = np.concatenate([depths, np.minimum(pick(depths, edges[:, 0]), pick(depths, edges[:, 1]))])
        values.add(edges)
        # Within the width, a bound on the distance is as good as the distance.
        ways = (distances[ends] + length(level.points[known:] - pick(level.points, ends)) for ends in edges.T)
        distances = np.concatenate([distances, np.minimum.reduce(list(ways))])
    return splits, level


class _Values:
    """The level set, asked only where it is needed: many trial vertices are dropped."""

    def __init__(self, base: MeshData, level_set: LevelSet) -> None:
        self._level_set = level_set
        self.known = np.array(level_set(base.points, base.fields.get(START)), dtype=float)
        self._parents = np.zeros((len(base.points), 2), dtype=int)

    def add(self, edges: Ints) -> None:
        self.known = np.append(self.known, np.full(len(edges), np.nan))
        self._parents = np.concatenate([self._parents, edges])

    def fill(self, points: Floats, rows: Ints) -> None:
        """The parents of these vertices must have their values. All parts ask the level set, also for no vertex."""
        rows = rows[np.isnan(self.known[rows])]
        self.known[rows] = self._level_set(points[rows], self.known[self._parents[rows]].mean(axis=1))


def _reach_into(level: Level, distances: Floats, width: float) -> Bools:
    """Which cells may have a point within `width`.

    In a cell, the squared distance to anything is at least its least value at the corners, less the squared radius of
    the smallest ball around the cell. Jung's theorem bounds that radius by the longest edge.
    """
    nearest = np.minimum.reduce([distances[column] for column in level.cells.T])
    reaches = nearest <= width
    corners = [pick(level.points, column[~reaches]) for column in level.cells.T]
    sides = (corners[i] - corners[j] for i, j in edge_corners(len(corners)))
    squares = np.maximum.reduce([dot(side, side) for side in sides])
    radii = squares * (len(corners) - 1) / (2 * len(corners))
    reaches[~reaches] = nearest[~reaches] ** 2 <= (width + _BULGE * np.sqrt(squares)) ** 2 + radii
    return reaches


def curved_facets(mesh: MeshData) -> Bools:
    if mesh.wall_nodes is None:
        return (
            mesh.true_wall.is_curved(mesh.points[mesh.wall]) if mesh.true_wall else np.zeros(len(mesh.wall), dtype=bool)
        )
    offsets = mesh.wall_nodes - mesh.points[mesh.wall[:, :1]]
    return np.abs(dot(offsets, facet_normals(mesh)[:, None])).max(axis=1) > _FLAT * length(offsets).max(axis=1)
