"""Exact normals where a triangulated wall stands for a quadric, such as a cylinder, a cone or an ellipsoid.

A mean of the facets' normals is off by O(Δx) there. That would make a smooth tube slightly rough, and hold a meniscus.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import dot, length, tangent_bases, unit

_LEAST_POINTS = 14  # well above the eight coefficients
_ON_THE_QUADRIC = 1e-6  # the points' misfit, over their distance
_LARGEST_CHANGE = 0.1  # radians; two planes are a quadric too, with no normal where they meet


class QuadricWall:
    """A node is a vertex together with one smooth face of the wall. Each is fitted when it is first asked for."""

    def __init__(self, nodes: Ints, corners: Floats, rough_normals: Floats) -> None:
        """The arguments have a row for each facet, and a column for each of its corners."""
        self._nodes, count = nodes, nodes.max() + 1
        self._points, self._normals = np.empty((count, 3)), np.empty((count, 3))
        self._points[nodes], self._normals[nodes] = corners, rough_normals
        self._rough, self._is_fitted, self._is_exact = rough_normals, np.zeros(count, bool), np.zeros(count, bool)

    def corner_normals(self, facets: Ints) -> Floats:
        """The rough ones, where the wall is flat or no quadric."""
        nodes, rough = self._nodes[facets], self._rough[facets]
        is_curved = length(rough - np.roll(rough, 1, axis=1)).max(axis=1, keepdims=True) > 1e-9
        if len(new := np.unique(nodes[is_curved & ~self._is_fitted[nodes]])):
            self._fit(new)
        is_exact = is_curved & self._is_exact[nodes] & (length(self._normals[nodes] - rough) < _LARGEST_CHANGE)
        return np.where(is_exact[..., None], self._normals[nodes], rough)

    @cached_property
    def _adjacent(self) -> sparse.csr_array:
        facets = np.arange(self._nodes.size) // 3
        incidence = sparse.coo_array((np.ones(len(facets)), (self._nodes.ravel(), facets))).tocsr()
        return incidence @ incidence.T

    def _fit(self, nodes: Ints) -> None:
        """Over three rings, the height z is a x + b y + a quadratic form in x, y and z."""
        near = self._adjacent[nodes] @ self._adjacent @ self._adjacent
        counts, normals = np.diff(near.indptr), self._normals[nodes]
        rows, starts, tangents = np.repeat(np.arange(len(nodes)), counts), near.indptr[:-1], tangent_bases(normals)
        offsets = self._points[near.indices] - self._points[nodes][rows]
        offsets /= np.maximum.reduceat(length(offsets), starts)[rows, None]
        (x, y), z = dot(tangents[rows], offsets[:, None]).T, dot(normals[rows], offsets)
        table = np.zeros((len(nodes), counts.max(), 9))
        table[rows, np.arange(len(rows)) - starts[rows]] = np.c_[x, y, x * x, x * y, y * y, x * z, y * z, z * z, z]
        fits = np.linalg.pinv(table[..., :8], 1e-9) @ table[..., 8:]
        misfits = np.abs(table[..., :8] @ fits - table[..., 8:]).max(axis=(1, 2))
        self._normals[nodes] = unit(normals - np.einsum("nk,nkd->nd", fits[:, :2, 0], tangents))
        self._is_fitted[nodes], self._is_exact[nodes] = True, (counts >= _LEAST_POINTS) & (misfits < _ON_THE_QUADRIC)
