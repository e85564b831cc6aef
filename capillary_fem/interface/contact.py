"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import cKDTree

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.simplices import barycentric, dot, length, unit
from capillary_fem.interface.measures import SetBoundary

_FIT_POINTS = {2: 12, 3: 80}  # the interface's vertices within about five cells


@dataclass(frozen=True)
class Contact:
    """The contact points: in 3D, the middle of each segment of the contact line."""

    points: Floats
    angles: Floats  # measured inside the set, in degrees
    prescribed_angles: Floats
    weights: Floats  # the segments' lengths in 3D, and 1 in 2D


def measure_contact(boundary: SetBoundary, facet_angles: Floats) -> Contact:
    """The angle is that between a quadric fitted to the interface and the smooth wall through the mesh's vertices."""
    wall, facets = boundary.wall, boundary.contact_facets
    ends = boundary.points[boundary.contact_elements]
    points = ends.mean(axis=1)
    weights = length(ends[:, 1] - ends[:, 0]) if ends.shape[1] == 2 else np.ones(len(points))
    if len(points) == 0:
        return Contact(points, np.empty(0), np.empty(0), weights)
    in_facet = barycentric(wall.points[wall.facets[facets]], points)
    wall_normals = unit(np.einsum("nk,nkd->nd", in_facet, wall.corner_normals[facets]))
    normals = _fitted_normals(boundary, points, boundary.contact_elements)
    angles = np.degrees(np.arccos(np.clip(-dot(normals, wall_normals), -1, 1)))
    return Contact(points, angles, facet_angles[facets], weights)


def _fitted_normals(boundary: SetBoundary, points: Floats, elements: Ints) -> Floats:
    """Fit the interface's height over its tangent plane, in a basis that holds circles and spheres exactly.

    The recovered gradient alone would do to first order; the fit averages out the mesh's noise.
    """
    dimension = points.shape[1]
    surface, surface_normals = boundary.points, unit(boundary.contour.gradients)
    normals = unit(surface_normals[elements].sum(axis=1))
    count = min(_FIT_POINTS[dimension], len(surface))
    distances, neighbours = cKDTree(surface).query(points, list(range(1, count + 1)))
    radius = np.maximum(distances[:, -1:], np.finfo(float).tiny)
    # Weights fade out with distance, and leave out another sheet of the interface that faces the other way.
    weights = (1 - (distances / radius) ** 2) * np.clip(dot(surface_normals[neighbours], normals[:, None]), 0, 1)

    tangents = np.linalg.svd(normals[:, None])[2][:, 1:]
    offsets = (surface[neighbours] - points[:, None]) / radius[..., None]
    height, along = dot(offsets, normals[:, None]), offsets @ tangents.transpose(0, 2, 1)
    curvature_terms = [
        along[..., i] ** 2 + height**2 / (dimension - 1) if i == j else np.sqrt(2) * along[..., i] * along[..., j]
        for i, j in combinations_with_replacement(range(dimension - 1), 2)
    ]
    basis = np.dstack([along, np.ones_like(height), *curvature_terms])
    weighted = (basis * weights[..., None]).transpose(0, 2, 1)
    # The ridge keeps the recovered normal where there are too few points to fit.
    fit = np.linalg.solve(weighted @ basis + 1e-7 * np.eye(basis.shape[2]), weighted @ height[..., None])
    return unit(normals - np.einsum("nk,nkd->nd", fit[:, : dimension - 1, 0], tangents))
