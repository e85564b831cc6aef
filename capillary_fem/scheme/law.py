"""The law of a minimising movement from E to F:

energy(F) + (1/h) ∫_{F△E} |d| ≤ energy(E) + the forcing's work.
"""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.simplices import area_vectors, dot, length, part_inside, pick, unit
from capillary_fem.interface.region import Region

# An element whose normal turns by the angle α has its area wrong by about α²/24. On the random cases of
# `make verify`, right steps use at most a part of this allowance; see docs/verification.md.
_PER_SQUARED_TURN = 0.1
_AT_THE_CONTACT_LINE = 0.01  # in cells


def mesh_error(region: Region) -> float:
    """How much of the energy the mesh may get wrong."""
    contour, boundary = region.contour, region.boundary
    normals = pick(unit(contour.gradients), contour.elements)
    turns = normals - np.roll(normals, 1, axis=1)
    areas = length(area_vectors(pick(boundary.points, contour.elements)))
    contact = region.contact.weights @ contour.sizes[boundary.contact_elements].mean(axis=1)
    return float(_PER_SQUARED_TURN * areas @ dot(turns, turns).max(axis=1) + _AT_THE_CONTACT_LINE * contact)


def dissipation(old: Region, new: Region, distances: Floats, step: float) -> float:
    """Less than (1/h) ∫_{F△E} |d|, by leaving out the first cell of the move. Collective."""
    container = old.container
    moved = np.flatnonzero(((old.values <= 0) != (new.values <= 0))[: container.owned])
    depths = np.maximum(np.abs(distances[moved]) - container.vertex_sizes[moved], 0)
    return container.comm.allreduce(float(container.lumped_mass[moved] @ depths)) / step


def work(old: Region, new: Region, cells: Ints, forcing: Floats) -> tuple[float, float]:
    """∫_new f − ∫_old f and its uncertainty, for sets that differ only in these cells. Collective.

    The mean of f works on the exact change of volume, and only the rest on each cell's estimated one.
    """
    container = old.container
    corners = pick(container.cells, cells)
    changes = container.cell_volumes[cells] * (part_inside(new.values[corners]) - part_inside(old.values[corners]))
    values, weights = forcing[corners].mean(axis=1), np.abs(changes)
    swept, total = container.comm.allreduce(np.array([weights.sum(), weights @ values]))
    mean = total / swept if swept else 0.0
    rest, doubt = container.comm.allreduce(np.array([changes @ (values - mean), weights @ np.abs(values - mean)]))
    return mean * (new.boundary.volume - old.boundary.volume) + rest, 0.25 * doubt
