"""Normals and curvatures of the interface, from quadrics fitted to its points."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import gather_rows
from capillary_fem.geometry.simplices import tangent_bases, unit
from capillary_fem.interface.measures import SetBoundary

_FIT_POINTS = {2: 12, 3: 80}  # the interface's vertices within about five cells
_LEAST_FIT_RADIUS = 2  # cells


def fit_quadrics(
    container: Container, boundary: SetBoundary, points: Floats, beside: Ints, normals: Floats, sizes: Floats
) -> tuple[Floats, Floats]:
    """The normal n and the shape operator ∇n at some points, given rough normals and the cell sizes. Collective.

    Each is fitted to one sheet alone: that of the contour's point `beside` it.
    The height over the tangent plane is fitted in a basis that holds circles and spheres exactly. The recovered
    gradient alone would give the normal to first order; the fit averages out the mesh's noise.
    """
    comm, dimension, surface = container.comm, container.dimension, boundary.points + boundary.shifts
    own = np.array_split(np.arange(len(points)), comm.size)[comm.rank]
    normals, tangents = normals[own], tangent_bases(normals[own])
    frames = np.concatenate([normals[:, None], tangents], axis=1)
    sheets, points = boundary.sheets[1], points + boundary.shifts[beside]
    available = np.bincount(sheets)[sheets[beside[own]]]
    places = points[own], frames, _LEAST_FIT_RADIUS * sizes[own], available, len(own), _FIT_POINTS[dimension]
    terms = dimension * (dimension + 1) // 2
    radii, sums = np.empty(len(own)), np.empty((len(own), terms, terms + 1))
    scratch = np.empty(len(surface), np.int64), np.empty(2 * len(surface))
    tree = FacetTree.of_points(container.kernels, surface)
    container.kernels.sum_quadrics(*tree.arguments, unit(boundary.contour.gradients), *places, *scratch, radii, sums)
    # The ridge keeps the rough normal where there are too few points to fit.
    fit = np.linalg.solve(sums[..., :-1] + 1e-7 * np.eye(terms), sums[..., -1:])[..., 0]
    slopes, bends = fit[:, : dimension - 1], -2 * fit[:, dimension:] / radii[:, None]
    forms = bends[:, None] if dimension == 2 else bends[:, [[0, 1], [1, 2]]] / np.sqrt([[1, 2], [2, 1]])
    fitted = unit(normals - np.einsum("nk,nkd->nd", slopes, tangents))
    return gather_rows(comm, fitted), gather_rows(comm, tangents.transpose(0, 2, 1) @ forms @ tangents)


def normal_curvatures(shapes: Floats, directions: Floats) -> Floats:
    """Of the shape operators, along unit tangents."""
    return np.einsum("nij,ni,nj->n", shapes, directions, directions)
