"""The smooth wall that a faceted one stands for: its corners and edges, and its mean normals between them."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import area_vectors, dot, sum_at, unit
from capillary_fem.geometry.topology import cell_facets, facet_normals, group_rows, label_components

# A turn of the normal is a corner if it is large, or if it stands out from the turns on both sides of it.
_ALWAYS_SHARP = np.radians(50)
_NEVER_SHARP = np.radians(3)
_STANDS_OUT = 3.0
NEGLIGIBLE_TURN = _NEVER_SHARP / _STANDS_OUT  # `stands_out` may leave out the ridges with less


@dataclass(frozen=True)
class Ridges:
    """The places where two wall facets meet: vertices in 2D, edges in 3D."""

    vertices: Ints  # (ridges, dimension - 1)
    facets: Ints  # (ridges, 2)
    opposite: Ints  # (ridges, 2): each of these facets' vertex that is off the ridge
    turns: Floats  # radians by which the normal turns, positive where the wall is convex
    sharp: Bools  # whether this is a true corner or edge, and no effect of faceting
    pinches: Ints  # vertices where more than two facets meet at a ridge

    def select(self, rows: Ints) -> "Ridges":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "pinches"}
        return Ridges(**arrays, pinches=self.pinches)


def find_ridges(mesh: MeshData) -> Ridges:
    sides = cell_facets(mesh.wall)
    order, starts, counts = group_rows(sides)
    pairs = order[starts[counts == 2][:, None] + [0, 1]]
    vertices, facets = sides[pairs[:, 0]], pairs // mesh.dimension
    opposite = mesh.wall.ravel()[pairs]

    normals = facet_normals(mesh)[facets]
    gap, total = (np.linalg.norm(normals[:, 0] + sign * normals[:, 1], axis=1) for sign in (-1, 1))
    turns = 2 * np.arctan2(gap, total)
    onward = mesh.points[opposite[:, 1]] - mesh.points[vertices[:, 0]]
    # At the tip of a slit the wall folds right back, and rounding would decide which way.
    bends_inward = (np.einsum("ij,ij->i", onward, normals[:, 0]) < 0) & (total > 1e-6)

    pinches = sides[order[starts[counts != 2]], 0]
    sharp = stands_out(turns, vertices, opposite)
    return Ridges(vertices, facets, opposite, np.where(bends_inward, turns, -turns), sharp, pinches)


def stands_out(turns: Floats, vertices: Ints, opposite: Ints) -> Bools:
    """Which of the radians at the ridges are a true jump, and no effect of sampling something smooth."""
    gentle = turns <= _ALWAYS_SHARP
    turn_at_vertex = np.zeros(max(opposite.max(initial=0), vertices.max(initial=0)) + 1)
    np.maximum.at(turn_at_vertex, vertices[gentle], turns[gentle, None])
    return ~gentle | (turns > np.maximum(_NEVER_SHARP, _STANDS_OUT * turn_at_vertex[opposite].max(axis=1)))


def sharp_features(ridges: Ridges) -> Ints:
    """For each sharp ridge, the corner or edge that it is part of. An edge ends where it meets another."""
    vertices = ridges.vertices[ridges.sharp]
    owners = np.repeat(np.arange(len(vertices)), vertices.shape[1])
    order, starts, counts = group_rows(vertices.reshape(-1, 1))
    joints = starts[counts == 2]
    return label_components(len(vertices), owners[order[joints]], owners[order[joints + 1]])[1]


def split_at_ridges(points: Floats, wall: Ints, ridges: Ridges) -> tuple[Floats, Ints]:
    """The wall's points and facets once it is cut along its sharp ridges, so that each side has its own vertices."""
    facets, vertices = ridges.facets[~ridges.sharp], ridges.vertices[~ridges.sharp]
    sides = (wall.shape[1] * side[:, None] + (wall[side, None] == vertices[..., None]).argmax(2) for side in facets.T)
    count, labels = label_components(wall.size, *(corners.ravel() for corners in sides))
    origins = np.empty(count, dtype=int)
    origins[labels] = wall.ravel()
    return points[origins], labels.reshape(wall.shape)


def mean_normals(points: Floats, facets: Ints) -> Floats:
    """At each vertex, the mean of its facets' normals with Max's weights, which is exact on circles and spheres."""
    corners = points[facets]
    terms = area_vectors(corners)[:, None]
    for shift in range(1, facets.shape[1]):
        sides = np.roll(corners, shift, axis=1) - corners
        terms = terms / dot(sides, sides)[..., None]
    return unit(sum_at(facets.reshape(-1, 1), terms.reshape(facets.size, -1), len(points)))


def without_tips(corner_normals: Floats, own_normals: Floats) -> Floats:
    """At a tip, as of a cone, the wall turns by a sharp ridge's angle with no such ridge. Facets keep their normals."""
    is_tip = dot(corner_normals, own_normals[:, None]) < np.cos(_ALWAYS_SHARP / 2)
    return np.where(is_tip[..., None] & (own_normals.shape[1] == 3), own_normals[:, None], corner_normals)
