"""The connected pieces of a set, from its boundary alone."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import gather_tables, total
from capillary_fem.geometry.simplices import unit
from capillary_fem.interface.contour import SKEW_DIRECTION
from capillary_fem.interface.measures import SetBoundary, Surfaces

_ORDER = np.array([1.0, 7.5487767e-4, 5.698403e-7])  # by x, and else by y and z


@dataclass(frozen=True)
class Pieces:
    """In the order of their centroids, which does not depend on the ranks. The labels are of this rank's part."""

    of_points: Ints  # of the contour
    of_wetted: Ints  # of `SetBoundary.wetted_pieces`
    of_wall: Ints  # of `WallPart.vertices`; -1 for those of the other phase
    volumes: Floats
    areas: Floats  # of the interface
    centroids: Floats

    def __len__(self) -> int:
        return len(self.volumes)


def pieces_of(boundary: SetBoundary) -> Pieces:
    """Collective."""
    return _pieces(boundary, boundary.surfaces, *boundary.cones)


def other_pieces_of(boundary: SetBoundary) -> Pieces:
    """Those of the other phase, whose cones are the wall's less the set's. Collective."""
    wall, first = boundary.wall, boundary.container.own_wall.rows.start
    is_touched, wetted = boundary.wet_counts < wall.facets.shape[1], boundary.wetted_pieces(boundary.points)[0]
    is_cut, touched = is_touched[wetted - first], first + np.flatnonzero(is_touched)
    own = np.r_[np.ones(2 * len(boundary.contour.elements), bool), is_cut]
    whole = boundary.wall_cones(touched, wall.measures[touched], wall.midpoints[touched])
    volumes, centres = (
        np.concatenate([sign * cut[own], full]) for sign, cut, full in zip((-1, 1), boundary.cones, whole, strict=True)
    )
    surfaces = boundary.surfaces_of(~boundary.wet_vertices, np.r_[wetted[is_cut], touched], volumes)
    return _pieces(boundary, surfaces, volumes, centres)


def _pieces(boundary: SetBoundary, surfaces: Surfaces, volumes: Floats, centres: Floats) -> Pieces:
    """Each is a closed surface with a positive volume, less the holes in it."""
    count = int(surfaces.is_outer.sum())
    if count == 0:
        nothing, of_wall = np.empty(0), np.full(len(surfaces.of_wall), -1)
        return Pieces(np.zeros(len(boundary.points), int), np.empty(0, int), of_wall, nothing, nothing, centres[:0])
    owners, elements = (np.cumsum(surfaces.is_outer) - 1)[_enclosing(boundary, surfaces)], len(boundary.areas)
    of_cones = owners[surfaces.of_cones]
    moments = (np.bincount(of_cones, weights, count) for weights in (volumes, *(volumes * centres.T)))
    areas, volumes, *moments_about_apex = total(
        boundary.comm, [np.bincount(of_cones[:elements], boundary.areas, count), *moments]
    )
    centroids = np.transpose(moments_about_apex) / volumes[:, None] + boundary.apex
    order = np.argsort(centroids @ _ORDER[: centroids.shape[1]])
    owners = np.append(np.argsort(order)[owners], -1)
    labels = owners[surfaces.of_points], owners[surfaces.of_cones[2 * elements :]], owners[surfaces.of_wall]
    return Pieces(*labels, volumes[order], areas[order], centroids[order])


def _enclosing(boundary: SetBoundary, surfaces: Surfaces) -> Ints:
    """For each surface, the outer one of its piece. A hole may be a bubble, or an obstacle that is immersed.

    A ray that leaves a hole at its farthest point meets another surface of the same piece, which reaches farther.
    """
    container, is_outer, largest = boundary.container, surfaces.is_outer, surfaces.volumes.argmax()
    parents, holes = np.where(is_outer, np.arange(len(is_outer)), largest), np.flatnonzero(~is_outer)
    if is_outer.sum() == 1 or len(holes) == 0:
        return parents
    wall, way = container.own_wall, unit(SKEW_DIRECTION[: container.dimension])
    points = np.concatenate([boundary.points, container.points[wall.vertices]])
    labels = np.r_[surfaces.of_points, surfaces.of_wall]
    rows = np.flatnonzero((labels >= 0) & ~is_outer[labels])
    starts = _least_of_each(boundary, labels[rows], -(points[rows] @ way), points[rows])[1]
    starts, ray = starts + 1e-9 * boundary.wall.diameter * way, boundary.wall.diameter * way
    facets = np.concatenate([boundary.contour.elements, len(boundary.points) + wall.facets])
    tree = FacetTree(boundary.kernels, points, facets)
    fractions = tree.first_crossings(starts, starts + ray)
    hit = np.flatnonzero(fractions < 1)
    met = labels[facets[tree.nearest(starts[hit] + fractions[hit, None] * ray)[0]]].max(axis=1)
    found, met = _least_of_each(boundary, holes[hit], fractions[hit], met)
    parents[found] = np.where(met < 0, largest, met)
    for _ in range(len(holes).bit_length()):
        parents = parents[parents]
    return np.where(is_outer[parents], parents, largest)


def _least_of_each(boundary: SetBoundary, groups: Ints, keys: Floats, rows: Floats) -> tuple[Ints, Floats]:
    """The groups that any rank has, in order, and for each the row with the least key. Collective."""

    def least(groups: Ints, keys: Floats, rows: Floats) -> tuple[Ints, Floats, Floats]:
        order = np.argsort(keys)
        chosen = order[np.unique(groups[order], return_index=True)[1]]
        return groups[chosen], keys[chosen], rows[chosen]

    groups, _, rows = least(*gather_tables(boundary.comm, *least(groups, keys, rows))[0])
    return groups, rows
