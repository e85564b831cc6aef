"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.quadrics import fit_quadrics, normal_curvatures

_THIN_WEDGE = 2.3  # fitted: with more, a 16° wedge at Δx = 0.04 closes; with less, the flat levels at 20° lag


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
    sizes: Floats  # of the cells
    normals: Floats  # of the interface
    cosines: Floats
    interface_curvatures: Floats  # positive where the set is convex
    wall_curvatures: Floats  # positive where the container is convex
    wall_normals: Floats
    shapes: Floats  # ∇n of the interface

    @cached_property
    def resolution(self) -> Floats:
        """0 where the interface turns by much more than its angle over the length in which its wedge is Δx thick."""
        room = (_THIN_WEDGE * (1 - self.cosines**2)) ** 4 + 1e-300
        return room / (room + (self.interface_curvatures * self.sizes) ** 4)


def contact_geometry(boundary: SetBoundary, container: Container) -> ContactGeometry:
    """From a quadric fitted to the interface, and the smooth wall through the mesh's vertices. Collective."""
    wall, facets = boundary.wall, boundary.contact_facets
    ends = boundary.points[boundary.contact_elements]
    points = ends.mean(axis=1)
    weights = length(ends[:, 1] - ends[:, 0]) if ends.shape[1] == 2 else np.ones(len(points))
    if len(points) == 0:
        return ContactGeometry(
            points, weights, weights, points, weights, weights, weights, points, points[:, None] * points[..., None]
        )
    wall_normals = wall.normals_at(facets, points)
    size = boundary.contour.sizes[boundary.contact_elements].mean(axis=1)
    rough = unit(unit(boundary.contour.gradients)[boundary.contact_elements].sum(axis=1))
    normals, shapes = fit_quadrics(container, boundary, points, boundary.contact_elements[:, 0], rough, size)
    curvatures = normal_curvatures(shapes, unit(wall_normals - dot(wall_normals, rough)[:, None] * rough))
    if container.dimension == 2:  # there is one direction only, also at 0° and 180°
        curvatures = np.trace(shapes, axis1=1, axis2=2)
    cosines = np.clip(-dot(normals, wall_normals), -1, 1)
    across = unit(normals + cosines[:, None] * wall_normals)
    wall_curvatures = dot(wall.normals_at(facets, points + size[:, None] * across) - wall_normals, across) / size
    return ContactGeometry(points, weights, size, normals, cosines, curvatures, wall_curvatures, wall_normals, shapes)
