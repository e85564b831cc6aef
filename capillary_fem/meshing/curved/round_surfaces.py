"""A smooth surface through the vertices of triangles: a quadric at each vertex, blended over each triangle."""

import numpy as np
from scipy.sparse import coo_array

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, dot, length, sum_at, unit
from capillary_fem.meshing.curved.lagrange import ORDER, lattice

_FURTHER = 0.1  # the weight of a vertex that is no direct neighbour
_ENOUGH = 10  # vertices for the eight terms of a quadric
# Penalties on a quadric's slopes, curvatures and further terms, for where the vertices leave those open. Of these
# sizes, they outweigh the noise of single precision.
_PENALTIES = np.array([1e-13] * 2 + [1e-9] * 3 + [1e-6] * 3)
_LARGEST_BULGE = 0.5  # of the distance to a corner: a wall that rose more steeply would count as sharp
_LEAST_COSINE = 0.7  # between a vertex's normal and its facets'. Below it, the vertex is a tip, as of a cone.


def onto_surface(points: Floats, triangles: Ints, nodes: Floats) -> Floats:
    """The way from each triangle's nodes to the surface, which is exact on quadrics such as spheres and cylinders.

    The triangles on the two sides of a sharp edge must not share its vertices.
    """
    areas = area_vectors(points[triangles])
    guesses = unit(sum_at(triangles, unit(areas), len(points)))
    slopes, forms = _fit_quadrics(points, triangles, guesses)
    normals = unit(slopes)
    is_trusted = np.ones(len(points), dtype=bool)
    is_trusted[triangles[dot(normals[triangles], unit(areas)[:, None]) < _LEAST_COSINE]] = False

    # On an edge, all of this depends on its ends alone, so both of its triangles agree.
    weights = lattice(3, ORDER) / ORDER * is_trusted[triangles][:, None]
    directions = unit(weights @ normals[triangles])
    heights, spans = np.zeros(weights.shape), np.zeros(weights.shape)
    for corner, vertices in enumerate(triangles.T):
        offsets, slope, form = nodes - points[vertices, None], slopes[vertices, None], forms[vertices]
        bent = offsets @ form
        a, b, c = dot(directions @ form, directions), dot(slope + 2 * bent, directions), dot(slope + bent, offsets)
        heights[..., corner] = -2 * c / np.maximum(b + np.sqrt(np.maximum(b**2 - 4 * a * c, 0)), 1e-3)
        spans[..., corner] = length(offsets)
    heights = np.clip(heights, -_LARGEST_BULGE * spans, _LARGEST_BULGE * spans)
    return (dot(weights, heights) / np.maximum(weights.sum(axis=2), 1e-300))[..., None] * directions


def _fit_quadrics(points: Floats, triangles: Ints, normals: Floats) -> tuple[Floats, Floats]:
    """Each vertex's g and A of the surface g·x + xᵀAx = 0 that fits its neighbourhood, with x from the vertex."""
    count = len(points)
    incidence = coo_array((np.ones(triangles.size), (triangles.ravel(), np.arange(triangles.size) // 3))).tocsr()
    adjacent = (incidence @ incidence.T).sign()
    reached = (adjacent @ adjacent).sign()
    for _ in range(2):  # a vertex at a sharp edge has neighbours on one side only
        reached = (reached + reached.multiply(reached.sum(axis=1)[:, None] < _ENOUGH).tocsr() @ adjacent).sign()
    rings = ((1 - _FURTHER) * adjacent + _FURTHER * reached).tocoo()
    centres, offsets = rings.row, points[rings.col] - points[rings.row]
    weights = rings.data / np.bincount(centres, rings.data)[centres]

    def moments(columns: Floats) -> Floats:
        sums = np.empty((count, len(columns), len(columns)))
        for i, j in zip(*np.triu_indices(len(columns)), strict=True):
            sums[:, i, j] = sums[:, j, i] = np.bincount(centres, weights * columns[i] * columns[j])
        return sums

    # An STL file's triangles may span a cylinder's whole length. So the axes follow the turning of the normals, and
    # each gets the scale of the neighbours along it.
    frames = np.linalg.svd(normals[:, None])[2]
    frames[:, 0] *= np.where(dot(frames[:, 0], normals) < 0, -1, 1)[:, None]
    axes = np.linalg.eigh(frames[:, 1:] @ moments(normals[rings.col].T) @ frames[:, 1:].transpose(0, 2, 1))[1]
    frames[:, 1:] = axes.transpose(0, 2, 1) @ frames[:, 1:]
    squares = dot(frames @ moments(offsets.T), frames)
    scales = np.sqrt(np.maximum(squares, 1e-12 * squares.max(axis=1, keepdims=True)))
    frames /= scales[..., None]
    w, u, v = np.einsum("nij,nj->in", frames[centres], offsets)
    sums = moments(np.array([u, v, u * u, u * v, v * v, u * w, v * w, w * w, -w]))

    # The terms in w make a quadric exact, but other surfaces do not pin them down. They are freed as the misfit falls.
    misfits = np.ones(count)
    for _ in range(6):
        penalties = _PENALTIES + 10 * misfits[:, None] * (np.arange(8) >= 5)
        terms = np.linalg.solve(sums[:, :8, :8] + penalties[..., None] * np.eye(8), sums[:, :8, 8:])[..., 0]
        residuals = np.column_stack([terms, -np.ones(count)])
        misfits = np.abs(np.einsum("ni,nij,nj->n", residuals, sums, residuals))
    slopes = np.einsum("ni,nij->nj", np.column_stack([np.ones(count), terms[:, :2]]), frames)
    forms = terms[:, [[7, 5, 6], [5, 2, 3], [6, 3, 4]]] * (1 + np.eye(3)) / 2
    return scales[:, :1] * slopes, scales[:, :1, None] * (frames.transpose(0, 2, 1) @ forms @ frames)
