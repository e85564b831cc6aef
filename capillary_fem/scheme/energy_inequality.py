"""The energy inequality of a minimising movement from E to F:

energy(F) + (1/h) ∫_{F△E} |d| ≤ energy(E) + the forcing's work.
"""

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.parallel import total
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.simplices import unit
from capillary_fem.interface.region import Region
from capillary_fem.terms.physics import Physics

# An element whose normal turns by the angle α has its area wrong by about α²/24. Both allowances are a few
# times the error that they stand for; a step that goes wrong exceeds them by far.
_PER_SQUARED_TURN = 0.1
_AT_THE_CONTACT_LINE = 0.01  # in cells


def energy_excess(physics: Physics, old: Region, new: Region, distances: Floats, step: float) -> float:
    """The left side less the old energy and the mesh's error. Collective."""
    rise = (
        physics.energy(new) - physics.energy(old) + _dissipation(old, new, distances, physics.mobility.largest * step)
    )
    return (
        rise
        - physics.wetting.tension.scale * (_mesh_error(old) + _mesh_error(new))
        - 1e-9 * old.boundary.interface_area
    )


def _mesh_error(region: Region) -> float:
    """How much of the energy the mesh may get wrong."""
    contour, boundary = region.contour, region.boundary
    turns = np.empty(len(contour.elements))
    region.container.kernels.largest_turns(contour.elements, len(turns), unit(contour.gradients), turns)
    weights = region.contact.weights * circumferences(region.contact.points, region.container.axisymmetric)
    contact = weights @ region.contact.sizes
    return float(_PER_SQUARED_TURN * total(boundary.comm, boundary.areas @ turns) + _AT_THE_CONTACT_LINE * contact)


def _dissipation(old: Region, new: Region, distances: Floats, step: float) -> float:
    """Less than (1/h) ∫_{F△E} |d|, by leaving out the first cell of the move. Collective."""
    container = old.container
    moved = np.flatnonzero((old.is_inside != new.is_inside)[: container.owned])
    depths = np.maximum(np.abs(distances[moved]) - container.vertex_sizes[moved], 0)
    return float(total(container.comm, container.body_mass[moved] @ depths)) / step
