"""The pieces that may keep a volume: those of the set and, between an inlet and an outlet, those of the other phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.ports import Ports
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.pieces import Pieces, other_pieces_of


@dataclass(frozen=True)
class Phases:
    """Arrays have a row for each piece. Those of the set come first."""

    sides: Ints  # a row for each point of the contour: the piece inside it and, with ports, the piece outside
    of_wall: Ints
    volumes: Floats
    areas: Floats  # of the interface
    centroids: Floats
    is_set: Bools
    is_connected: Bools  # to the inlet if it is of the set, and else to the outlet
    clusters: Ints  # a label that the pieces in one separate part of the container share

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
        """Over each piece's points of the contour."""
        sums = np.bincount(self.sides.ravel(), np.repeat(values, self.sides.shape[1]), len(self))
        return sums / np.maximum(np.bincount(self.sides.ravel(), minlength=len(self)), 1)


def phases_of(boundary: SetBoundary, own: Pieces, ports: Ports | None) -> Phases:
    if ports is None:
        is_set = np.ones(len(own), bool)
        return Phases(
            own.of_points[:, None], own.of_wall, own.volumes, own.areas, own.centroids, is_set, ~is_set, 0 * is_set
        )
    other = other_pieces_of(boundary)
    sides = np.column_stack([own.of_points, len(own) + other.of_points])
    of_wall = np.where(boundary.wet_vertices, own.of_wall, len(own) + other.of_wall)
    volumes, areas, centroids = (
        np.concatenate([getattr(own, name), getattr(other, name)]) for name in ("volumes", "areas", "centroids")
    )
    pieces = np.arange(len(volumes))
    is_connected = np.isin(pieces, of_wall[ports.of_wall != 0])
    return Phases(
        sides,
        of_wall,
        volumes,
        areas,
        centroids,
        pieces < len(own),
        is_connected,
        boundary.parts(len(pieces), sides)[1],
    )
