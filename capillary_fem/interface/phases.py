"""The pieces that may keep a volume: those of the set and, between an inlet and an outlet, those of the other phase."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import gather_tables, total
from capillary_fem.interface.labelling import distinct_pairs, parts
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.pieces import Pieces, other_pieces_of


@dataclass(frozen=True)
class Phases:
    """Arrays have a row for each piece. Those of the set come first."""

    boundary: SetBoundary
    sides: Ints  # a row for each point of this rank's contour: the piece inside it and, with ports, the piece outside
    of_wall: Ints  # for each of `WallPart.vertices`
    volumes: Floats
    areas: Floats  # of the interface
    centroids: Floats
    is_set: Bools
    clusters: Ints  # a label that the pieces in one separate part of the container share
    is_connected: Bools  # to the inlet if it is of the set, and else to the outlet

    def __len__(self) -> int:
        return len(self.volumes)

    @cached_property
    def kept(self) -> Ints:
        """The pieces whose volume is a constraint. In a closed pore, that of the largest follows from the others."""
        is_kept = ~self.is_connected
        if self.sides.shape[1] == 2:
            order = np.lexsort([-self.volumes, is_kept])
            is_kept[order[np.unique(self.clusters[order], return_index=True)[1]]] = False
        return np.flatnonzero(is_kept)

    def jumps(self, values: Floats, sides: Ints | None = None) -> Floats:
        """Of values for the kept pieces, that inside less that outside; by default, at the contour's points."""
        of_pieces = np.zeros(len(self))
        of_pieces[self.kept] = np.where(self.is_set[self.kept], values, -values)
        return of_pieces[self.sides if sides is None else sides].sum(axis=1)

    def means(self, values: Floats) -> Floats:
        """Over each piece's points of the contour. Collective."""
        sides, values = map(self.boundary.copies.owned, (self.sides, values))
        weights = np.repeat(values, sides.shape[1]), None
        sums, counts = total(self.boundary.comm, [np.bincount(sides.ravel(), each, len(self)) for each in weights])
        return sums / np.maximum(counts, 1)

    def touch(self, vertices: Bools) -> Bools:
        """Whether each piece has any of these vertices, which are on the wall. Collective."""
        pieces = self.of_wall[vertices[self.boundary.container.own_wall.vertices]]
        return total(self.boundary.comm, np.bincount(pieces + 1, minlength=len(self) + 1)[1:]) > 0


def phases_of(boundary: SetBoundary, own: Pieces) -> Phases:
    """Collective."""
    if (ports := boundary.container.ports) is None:
        is_set, measures = np.ones(len(own), bool), (own.volumes, own.areas, own.centroids)
        return Phases(boundary, own.of_points[:, None], own.of_wall, *measures, is_set, 0 * is_set, ~is_set)
    other = other_pieces_of(boundary)
    sides = np.column_stack([own.of_points, len(own) + other.of_points])
    of_wall = np.where(boundary.wet_vertices, own.of_wall, len(own) + other.of_wall)
    volumes, areas, centroids = (
        np.concatenate([getattr(own, name), getattr(other, name)]) for name in ("volumes", "areas", "centroids")
    )
    is_set = np.arange(len(volumes)) < len(own)
    clusters = parts(boundary.kernels, len(volumes), gather_tables(boundary.comm, distinct_pairs(sides))[0][0])[1]
    phases = Phases(boundary, sides, of_wall, volumes, areas, centroids, is_set, clusters, is_set)
    return replace(phases, is_connected=phases.touch(ports.of_vertices != 0))
