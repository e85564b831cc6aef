"""Local refinement whose regular cells are those of uniform refinement, bit for bit.

On each level some vertices are marked, and an edge is halved if both its ends are. A cell with all corners marked has
regular children, which make up the next level. One with two or three has transition children, which are final. So a
marked vertex must have only cells of its own level around it, which takes further marks on the levels above.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import TrueWall
from capillary_fem.geometry.seams import Seams
from capillary_fem.meshing.refinement.subdivision import regular_children, transition_children
from capillary_fem.meshing.refinement.uniform import Halving, child_wall_nodes, halve


@dataclass(frozen=True)
class Facets:
    corners: Ints
    nodes: Floats | None
    origins: Ints  # rows of the base's wall

    def select(self, rows: Bools) -> "Facets":
        return Facets(self.corners[rows], None if self.nodes is None else self.nodes[rows], self.origins[rows])

    def children(self, facet_nodes: Ints, rows: Bools, table: Ints) -> "Facets":
        corners = facet_nodes[rows][:, table].reshape(-1, table.shape[1])
        return Facets(corners, child_wall_nodes(self.nodes, rows, table), np.repeat(self.origins[rows], len(table)))


@dataclass(frozen=True)
class Level:
    """A part of the uniformly refined base. Its points start with those of the level above."""

    points: Floats
    cells: Ints
    wall: Facets
    true_wall: TrueWall | None
    seams: Seams


class Split:
    """A level halved on trial, as if all `offered` vertices were marked. Those that are `wanted` will be."""

    def __init__(self, level: Level, wanted: Bools, offered: Bools) -> None:
        self.level, self.wanted, self.offered = level, wanted, offered
        marks = count_marks(offered, level.cells)
        self.is_halved = marks >= 2
        self.is_parent = marks == level.cells.shape[1]
        self.is_parent_facet = count_marks(offered, level.wall.corners) >= 2  # the moves along a rim need them all
        self.halving: Halving = halve(
            level.points,
            level.cells[self.is_halved],
            level.wall.corners,
            level.wall.nodes,
            level.true_wall,
            level.seams,
        )

    def next_level(self) -> Level:
        nodes, table = self.halving.facet_nodes, regular_children(self.level.points.shape[1])[0]
        wall = self.level.wall.children(nodes, self.is_parent_facet, table)
        cells = self.halving.children(self.is_parent[self.is_halved])
        return Level(self.halving.points, cells, wall, self.level.true_wall, self.halving.seams)


def count_marks(marks: Bools, simplices: Ints) -> Ints:
    return np.einsum("nk->n", marks.view(np.int8).take(simplices))


def corners_of(simplices: Ints, count: int) -> Bools:
    marks = np.zeros(count, dtype=bool)
    marks[simplices] = True
    return marks


def least_marks(splits: list[Split]) -> list[Bools] | None:
    """The wanted marks of each level, and those that the levels below need. None if too few were offered."""
    all_marks: list[Bools] = []
    for split in reversed(splits):
        marks, cells, nodes = split.wanted.copy(), split.level.cells, split.halving.cell_nodes
        if all_marks:
            marks[cells[count_marks(all_marks[0], cells) > 0]] = True
            marks[nodes[count_marks(all_marks[0], nodes) > 0, : cells.shape[1]]] = True
        seams = split.level.seams
        if seams.total((seams.combine(np.logical_or, marks) & ~split.offered).sum()):
            return None
        all_marks.insert(0, marks)
    return all_marks


def leaves(splits: list[Split], all_marks: list[Bools], last: Level) -> tuple[Ints, Facets]:
    """The cells and the wall of the conforming mesh."""
    first = splits[0].level if splits else last
    is_live, is_live_facet = np.ones(len(first.cells), dtype=bool), np.ones(len(first.wall.corners), dtype=bool)
    dimension = last.points.shape[1]
    cells, walls = [], []
    for split, marks in zip(splits, all_marks, strict=True):
        level, halving = split.level, split.halving
        counts = count_marks(marks, level.cells)
        cells.append(level.cells[is_live & (counts < 2)])
        nodes = halving.cell_nodes[((counts >= 2) & (counts <= dimension))[split.is_halved]]
        for rows, table in _transitions(marks[nodes[:, : dimension + 1]]):
            cells.append(nodes[rows][:, table].reshape(-1, dimension + 1))
        is_live = np.repeat((counts > dimension)[split.is_parent], 2**dimension)

        counts = count_marks(marks, level.wall.corners)
        walls.append(level.wall.select(is_live_facet & (counts < 2)))
        for rows, table in _transitions(marks[level.wall.corners]):
            walls.append(level.wall.children(halving.facet_nodes, rows, table))
        is_live_facet = np.repeat((counts == dimension)[split.is_parent_facet], 2 ** (dimension - 1))
    cells.append(last.cells[is_live])
    walls.append(last.wall.select(is_live_facet))
    return np.concatenate(cells), Facets(
        np.concatenate([wall.corners for wall in walls]),
        None if last.wall.nodes is None else np.concatenate([wall.nodes for wall in walls if wall.nodes is not None]),
        np.concatenate([wall.origins for wall in walls]),
    )


def _transitions(is_marked: Bools) -> Iterator[tuple[Bools, Ints]]:
    """The simplices with each pattern of marks that is neither whole nor regular, and their table of children."""
    corners = is_marked.shape[1]
    patterns = is_marked @ 2 ** np.arange(corners)
    for count in range(2, corners):
        for marked in combinations(range(corners), count):
            yield patterns == sum(2**corner for corner in marked), transition_children(corners, marked)
