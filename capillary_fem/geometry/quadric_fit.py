"""The quadric g·x + xᵀAx = 0 that fits a triangulated surface around a vertex, with x measured from that vertex."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import dot, length, pick, tangent_bases, unit

_FURTHER = 0.1  # the weight of a vertex that is no direct neighbour
_ENOUGH = 14  # vertices, well above the eight coefficients
# Penalties on a quadric's slopes, curvatures and further terms, for where the vertices leave those open. Of these
# sizes, they outweigh the noise of single precision.
_PENALTIES = np.array([1e-13] * 2 + [1e-9] * 3 + [1e-6] * 3)
_ON_THE_QUADRIC = 1e-6  # the vertices' misfit, over their distance


@dataclass(frozen=True)
class Quadrics:
    gradients: Floats  # g, on the side of the surface's normal
    forms: Floats  # A
    is_exact: Bools  # whether the vertices lie on it, and are enough to show that

    def least_curvatures(self) -> Floats:
        """Positive where the surface bends away from its normal."""
        tangents = tangent_bases(unit(self.gradients))
        (a, b), (_, c) = (tangents @ self.forms @ tangents.transpose(0, 2, 1)).transpose(1, 2, 0)
        return (a + c - np.hypot(a - c, 2 * b)) / length(self.gradients)


def adjacency(triangles: Ints) -> csr_array:
    """1 for each pair of vertices that share a triangle."""
    incidence = coo_array((np.ones(triangles.size), (triangles.ravel(), np.arange(triangles.size) // 3))).tocsr()
    return (incidence @ incidence.T).sign().tocsr()


def fit_quadrics(points: Floats, adjacent: csr_array, normals: Floats, vertices: Ints) -> Quadrics:
    """At these vertices, by least squares over two rings of neighbours, given rough normals at all the points."""
    count, nearest = len(vertices), adjacent[vertices]
    reached = (nearest @ adjacent).sign()
    for _ in range(2):  # a vertex at a sharp edge has neighbours on one side only
        reached = (reached + reached.multiply(np.diff(reached.indptr)[:, None] < _ENOUGH).tocsr() @ adjacent).sign()
    rings = ((1 - _FURTHER) * nearest + _FURTHER * reached).sorted_indices()
    starts, counts = rings.indptr[:-1], np.diff(rings.indptr)
    offsets = pick(points, rings.indices) - np.repeat(points[vertices], counts, axis=0)
    weights = rings.data / np.repeat(np.add.reduceat(rings.data, starts), counts)

    def moments(columns: Floats) -> Floats:
        sums = np.empty((len(columns), len(columns), count))
        for i, column in enumerate(columns):
            sums[i, i:] = sums[i:, i] = np.add.reduceat(weights * column * columns[i:], starts, axis=1)
        return np.ascontiguousarray(sums.transpose(2, 0, 1))

    # An STL file's triangles may span a cylinder's whole length. So the axes follow the turning of the normals, and
    # each gets the scale of the neighbours along it.
    tangents = tangent_bases(normals[vertices])
    axes = np.linalg.eigh(tangents @ moments(pick(normals, rings.indices).T) @ tangents.transpose(0, 2, 1))[1]
    frames = np.concatenate([normals[vertices, None], axes.transpose(0, 2, 1) @ tangents], axis=1)
    squares = dot(frames @ moments(offsets.T), frames)
    scales = np.sqrt(np.maximum(squares, 1e-12 * squares.max(axis=1, keepdims=True)))
    frames /= scales[..., None]
    w, u, v = np.einsum("nij,nj->in", np.repeat(frames, counts, axis=0), offsets)
    sums = moments(np.array([u, v, u * u, u * v, v * v, u * w, v * w, w * w, -w]))

    # The terms in w make a quadric exact, but other surfaces do not pin them down. They are freed as the misfit falls.
    misfits = np.ones(count)
    for _ in range(6):
        penalties = _PENALTIES + 10 * misfits[:, None] * (np.arange(8) >= 5)
        terms = np.linalg.solve(sums[:, :8, :8] + penalties[..., None] * np.eye(8), sums[:, :8, 8:])[..., 0]
        residuals = np.column_stack([terms, -np.ones(count)])
        misfits = np.abs(np.einsum("ni,nij,nj->n", residuals, sums, residuals))
    gradients = np.einsum("ni,nij->nj", np.column_stack([np.ones(count), terms[:, :2]]), frames)
    forms = frames.transpose(0, 2, 1) @ (terms[:, [[7, 5, 6], [5, 2, 3], [6, 3, 4]]] * (1 + np.eye(3)) / 2) @ frames
    is_exact = (counts >= _ENOUGH) & (np.sqrt(misfits) * scales[:, 0] < _ON_THE_QUADRIC * length(scales))
    return Quadrics(scales[:, :1] * gradients, scales[:, :1, None] * forms, is_exact)
