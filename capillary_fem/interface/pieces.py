"""The connected pieces of a set, from its boundary alone."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.geometry.simplices import sum_at, unit
from capillary_fem.interface.contour import SKEW_DIRECTION
from capillary_fem.interface.measures import SetBoundary, Surfaces

_ORDER = np.array([1.0, 7.5487767e-4, 5.698403e-7])  # by x, and else by y and z


@dataclass(frozen=True)
class Pieces:
    """In the order of their centroids, which does not depend on the ranks."""

    of_points: Ints  # of the contour
    of_wetted: Ints  # of `SetBoundary.wetted_pieces`
    of_wall: Ints  # of its vertices; -1 for those of the other phase
    volumes: Floats
    areas: Floats  # of the interface
    centroids: Floats

    def __len__(self) -> int:
        return len(self.volumes)


def pieces_of(boundary: SetBoundary) -> Pieces:
    return _pieces(boundary, boundary.surfaces, boundary.wet_vertices, *boundary.cones)


def other_pieces_of(boundary: SetBoundary) -> Pieces:
    """Those of the other phase, whose cones are the whole wall's less the set's."""
    wall, (count, sheets), is_dry = boundary.wall, boundary.sheets, ~boundary.wet_vertices
    hubs = count + wall.facets[np.arange(len(wall.facets)), is_dry[wall.facets].argmax(axis=1)]
    # The graph's nodes are the interface's sheets, then the wall's vertices.
    on_facets = np.where(is_dry[wall.facets], count + wall.facets, hubs[:, None])
    at_contacts = np.column_stack([hubs[boundary.contact_facets], sheets[boundary.contact_elements]])
    labels = boundary.parts(count + len(wall.points), np.concatenate([on_facets, at_contacts]))[1]

    of_elements, wetted = sheets[boundary.contour.elements[:, 0]], boundary.wetted_pieces(boundary.points)[0]
    nodes = np.concatenate([of_elements, of_elements, hubs[wetted], hubs])
    own = np.flatnonzero(np.r_[np.ones(count, bool), is_dry][nodes])
    whole = boundary.wall_cones(np.arange(len(hubs)), wall.measures, wall.midpoints)
    volumes, centres = (
        np.concatenate([sign * cut, full])[own] for sign, cut, full in zip((-1, 1), boundary.cones, whole, strict=True)
    )
    surfaces = Surfaces.of(labels[sheets], labels[count:], labels[nodes[own]], volumes)
    return _pieces(boundary, surfaces, is_dry, volumes, centres)


def _pieces(boundary: SetBoundary, surfaces: Surfaces, is_own: Bools, volumes: Floats, centres: Floats) -> Pieces:
    """Each is a closed surface with a positive volume, less the holes in it. `is_own` marks the wall's vertices."""
    count, of_wall = int(surfaces.is_outer.sum()), np.full(len(is_own), -1)
    if count == 0:
        nothing = np.empty(0)
        return Pieces(np.zeros(len(boundary.points), int), np.empty(0, int), of_wall, nothing, nothing, centres[:0])
    owners = (np.cumsum(surfaces.is_outer) - 1)[_enclosing(boundary, surfaces, is_own)]
    sums = sum_at(owners[surfaces.of_cones, None], volumes[:, None] * np.c_[np.ones(len(volumes)), centres], count)
    centroids = sums[:, 1:] / sums[:, :1] + boundary.apex
    order = np.argsort(centroids @ _ORDER[: centroids.shape[1]])
    owners = np.argsort(order)[owners]
    of_points, of_wetted = owners[surfaces.of_points], owners[surfaces.of_cones[2 * len(boundary.areas) :]]
    of_wall[is_own] = owners[surfaces.of_wall[is_own]]
    areas = np.bincount(of_points[boundary.contour.elements[:, 0]], boundary.areas, count)
    return Pieces(of_points, of_wetted, of_wall, sums[order, 0], areas, centroids[order])


def _enclosing(boundary: SetBoundary, surfaces: Surfaces, is_own: Bools) -> Ints:
    """For each surface, the outer one of its piece. A hole may be a bubble, or an obstacle that is immersed.

    A ray that leaves a hole at its farthest point meets another surface of the same piece, which reaches farther.
    """
    wall, is_outer, largest = boundary.wall, surfaces.is_outer, surfaces.volumes.argmax()
    parents = np.where(is_outer, np.arange(len(is_outer)), largest)
    labels = np.r_[surfaces.of_points, surfaces.of_wall[is_own]]
    if is_outer.sum() == 1 or is_outer[labels].all():
        return parents
    points, way = np.concatenate([boundary.points, wall.points[is_own]]), unit(SKEW_DIRECTION[: wall.points.shape[1]])
    rows = np.flatnonzero(~is_outer[labels])
    rows = rows[np.argsort(-(points[rows] @ way))]
    holes, farthest = np.unique(labels[rows], return_index=True)
    starts, ray = points[rows[farthest]] + 1e-9 * wall.diameter * way, wall.diameter * way
    of_facets = np.where(is_own, surfaces.of_wall, -1)[wall.facets].max(axis=1)
    targets, nearest = [(wall.tree, of_facets)], np.ones(len(holes))
    if len(elements := boundary.contour.elements):
        targets.append((FacetTree(boundary.kernels, boundary.points, elements), surfaces.of_points[elements[:, 0]]))
    for tree, met in targets:
        parts = tree.first_crossings(starts, starts + ray)
        hit = np.flatnonzero(parts < nearest)
        found = met[tree.nearest(starts[hit] + parts[hit, None] * ray)[0]]
        parents[holes[hit]], nearest[hit] = np.where(found < 0, largest, found), parts[hit]
    for _ in range(len(holes).bit_length()):
        parents = parents[parents]
    return np.where(is_outer[parents], parents, largest)
