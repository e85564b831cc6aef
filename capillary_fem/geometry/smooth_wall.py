"""Normals and curvatures of the smooth wall through a mesh's vertices, never taken across a sharp ridge."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.quadric_fit import adjacency, fit_quadrics
from capillary_fem.geometry.simplices import area_vectors, dot, length, unit
from capillary_fem.geometry.wall_geometry import Ridges, mean_normals, split_at_ridges, without_tips

_LARGEST_CHANGE = 0.1  # radians; two planes are a quadric too, with no normal where they meet
_BATCH = 128  # successive vertices, which are near each other. A few fits cost nearly as much as many.


class SmoothWall:
    def __init__(self, points: Floats, facets: Ints, ridges: Ridges) -> None:
        self._points, self._facets = split_at_ridges(points, facets, ridges)
        self._means = mean_normals(self._points, self._facets)
        self._rough = without_tips(self._means[self._facets], unit(area_vectors(points[facets])))
        self._exact, self._is_fitted = np.full_like(self._means, np.nan), np.zeros(len(self._means), bool)

    def corner_normals(self, facets: Ints) -> Floats:
        """At each corner of the facets. They are exact on circles, and on quadrics such as cylinders and cones.

        A mean of the facets' normals is off by O(Δx) there. That would make a smooth tube slightly rough, and hold a
        meniscus. Each vertex is fitted when it, or one near it, is first asked for.
        """
        vertices, rough = self._facets[facets], self._rough[facets]
        if rough.shape[1] == 2:
            return rough
        is_curved = _is_curved(rough)[:, None]
        if len(new := vertices[is_curved & ~self._is_fitted[vertices]]):
            new = (np.unique(new // _BATCH)[:, None] * _BATCH + np.arange(_BATCH)).ravel()
            new = new[new < len(self._points)]
            quadrics = fit_quadrics(self._points, self._adjacent, self._means, new)
            self._exact[new[quadrics.is_exact]] = unit(quadrics.gradients[quadrics.is_exact])
            self._is_fitted[new] = True
        is_exact = is_curved & (length(self._exact[vertices] - rough) < _LARGEST_CHANGE)
        return np.where(is_exact[..., None], self._exact[vertices], rough)

    def least_curvatures(self) -> Floats:
        """The least principal curvature at each corner of each facet, positive where the wall is convex."""
        if self._points.shape[1] == 2:
            return self._circle_curvatures()
        curvatures, curved = np.zeros(len(self._points)), np.unique(self._facets[_is_curved(self._rough)])
        if len(curved):
            curvatures[curved] = fit_quadrics(self._points, self._adjacent, self._means, curved).least_curvatures()
        return curvatures[self._facets]

    def _circle_curvatures(self) -> Floats:
        """Of the circle through a vertex and its two neighbours. At a corner, that of the line's other end."""
        chords = self._points[self._facets[:, ::-1]] - self._points[self._facets]
        curvatures = -2 * dot(self._rough, chords) / dot(chords, chords)
        return np.where(np.bincount(self._facets.ravel())[self._facets] == 1, curvatures[:, ::-1], curvatures)

    @cached_property
    def _adjacent(self) -> csr_array:
        return adjacency(self._facets)


def _is_curved(corner_normals: Floats) -> Bools:
    return length(corner_normals - np.roll(corner_normals, 1, axis=1)).max(axis=1) > 1e-9
