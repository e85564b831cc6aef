"""The connected pieces of a set, from its boundary alone."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, sum_at
from capillary_fem.interface.measures import SetBoundary

_ORDER = np.array([1.0, 7.5487767e-4, 5.698403e-7])  # by x, and else by y and z


@dataclass(frozen=True)
class Pieces:
    """In the order of their centroids, which does not depend on the ranks."""

    of_points: Ints  # of the contour
    of_wetted: Ints  # of `SetBoundary.wetted_pieces`
    volumes: Floats
    areas: Floats  # of the interface
    centroids: Floats

    def __len__(self) -> int:
        return len(self.volumes)


def pieces_of(boundary: SetBoundary) -> Pieces:
    """Each is a closed surface with a positive volume, less the holes in it."""
    surfaces, (volumes, centres) = boundary.surfaces, boundary.cones
    outer = np.flatnonzero(surfaces.is_outer)
    if len(outer) == 0:
        return Pieces(np.zeros(len(boundary.points), int), np.empty(0, int), np.empty(0), np.empty(0), centres[:0])
    owners = np.cumsum(surfaces.is_outer) - 1
    for hole in np.flatnonzero(~surfaces.is_outer & (np.bincount(surfaces.of_cones, minlength=len(owners)) > 0)):
        owners[hole] = _enclosing(boundary, outer, int(hole))
    sums = sum_at(owners[surfaces.of_cones, None], volumes[:, None] * np.c_[np.ones(len(volumes)), centres], len(outer))
    centroids = sums[:, 1:] / sums[:, :1] + boundary.apex
    order = np.argsort(centroids @ _ORDER[: centroids.shape[1]])
    owners = np.argsort(order)[owners]
    of_points, of_wetted = owners[surfaces.of_points], owners[surfaces.of_cones[2 * len(boundary.areas) :]]
    areas = np.bincount(of_points[boundary.contour.elements[:, 0]], boundary.areas, len(outer))
    return Pieces(of_points, of_wetted, sums[order, 0], areas, centroids[order])


def _enclosing(boundary: SetBoundary, outer: Ints, hole: int) -> int:
    """The smallest of the outer surfaces that has the hole on its inner side. The hole may be an immersed obstacle."""
    surfaces, volumes = boundary.surfaces, boundary.surfaces.volumes[outer]
    on_hole = np.concatenate(
        [boundary.points[surfaces.of_points == hole], boundary.wall.points[surfaces.of_wall == hole]]
    )
    place = on_hole[(on_hole @ _ORDER[: on_hole.shape[1]]).argmax()]
    for index in np.argsort(volumes)[:-1]:
        rows = np.flatnonzero(surfaces.of_points == outer[index])
        if len(rows) and volumes[index] > -surfaces.volumes[hole]:
            nearest = rows[point_tree(boundary.points[rows]).query(place)[1]]
            if dot(place - boundary.points[nearest], boundary.contour.gradients[nearest]) < 0:
                return int(index)
    return int(volumes.argmax())
