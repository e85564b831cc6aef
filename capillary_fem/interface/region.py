"""A set, known by its curved interface."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import gather_rows
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import ball_radius
from capillary_fem.interface.contact import ContactGeometry, contact_geometry
from capillary_fem.interface.contour import extract_contour, find_cut_cells
from capillary_fem.interface.distance import SignedDistance
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.phases import Phases, phases_of
from capillary_fem.interface.pieces import Pieces, pieces_of
from capillary_fem.interface.recovery import recover_gradients


class Region:
    """The set {values ≤ 0}. Making one is collective; every rank then knows its whole boundary.

    Only the values near the interface matter, and elsewhere their signs.
    """

    def __init__(self, container: Container, values: Floats, candidates: Ints | None = None) -> None:
        """`candidates` are cells, in order, outside which the interface is known not to be."""
        self.container, self.values, self.is_inside = container, values, values <= 0
        self.cut_cells = find_cut_cells(
            container, self.is_inside, np.arange(len(container.cells)) if candidates is None else candidates
        )
        self.cut_vertices = container.vertices_of(self.cut_cells)
        self.recovery = recover_gradients(container, values, self.cut_vertices)
        self.contour = extract_contour(container, values, self.cut_cells, self.recovery)
        self.boundary = SetBoundary(container, self.contour, container.wall_values(values) <= 0)

    @property
    def has_interface(self) -> bool:
        return len(self.contour.elements) > 0

    @property
    def size(self) -> float:
        """The radius of a ball with the smaller phase's volume. Between an inlet and an outlet, that of a mean pore."""
        if (container := self.container).ports is not None:
            return container.body_dimension * container.volume / float(container.wall.shares.sum())
        volume = self.boundary.volume
        return ball_radius(min(volume, self.container.volume - volume), self.container.body_dimension)

    @cached_property
    def cell_size(self) -> float:
        """At the interface."""
        return float(np.median(self.contour.sizes))

    @cached_property
    def own_cut_vertices(self) -> Ints:
        return np.flatnonzero(self.cut_vertices[: self.container.owned])

    def on_contour(self, values: Floats) -> Floats:
        """Interpolate rows at the `own_cut_vertices` to the contour's points. Collective."""
        container, contour = self.container, self.contour
        ids, values = (gather_rows(container.comm, x) for x in (container.global_ids[self.own_cut_vertices], values))
        inside, outside = (
            values[np.searchsorted(ids, each)] for each in np.divmod(contour.edge_keys, container.vertex_count)
        )
        return inside + (contour.curved_fractions * (outside - inside).T).T

    @cached_property
    def pieces(self) -> Pieces:
        return pieces_of(self.boundary)

    @cached_property
    def phases(self) -> Phases:
        return phases_of(self.boundary, self.pieces, self.container.ports)

    def corners_of(self, points: Bools) -> Bools:
        """The corners of the cut cells that hold these points of the contour."""
        container, vertices = self.container, np.flatnonzero(self.cut_vertices)
        corners, ends = container.no_vertices(), np.divmod(self.contour.edge_keys[points], container.vertex_count)
        corners[vertices] = np.isin(container.global_ids[vertices], ends)
        return corners

    @cached_property
    def film_sides(self) -> Ints:
        """For each point of the contour: INLET or OUTLET if its edge ends there, and else 0."""
        ports, ends = self.container.ports, np.divmod(self.contour.edge_keys, self.container.vertex_count)
        return 0 * ends[0] if ports is None else np.where(ports.at(ends[0]), ports.at(ends[0]), ports.at(ends[1]))

    @cached_property
    def contact(self) -> ContactGeometry:
        """Collective the first time, and so is `distance`."""
        return contact_geometry(self.boundary, self.container)

    @cached_property
    def nearest_contacts(self) -> Ints:
        """For each facet of the wall, the row of `contact` that is nearest along the wall, or -1. The axis has none."""
        rows = np.flatnonzero(~self.boundary.is_on_axis)
        return np.append(rows, -1)[self.container.wall.nearest_of(self.boundary.contact_facets[rows])]

    @cached_property
    def distance(self) -> SignedDistance:
        boundary, contact, curvatures = self.boundary, self.contact, np.zeros(len(self.boundary.points))
        contour = self.contour
        if len(contact.points):  # a point of the contact line ends two of its segments in 3D
            count = min(self.container.dimension - 1, len(contact.points))
            _, nearest = point_tree(contact.points).query(boundary.points[boundary.on_wall], list(range(1, count + 1)))
            curvatures[boundary.on_wall] = (contact.interface_curvatures * contact.resolution)[nearest].mean(axis=1)
            # Beside a sharp edge, the recovered gradient mixes in values from beyond it.
            is_beside, _ = self.container.wall.beside_edges(boundary.points[boundary.on_wall])
            if is_beside.any():
                contour = replace(contour, gradients=contour.gradients.copy(), smoothness=contour.smoothness.copy())
                rows = np.flatnonzero(boundary.on_wall)[is_beside]
                contour.gradients[rows], contour.smoothness[rows] = contact.normals[nearest[is_beside]].mean(axis=1), 1
        return SignedDistance(self.container, contour, boundary, curvatures, self.values, self.recovery)

    def distance_everywhere(self) -> Floats:
        """The signed geodesic distance; where no interface can be reached, the container's diameter. Collective."""
        if not self.has_interface:
            return np.where(self.values <= 0, -1.0, 1.0) * self.container.wall.diameter
        return self.distance.at(~self.container.no_vertices()).geodesic
