"""The smooth wall that a faceted one stands for: its corners and edges, its curvature, and whether it is convex."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import ConvexHull

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_facets, facet_measures, facet_normals, group_rows, label_components

# A turn of the normal is a corner if it is large, or if it stands out from the turns on both sides of it.
_ALWAYS_SHARP = np.radians(50)
_NEVER_SHARP = np.radians(3)
_STANDS_OUT = 3.0
# How deep inside the convex hull a convex wall's vertices and facet centres may lie, in facet diameters.
_VERTEX_DEPTH = 0.02
_CENTRE_DEPTH = 0.12


@dataclass(frozen=True)
class Ridges:
    """The places where two wall facets meet: vertices in 2D, edges in 3D."""

    vertices: Ints  # (ridges, dimension - 1)
    facets: Ints  # (ridges, 2)
    opposite: Ints  # (ridges, 2): each of these facets' vertex that is off the ridge
    turns: Floats  # radians by which the normal turns, positive where the wall is convex
    sharp: Bools  # whether this is a true corner or edge, and no effect of faceting
    pinches: Ints  # vertices where more than two facets meet at a ridge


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


def is_convex(mesh: MeshData, ridges: Ridges) -> bool:
    """Whether the wall is one closed surface that follows its convex hull.

    The turns alone cannot tell: a triangulated ball has concave folds, though all its vertices are on the hull.
    """
    walls, _ = label_components(len(mesh.wall), ridges.facets[:, 0], ridges.facets[:, 1])
    if walls > 1 or len(ridges.pinches) or (ridges.turns[ridges.sharp] < 0).any():
        return False
    corners = mesh.points[mesh.wall]
    diameters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    at_vertex = np.zeros(len(mesh.points))
    np.maximum.at(at_vertex, mesh.wall, diameters[:, None])
    vertices = np.unique(mesh.wall)

    # The centres matter in a mesh one cell thick, where every vertex lies on a flat side of the hull.
    samples = np.concatenate([mesh.points[vertices], corners.mean(axis=1)])
    samples -= samples.mean(axis=0)
    allowed = np.concatenate([_VERTEX_DEPTH * at_vertex[vertices], _CENTRE_DEPTH * diameters])
    hull = ConvexHull(samples, qhull_options="Qc Qi Q12")  # also gives each inner point's nearest hull facet
    inner, planes = hull.coplanar[:, 0], hull.equations[hull.coplanar[:, 1]]
    depths = -np.einsum("ij,ij->i", planes[:, :-1], samples[inner]) - planes[:, -1]
    return bool((depths <= allowed[inner]).all())


def least_curvatures(mesh: MeshData, ridges: Ridges) -> Floats:
    """The least principal curvature at each wall facet's corners, positive where the wall is convex.

    It comes from a quadric fitted to the nearby vertices, never across a sharp ridge.
    """
    # A vertex on a sharp ridge is a separate node for each smooth sheet that meets there.
    smooth_pairs = ridges.facets[~ridges.sharp]
    _, sheets = label_components(len(mesh.wall), smooth_pairs[:, 0], smooth_pairs[:, 1])
    keys, nodes = np.unique(sheets[:, None].astype(np.int64) * len(mesh.points) + mesh.wall, return_inverse=True)
    nodes, points = nodes.ravel(), mesh.points[keys % len(mesh.points)]

    incidence = coo_array((np.ones(len(nodes)), (nodes, np.arange(len(nodes)) // mesh.dimension))).tocsr()
    normals = incidence @ (facet_normals(mesh) * facet_measures(mesh)[:, None])
    adjacent = incidence @ incidence.T
    centres, neighbours = (adjacent @ adjacent).nonzero()
    if mesh.dimension == 2:  # two neighbours fix a circle, and more would blur a short straight part
        needed = (adjacent[centres, neighbours] > 0) | (np.bincount(nodes)[centres] == 1)
        centres, neighbours = centres[needed], neighbours[needed]

    # Each frame's first axis is the normal, up to a sign, and the others are tangents.
    frames = np.linalg.svd(normals[:, None, :])[2]
    frames[:, 0] *= np.sign(np.einsum("ij,ij->i", frames[:, 0], normals))[:, None]
    offsets = np.einsum("nij,nj->ni", frames[centres], points[neighbours] - points[centres])
    radii = np.sqrt(np.bincount(centres, (offsets**2).sum(axis=1)) / np.bincount(centres))
    curvatures = _fit_least_curvatures(centres, offsets / radii[centres, None]) / radii
    return curvatures[nodes].reshape(mesh.wall.shape)


def _fit_least_curvatures(centres: Ints, offsets: Floats) -> Floats:
    """Fit depth = g·u + (uᵀHu + depth² tr H / m) / 2 over the m tangents u, which is exact on circles and spheres."""
    depths, tangents = -offsets[:, 0], offsets[:, 1:]
    count = tangents.shape[1]
    pairs = list(zip(*np.triu_indices(count), strict=True))
    columns = list(tangents.T) + [
        (tangents[:, i] ** 2 + depths**2 / count) / 2 if i == j else tangents[:, i] * tangents[:, j] for i, j in pairs
    ]
    gram = np.array([[np.bincount(centres, a * b) for a in columns] for b in columns]).transpose(2, 0, 1)
    moments = np.array([np.bincount(centres, a * depths) for a in columns]).T
    # Where a sheet is too narrow to show a curvature, the penalty makes it zero.
    penalty = np.diag([1e-13] * count + [1e-9] * len(pairs))
    coefficients = np.linalg.solve(gram + penalty, moments[..., None])[..., 0]

    slopes = coefficients[:, :count]
    hessians = np.empty((len(slopes), count, count))
    for (i, j), values in zip(pairs, coefficients[:, count:].T, strict=True):
        hessians[:, i, j] = hessians[:, j, i] = values
    # The frame's normal is only nearly the fitted surface's. Take the second fundamental form in the true tangents.
    trace = np.trace(hessians, axis1=1, axis2=2)[:, None, None]
    outer = slopes[:, :, None] * slopes[:, None, :]
    second_form = (hessians + outer * trace / count) / np.sqrt(1 + (slopes**2).sum(axis=1))[:, None, None]
    return np.linalg.eigvals(np.linalg.solve(np.eye(count) + outer, second_form)).real.min(axis=1)
