"""A mesh that is fine around the interface, and the same there wherever else the interface may be."""

from dataclasses import replace
from itertools import count
from math import floor, inf, log2

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints, PointFunction
from capillary_fem.errors import InputError
from capillary_fem.geometry.fine_zone import FIRST_WIDTH, LevelSet, Zone, first_mesh
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, pick
from capillary_fem.geometry.topology import cell_volumes, facet_measures, facet_normals, is_cut
from capillary_fem.meshing.refinement.depths import halving_depths
from capillary_fem.meshing.refinement.nested import Facets, Level, Split, corners_of, count_marks, least_marks, leaves
from capillary_fem.meshing.refinement.subdivision import edge_corners
from capillary_fem.meshing.refinement.uniform import noting_held_back, with_midpoints
from capillary_fem.meshing.shapes.catalogue import estimated_cells

_FINE_SLACK, _FAR_SLACK = 0.4, 0.25  # halvings by which a cell may stay too large
_MOST_DEPTH = 30  # below that, rounding takes half the digits of a cell
_FLAT = 1e-7  # a facet's bulge over its size
_BULGE = 0.05  # of its longest edge: how far a cell's children may reach beyond it, onto a curved wall
_RESOLVING = 200  # cut cells; from so many on, their number grows as the interface's measure says


def base_cell_size(cell_size: float, far_cell_size: float) -> float:
    """The size at which to mesh a shape or a CAD file, so that halving comes to `cell_size` exactly."""
    _check_sizes(cell_size, far_cell_size)
    return cell_size * 2 ** floor(log2(far_cell_size / cell_size) + 1e-9)


class Follower:
    """Refines one base mesh around the interface, afresh at each call. No cell of the base is ever coarsened."""

    def __init__(self, base: MeshData, cell_size: float, far_cell_size: float, most_cells: float = inf) -> None:
        _check_sizes(cell_size, far_cell_size)
        self.base, self.cell_size, self.far_cell_size, self.most_cells = base, cell_size, far_cell_size, most_cells
        fine = halving_depths(base, cell_size, _FINE_SLACK)
        if fine.max() > _MOST_DEPTH:
            raise InputError(f"cell_size = {cell_size:g} is a billion times smaller than the mesh's cells. Raise it.")
        far = np.minimum(halving_depths(base, far_cell_size, _FAR_SLACK), fine)
        self._depths = np.column_stack([fine, far]).astype(np.int8)
        self._is_curved = _curved_facets(base)
        self._check_count((2.0 ** (base.dimension * far[base.cells].min(axis=1))).sum(), "far_cell_size")

    def first(self, start: PointFunction | Floats) -> tuple[MeshData, Zone]:
        """The mesh around the set {start ≤ 0}. One that is far above the limit is refused before it is begun."""
        self._check_count(self.least_cells(start))
        return first_mesh(self.around, self.base, self.cell_size, start)

    def least_cells(self, start: PointFunction | Floats) -> float:
        """About half the cells of the first mesh, from a coarse trial; 0 if that mesh is sure to be small.

        Each trial has cells a quarter the size of the last one's, until one resolves the set.
        """
        dimension, volume = self.base.dimension, float(cell_volumes(self.base).sum())
        uniform = estimated_cells(dimension, volume, self.cell_size)
        cells = 0.0
        for halvings in range(self._depths[:, 0].max(), 1, -2) if uniform > self.most_cells else ():
            size = self.cell_size * 2**halvings
            trial = Follower(self.base, size, max(size, self.far_cell_size))
            mesh = first_mesh(trial.around, self.base, size, start)[0]
            values = start(mesh.points) if callable(start) else mesh.fields.get("level_set", start)
            is_wet = _curved_facets(mesh) & (values[mesh.wall] <= 0).all(axis=1)
            cells = facet_measures(mesh)[is_wet].sum() / self.cell_size ** (dimension - 1)
            cut = cell_volumes(mesh)[is_cut(mesh, values <= 0)]
            if len(cut) >= _RESOLVING:  # the zone is FIRST_WIDTH cells thick on one side at least
                cells += FIRST_WIDTH * ((cut * (uniform / volume)) ** (1 - 1 / dimension)).sum()
                break
            if cells > self.most_cells:
                break
        return min(cells, uniform / 2)

    def around(self, points: Floats, width: float, level_set: LevelSet) -> MeshData:
        """A mesh with cells of `cell_size` within `width` of the points, and on the wetted part of a curved wall.

        A cell with a corner within `width` is the same, to the last bit, in every mesh in which it has one.
        `fields["level_set"]` has the values of `level_set`.
        """
        points = np.asarray(points, dtype=float).reshape(-1, self.base.dimension)
        if not (0 <= width < inf and np.isfinite(points).all()):
            raise InputError(f"The fine zone needs finite points and a finite width of at least 0, not {width!r}.")
        for rings in count(1):
            values = _Values(self.base.points, level_set)
            splits, last = self._descend(points, width, values, rings)
            if (marks := least_marks(splits)) is not None:
                break
        assert marks is not None
        cells, wall = leaves(splits, marks, last)
        self._check_count(len(cells))

        used, fields, notes = corners_of(cells, len(last.points)), dict(self.base.fields), self.base.notes
        for split in splits:
            halving = split.halving
            is_new = used[len(split.level.points) : len(halving.points)]
            values.fill(halving.points, len(split.level.points) + np.flatnonzero(is_new))
            fields = {name: with_midpoints(each, halving.edges) for name, each in fields.items()}
            notes = noting_held_back(notes, halving.held_back & is_new)
        rows, facets = np.cumsum(used) - 1, len(self.base.wall)
        return replace(
            self.base,
            points=last.points[used],
            cells=rows[cells],
            wall=rows[wall.corners],
            patches=tuple(
                replace(patch, facets=np.flatnonzero(corners_of(patch.facets, facets)[wall.origins]))
                for patch in self.base.patches
            ),
            fields={name: each[used] for name, each in (fields | {"level_set": values.known}).items()},
            notes=notes,
            wall_nodes=wall.nodes,
            file_nodes=None,
        )

    def _descend(self, points: Floats, width: float, values: "_Values", rings: int) -> tuple[list[Split], Level]:
        """Split level after level, with `rings` of cells to spare for the marks that the levels below will need."""
        base, tree, depths = self.base, point_tree(points), self._depths
        level = Level(
            base.points, base.cells, Facets(base.wall, base.wall_nodes, np.arange(len(base.wall))), base.true_wall
        )
        distances = np.zeros(0)
        splits: list[Split] = []
        for depth in range(depths.max()):
            distances = np.append(distances, tree.query(level.points[len(distances) :])[0])
            curved = level.wall.corners[self._is_curved[level.wall.origins]]
            values.fill(level.points, np.unique(curved))
            wanted = corners_of(level.cells[_reach_into(level, distances, width)], len(level.points))
            wanted[curved[count_marks(values.known <= 0, curved) > 0]] = True
            wanted = wanted & (depths[:, 0] > depth) | (depths[:, 1] > depth)
            if not (count_marks(wanted, level.cells) >= 2).any():
                break
            self._check_count((count_marks(wanted, level.cells) > base.dimension).sum() * 2**base.dimension)

            offered = wanted & (depths[:, 0] > depth + 1)
            for _ in range(rings):
                offered = corners_of(level.cells[count_marks(offered, level.cells) > 0], len(offered))
            splits.append(Split(level, wanted, offered & (depths[:, 0] > depth) | wanted))
            level, edges = splits[-1].next_level(), splits[-1].halving.edges
            depths = np.concatenate([depths, np.minimum(pick(depths, edges[:, 0]), pick(depths, edges[:, 1]))])
            values.add(edges)
        return splits, level

    def _check_count(self, cells: float, size: str = "cell_size") -> None:
        if cells > self.most_cells:
            raise InputError(
                f"With cell_size = {self.cell_size:g} and far_cell_size = {self.far_cell_size:g}, the mesh would have "
                f"at least {cells:,.0f} cells, and the limit is {self.most_cells:,.0f}. Raise {size}."
            )


class _Values:
    """The level set, asked only where it is needed: many trial vertices are dropped."""

    def __init__(self, points: Floats, level_set: LevelSet) -> None:
        self._level_set = level_set
        self.known = np.array(level_set(points, None), dtype=float)
        self._parents = np.zeros((len(points), 2), dtype=int)

    def add(self, edges: Ints) -> None:
        self.known = np.append(self.known, np.full(len(edges), np.nan))
        self._parents = np.concatenate([self._parents, edges])

    def fill(self, points: Floats, rows: Ints) -> None:
        """The parents of these vertices must have their values."""
        if len(rows := rows[np.isnan(self.known[rows])]):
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


def _curved_facets(mesh: MeshData) -> Bools:
    if mesh.wall_nodes is None:
        return np.zeros(len(mesh.wall), dtype=bool)
    offsets = mesh.wall_nodes - mesh.points[mesh.wall[:, :1]]
    return np.abs(dot(offsets, facet_normals(mesh)[:, None])).max(axis=1) > _FLAT * length(offsets).max(axis=1)


def _check_sizes(cell_size: float, far_cell_size: float) -> None:
    if not 0 < cell_size < inf:
        raise InputError(f"cell_size must be a positive number, not {cell_size!r}.")
    if not cell_size <= far_cell_size < inf or far_cell_size / cell_size == inf:
        raise InputError(f"far_cell_size must be finite and at least cell_size = {cell_size:g}, not {far_cell_size!r}.")
