"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.quadrics import fit_quadrics, normal_curvatures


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
    wall, facets = boundary.wall, boundary.contact_facets
    ends = boundary.points[boundary.contact_elements]
    points = ends.mean(axis=1)
    weights = length(ends[:, 1] - ends[:, 0]) if ends.shape[1] == 2 else np.ones(len(points))
    if len(points) == 0:
        return ContactGeometry(points, weights, points, weights, weights, weights)
    wall_normals = wall.normals_at(facets, points)
    size = boundary.contour.sizes[boundary.contact_elements].mean(axis=1)
    rough = unit(unit(boundary.contour.gradients)[boundary.contact_elements].sum(axis=1))
    normals, shapes = fit_quadrics(container, boundary, points, rough, size)
    curvatures = normal_curvatures(shapes, unit(wall_normals - dot(wall_normals, rough)[:, None] * rough))
    if container.dimension == 2:  # there is one direction only, also at 0° and 180°
        curvatures = np.trace(shapes, axis1=1, axis2=2)
    cosines = np.clip(-dot(normals, wall_normals), -1, 1)
    across = unit(normals + cosines[:, None] * wall_normals)
    wall_curvatures = dot(wall.normals_at(facets, points + size[:, None] * across) - wall_normals, across) / size
    return ContactGeometry(points, weights, normals, cosines, curvatures, wall_curvatures)
