"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import gather_rows
from capillary_fem.geometry.simplices import barycentric, dot, length, pick, unit
from capillary_fem.interface.measures import SetBoundary

_FIT_POINTS = {2: 12, 3: 80}  # the interface's vertices within about five cells
_LEAST_FIT_RADIUS = 2  # cells


@dataclass(frozen=True)
class Contact:
    """The contact points: in 3D, the middle of each segment of the contact line."""

    points: Floats
    angles: Floats  # measured inside the set, in degrees
    prescribed_angles: Floats
    weights: Floats  # the segments' lengths in 3D, 1 in 2D, and 2πx about an axis
    pinned: Bools  # by hysteresis; or on an edge or a jump of the angle, where both angles are those of the wetted side


@dataclass(frozen=True)
class ContactGeometry:
    """The interface and the wall at each contact element. Curvatures are taken across the contact line."""

    points: Floats
    weights: Floats
    normals: Floats  # of the interface
    cosines: Floats
    interface_curvatures: Floats  # positive where the set is convex
    wall_curvatures: Floats  # positive where the container is convex


def contact_geometry(boundary: SetBoundary, comm: MPI.Comm) -> ContactGeometry:
    """From a quadric fitted to the interface, and the smooth wall through the mesh's vertices. Collective."""
    wall, facets = boundary.wall, boundary.contact_facets
    ends = boundary.points[boundary.contact_elements]
    points = ends.mean(axis=1)
    weights = length(ends[:, 1] - ends[:, 0]) if ends.shape[1] == 2 else np.ones(len(points))
    if len(points) == 0:
        return ContactGeometry(points, weights, points, weights, weights, weights)
    corners, corner_normals = wall.points[wall.facets[facets]], wall.corner_normals[facets]

    def wall_normals_at(places: Floats) -> Floats:
        return unit(np.einsum("nk,nkd->nd", barycentric(corners, places), corner_normals))

    wall_normals = wall_normals_at(points)
    own = np.array_split(np.arange(len(points)), comm.size)[comm.rank]
    fits = _fit(boundary, points[own], boundary.contact_elements[own], wall_normals[own])
    normals, curvatures = (gather_rows(comm, part) for part in fits)
    cosines = np.clip(-dot(normals, wall_normals), -1, 1)
    size = boundary.contour.sizes[boundary.contact_elements].mean(axis=1)
    across = unit(normals + cosines[:, None] * wall_normals)
    wall_curvatures = dot(wall_normals_at(points + size[:, None] * across) - wall_normals, across) / size
    return ContactGeometry(points, weights, normals, cosines, curvatures, wall_curvatures)


def _fit(boundary: SetBoundary, points: Floats, elements: Ints, wall_normals: Floats) -> tuple[Floats, Floats]:
    """Fit the interface's height over its tangent plane, in a basis that holds circles and spheres exactly.

    Gives the normal, and the curvature in the direction of the wall. The recovered gradient alone would give the normal
    to first order; the fit averages out the mesh's noise.
    """
    dimension = points.shape[1]
    surface, surface_normals = boundary.points, unit(boundary.contour.gradients)
    normals = unit(surface_normals[elements].sum(axis=1))
    count = min(_FIT_POINTS[dimension], len(surface))
    least, radius = _LEAST_FIT_RADIUS * boundary.contour.sizes[elements].mean(axis=1, keepdims=True), 0 * points[:, :1]
    while True:  # in thin cells, the nearest points all lie at the wall
        distances, neighbours = boundary.tree.query(points, list(range(1, count + 1)))
        radius = np.where(radius < least, np.maximum(distances[:, -1:], np.finfo(float).tiny), radius)
        if (radius >= least).all() or count == len(surface):
            break
        count = min(2 * count, len(surface))
    # Weights fade out with distance, and leave out another sheet of the interface that faces the other way.
    weights = np.maximum(1 - (distances / radius) ** 2, 0)
    weights *= np.clip(dot(pick(surface_normals, neighbours), normals[:, None]), 0, 1)

    tangents = np.linalg.svd(normals[:, None])[2][:, 1:]
    offsets = (pick(surface, neighbours) - points[:, None]) / radius[..., None]
    height, along = dot(offsets, normals[:, None]), offsets @ tangents.transpose(0, 2, 1)
    basis = np.dstack([along, np.ones_like(height), *_quadratics(along, height**2)])
    weighted = (basis * weights[..., None]).transpose(0, 2, 1)
    # The ridge keeps the recovered normal where there are too few points to fit.
    fit = np.linalg.solve(weighted @ basis + 1e-7 * np.eye(basis.shape[2]), weighted @ height[..., None])
    slopes, _, bends = np.split(fit[..., 0], [dimension - 1, dimension], axis=1)
    towards_wall = unit(dot(tangents, wall_normals[:, None]))
    rise = dot(bends, np.column_stack(_quadratics(towards_wall, 0.0)))
    return unit(normals - np.einsum("nk,nkd->nd", slopes, tangents)), -2 * rise / radius[:, 0]


def _quadratics(along: Floats, squared_height: Floats | float) -> list[Floats]:
    count = along.shape[-1]
    return [
        along[..., i] ** 2 + squared_height / count if i == j else np.sqrt(2) * along[..., i] * along[..., j]
        for i, j in combinations_with_replacement(range(count), 2)
    ]
