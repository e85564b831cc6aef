"""Normals and curvatures of the interface, from quadrics fitted to its points."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.geometry.simplices import tangent_bases, unit
from capillary_fem.kernels.library import Kernels

_FIT_POINTS = {2: 12, 3: 80}  # the interface's vertices within about five cells
_LEAST_FIT_RADIUS = 2  # cells


def fit_quadrics(
    kernels: Kernels,
    cloud: Floats,
    cloud_normals: Floats,
    points: Floats,
    available: Ints,
    normals: Floats,
    sizes: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The normal n, the shape operator ∇n and the fit's radius at some points, given rough normals and the cell sizes.

    Each is fitted to one sheet alone, which has `available` points. So the cloud of the interface's points, and these,
    come with their sheets' shifts. The height over the tangent plane is fitted in a basis that holds circles and
    spheres exactly. The recovered gradient would give the normal to first order; the fit averages out the mesh's noise.
    """
    (count, dimension), tangents = points.shape, tangent_bases(normals)
    frames = np.concatenate([normals[:, None], tangents], axis=1)
    places = points, frames, _LEAST_FIT_RADIUS * sizes, available, count, _FIT_POINTS[dimension]
    terms = dimension * (dimension + 1) // 2
    radii, sums = np.empty(count), np.empty((count, terms, terms + 1))
    scratch = np.empty(len(cloud), np.int64), np.empty(2 * len(cloud))
    kernels.sum_quadrics(*FacetTree.of_points(kernels, cloud).arguments, cloud_normals, *places, *scratch, radii, sums)
    # The ridge keeps the rough normal where there are too few points to fit.
    fit = np.linalg.solve(sums[..., :-1] + 1e-7 * np.eye(terms), sums[..., -1:])[..., 0]
    slopes, bends = fit[:, : dimension - 1], -2 * fit[:, dimension:] / radii[:, None]
    forms = bends[:, None] if dimension == 2 else bends[:, [[0, 1], [1, 2]]] / np.sqrt([[1, 2], [2, 1]])
    fitted = unit(normals - np.einsum("nk,nkd->nd", slopes, tangents))
    return fitted, tangents.transpose(0, 2, 1) @ forms @ tangents, radii


def normal_curvatures(shapes: Floats, directions: Floats) -> Floats:
    """Of the shape operators, along unit tangents."""
    return np.einsum("nij,ni,nj->n", shapes, directions, directions)
