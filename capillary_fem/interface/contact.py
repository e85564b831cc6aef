"""Where the interface meets the wall, and at what angle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import any_rank, gather_tables, largest, total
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
    """The interface and the wall at each contact element. Curvatures are taken across the contact line.

    The line has one dimension less than the interface, so every rank holds all of it.
    """

    own: slice  # the rows of this rank's `SetBoundary.contact_elements`
    facets: Ints
    is_on_axis: Bools  # these are ends, but no contact points
    elements: Ints  # as points of the whole interface
    ends: Floats  # their places
    sheets: Ints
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


def contact_geometry(boundary: SetBoundary) -> ContactGeometry:
    """From a quadric fitted to the interface, and the smooth wall through the mesh's vertices. Collective."""
    comm, wall, facets, elements = boundary.comm, boundary.wall, boundary.contact_facets, boundary.contact_elements
    ends, sheets, dimension = boundary.points[elements], boundary.sheets[1][elements[:, 0]], len(boundary.apex)
    points, size = ends.mean(axis=1), boundary.contour.sizes[elements].mean(axis=1)
    rough = unit(unit(boundary.contour.gradients[elements]).sum(axis=1))
    normals, shapes = _fitted(boundary, points, sheets, rough, size)
    wall_normals = wall.normals_at(facets, points)
    curvatures = normal_curvatures(shapes, unit(wall_normals - dot(wall_normals, rough)[:, None] * rough))
    if dimension == 2:  # there is one direction only, also at 0° and 180°
        curvatures = np.trace(shapes, axis1=1, axis2=2)
    cosines = np.clip(-dot(normals, wall_normals), -1, 1)
    across = unit(normals + cosines[:, None] * wall_normals)
    wall_curvatures = dot(wall.normals_at(facets, points + size[:, None] * across) - wall_normals, across) / size
    weights = length(ends[:, 1] - ends[:, 0]) if dimension == 3 else np.ones(len(points))
    topology = facets, wall.is_axis[facets], boundary.copies.numbers[elements], ends, sheets
    geometry = points, weights, size, normals, cosines, curvatures, wall_curvatures, wall_normals, shapes
    tables, counts = gather_tables(comm, *topology, *geometry)
    first = int(counts[: comm.rank, 0].sum())
    return ContactGeometry(slice(first, first + len(facets)), *tables)


def _fitted(boundary: SetBoundary, points: Floats, sheets: Ints, rough: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """With the other ranks' points, from as far as the fits reach."""
    if not any_rank(boundary.comm, len(points)):
        return rough, rough[:, None] * rough[..., None]
    (count, labels), reach = boundary.sheets, 0.0
    available = total(boundary.comm, np.bincount(boundary.copies.owned(labels), minlength=count)).astype(int)[sheets]
    places, gaps = points + boundary.sheet_shifts[sheets], boundary.container.territories.gaps(points)
    while True:
        nearby = boundary.nearby(reach)
        cloud = nearby.at_distinct_points(boundary.points + boundary.shifts)
        facing = nearby.at_distinct_points(unit(boundary.contour.gradients))
        normals, shapes, radii = fit_quadrics(boundary.kernels, cloud, facing, places, available, rough, sizes)
        if (needed := largest(boundary.comm, radii + gaps)) <= nearby.reach:
            return normals, shapes
        reach = min(needed, 2 * nearby.reach + boundary.spacing)
