"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import gather_rows
from capillary_fem.geometry.simplices import barycentric, dot, length, unit
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.kernels.library import Kernels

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


def contact_geometry(boundary: SetBoundary, container: Container) -> ContactGeometry:
    """From a quadric fitted to the interface, and the smooth wall through the mesh's vertices. Collective."""
    wall, facets, comm = boundary.wall, boundary.contact_facets, container.comm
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
    fits = _fit(container.kernels, boundary, points[own], boundary.contact_elements[own], wall_normals[own])
    normals, curvatures = (gather_rows(comm, part) for part in fits)
    cosines = np.clip(-dot(normals, wall_normals), -1, 1)
    size = boundary.contour.sizes[boundary.contact_elements].mean(axis=1)
    across = unit(normals + cosines[:, None] * wall_normals)
    wall_curvatures = dot(wall_normals_at(points + size[:, None] * across) - wall_normals, across) / size
    return ContactGeometry(points, weights, normals, cosines, curvatures, wall_curvatures)


def _fit(
    kernels: Kernels, boundary: SetBoundary, points: Floats, elements: Ints, wall_normals: Floats
) -> tuple[Floats, Floats]:
    """Fit the interface's height over its tangent plane, in a basis that holds circles and spheres exactly.

    Gives the normal, and the curvature in the direction of the wall. The recovered gradient alone would give the normal
    to first order; the fit averages out the mesh's noise.
    """
    (count, dimension), surface, surface_normals = points.shape, boundary.points, unit(boundary.contour.gradients)
    normals = unit(surface_normals[elements].sum(axis=1))
    tangents = np.linalg.svd(normals[:, None])[2][:, 1:]
    least = _LEAST_FIT_RADIUS * boundary.contour.sizes[elements].mean(axis=1)
    places = points, np.concatenate([normals[:, None], tangents], axis=1), least, count, _FIT_POINTS[dimension]
    terms = dimension * (dimension + 1) // 2
    radii, sums = np.empty(count), np.empty((count, terms, terms + 1))
    scratch = np.empty(len(surface), np.int64), np.empty(2 * len(surface))
    tree = FacetTree.of_points(kernels, surface)
    kernels.sum_quadrics(*tree.arguments, surface_normals, *places, *scratch, radii, sums)
    # The ridge keeps the recovered normal where there are too few points to fit.
    fit = np.linalg.solve(sums[..., :-1] + 1e-7 * np.eye(terms), sums[..., -1:])[..., 0]
    slopes, bends = fit[:, : dimension - 1], fit[:, dimension:]
    x, y = unit(dot(tangents, wall_normals[:, None])).T[[0, -1]]  # towards the wall
    rise = dot(bends, np.column_stack([x * x, np.sqrt(2) * x * y, y * y])[:, : bends.shape[1]])
    return unit(normals - np.einsum("nk,nkd->nd", slopes, tangents)), -2 * rise / radii
