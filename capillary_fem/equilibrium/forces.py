"""The force of a set on parts of the wall: tension along the contact line, and pressure on the wetted part.

The measured angle is less accurate than the solution. So the tension is the derivative of the energy under a shift χ e
of the interface, where χ is 1 on the part's contact line and falls smoothly to 0 on the others:

    −∫_interface div(χ e) + ∫_interface χ (pressure + forcing + gravity·x − V) n·e.

With anisotropy, the first term is the derivative of ∫ φ(n), and V is divided by the mobility.
"""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import total
from capillary_fem.equilibrium.surface_elements import area_gradients, stress
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, barycentric, dot, sum_at, unit
from capillary_fem.interface.region import Region
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.surface_tension import SurfaceTension


def forces_on(
    patches: Bools, region: Region, contact_facets: Ints, pressures: Floats, physics: Physics, motion: Floats
) -> Floats:
    """A row for each row of `patches`, which marks facets of the wall. Collective.

    `contact_facets` are those that the contact elements off the axis belong to, `pressures` are of `region.phases`,
    and `motion` is V at this rank's own corners of the cut cells.
    """
    container, boundary, wall = region.container, region.boundary, region.container.wall
    jumps = np.where(region.phases.is_set, pressures, -pressures)[region.phases.sides].sum(axis=1)
    speeds, tension = physics.speeds, physics.wetting.tension
    curvatures = region.on_contour(speeds(region.own_cut_vertices)) + jumps
    curvatures -= region.on_contour(motion) / physics.mobility(region.contour.gradients)
    forces = _tensions(patches[:, contact_facets], region, tension, _pulls(region, tension, curvatures))

    facets, areas, centres = boundary.wetted_pieces(boundary.points)
    is_wet = container.on_wall & (region.cut_vertices | (region.values <= 0))
    nodal = np.zeros(len(is_wet))
    nodal[is_wet] = speeds(np.flatnonzero(is_wet))
    corners = container.own_wall.corners[facets - container.own_wall.rows.start]
    loads = dot(barycentric(container.points[corners], centres), nodal[corners])
    loads = (loads + pressures[region.pieces.of_wetted]) * areas * circumferences(centres, container.axisymmetric)
    forces += patches[:, facets] @ (loads[:, None] * wall.normals[facets])
    return total(container.comm, forces) * ([0, 1] if container.axisymmetric else 1)


def _pulls(region: Region, tension: SurfaceTension, curvatures: Floats) -> Floats:
    """What is out of balance at each point of the interface. Away from a contact line that is only the mesh's noise."""
    points, elements = region.boundary.points, region.contour.elements
    corners, dimension = points[elements], points.shape[1]
    vectors, weights = area_vectors(corners), circumferences(corners, region.container.axisymmetric).mean(axis=1)
    stretches = stress(tension, unit(vectors), area_gradients(corners))
    loads = curvatures[elements].mean(axis=1, keepdims=True) * vectors / dimension
    pulls = weights[:, None, None] * (loads[:, None] - stretches)
    return sum_at(elements.reshape(-1, 1), pulls.reshape(-1, dimension), len(points))


def _tensions(patches: Bools, region: Region, tension: SurfaceTension, pulls: Floats) -> Floats:
    """This rank's part of them. Each sheet's pulls are shared among its contact lines.

    They go by the inverse square of the distance. That is rough where a line crosses from one patch to the next,
    so only what the measured angles miss is shared.
    """
    boundary, contact, is_end = region.boundary, region.contact, ~region.contact.is_on_axis
    walls, cell_size = boundary.wall.normals[contact.facets], region.cell_size
    lengths = contact.weights * circumferences(contact.points, region.container.axisymmetric) * is_end
    conormals = unit(dot(walls, contact.normals)[:, None] * contact.normals - walls)
    measured = np.zeros_like(walls)
    measured[contact.own] = (lengths[:, None] * stress(tension, contact.normals, conormals[:, None])[:, 0])[contact.own]
    ends, sheets = boundary.contact_elements, contact.sheets[is_end]
    forces, pulls = patches @ measured[is_end], pulls - sum_at(ends, measured[contact.own] / ends.shape[1], len(pulls))
    for sheet in np.intersect1d(sheets, boundary.sheets[1]):
        rows, own = np.flatnonzero(boundary.sheets[1] == sheet), np.flatnonzero(sheets == sheet)
        kinds, kind_of_end = np.unique(patches[:, own], axis=1, return_inverse=True)
        weights = np.ones((kinds.shape[1], len(rows)))
        for kind in range(len(weights)) if len(weights) > 1 else ():
            line = contact.ends[is_end][own[kind_of_end.ravel() == kind]].reshape(-1, walls.shape[1])
            weights[kind] = (point_tree(line).query(boundary.points[rows])[0] / cell_size + 1e-6) ** -2
        forces += kinds @ (weights / weights.sum(axis=0) @ pulls[rows])
    return forces
