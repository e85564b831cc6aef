"""The films on inlets and outlets, as obstacles for a move of the interface: a force that jumps to infinity."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.ports import INLET, OUTLET
from capillary_fem.equilibrium.contact_line import ContactLine
from capillary_fem.equilibrium.surface_elements import SurfaceElements
from capillary_fem.geometry.simplices import dot
from capillary_fem.interface.region import Region


def with_films(line: ContactLine, region: Region, surface: SurfaceElements) -> ContactLine:
    """For the nodes within a cell of a film. On the contact line, it takes the place of the second jump."""
    if region.container.ports is None:
        return line
    sides, gaps = _gaps(region, surface)
    forces, jumps, film = line.forces.copy(), line.jumps.copy(), region.container.ports.film
    low, high = sides == INLET, sides == OUTLET
    forces[low] = np.column_stack([np.full(low.sum(), -np.inf), forces[low, :2]])
    jumps[low] = np.column_stack([film - gaps, np.maximum(jumps[:, 0], film - gaps)])[low]
    forces[high, 2] = np.inf
    jumps[high] = np.column_stack([np.minimum(jumps[:, 0], gaps - film), gaps - film])[high]
    return replace(line, forces=forces, jumps=jumps, is_held=line.is_held | lies_on_film(region, surface))


def lies_on_film(region: Region, surface: SurfaceElements) -> Bools:
    if region.container.ports is None:
        return np.zeros(len(surface), bool)
    sides, gaps = _gaps(region, surface)
    return (sides != 0) & (gaps < 1.5 * region.container.ports.film)


def _gaps(region: Region, surface: SurfaceElements) -> tuple[Floats, Floats]:
    """The port that each node's edge ends on, and the way to that end along the normal. Collective."""
    rows = surface.labels_at_nodes(np.arange(len(surface.of_points)))
    sides = region.whole.of(region.film_sides)[rows]
    ends = region.whole.of(region.contour.edge_ends)[rows, 1 * (sides == OUTLET)]
    return sides, np.maximum(sides * dot(ends - surface.points, surface.normals), 0)
