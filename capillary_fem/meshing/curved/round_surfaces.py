"""A smooth surface through the vertices of triangles: a quadric at each vertex, blended over each triangle."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.quadric_fit import adjacency, fit_quadrics
from capillary_fem.geometry.simplices import area_vectors, dot, length, sum_at, unit
from capillary_fem.meshing.curved.lagrange import ORDER, lattice

_LARGEST_BULGE = 0.5  # of the distance to a corner: a wall that rose more steeply would count as sharp
_LEAST_COSINE = 0.7  # between a vertex's normal and its facets'. Below it, the vertex is a tip, as of a cone.


def onto_surface(points: Floats, triangles: Ints, nodes: Floats) -> Floats:
    """The way from each triangle's nodes to the surface, which is exact on quadrics such as spheres and cylinders.

    The triangles on the two sides of a sharp edge must not share its vertices.
    """
    areas = area_vectors(points[triangles])
    guesses = unit(sum_at(triangles, unit(areas), len(points)))
    quadrics = fit_quadrics(points, adjacency(triangles), guesses, np.arange(len(points)))
    slopes, forms = quadrics.gradients, quadrics.forms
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
