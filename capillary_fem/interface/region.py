"""A set, known by its curved interface."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import largest, least, median
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import ball_radius, length, pick
from capillary_fem.interface.contact import ContactGeometry, contact_geometry
from capillary_fem.interface.contour import extract_contour, find_cut_cells
from capillary_fem.interface.distance import SignedDistance
from capillary_fem.interface.measures import SetBoundary
from capillary_fem.interface.phases import Phases, phases_of
from capillary_fem.interface.pieces import Pieces, pieces_of
from capillary_fem.interface.recovery import recover_gradients
from capillary_fem.interface.whole import WholeInterface

_AT_THE_WALL = 0.1  # in cells


class Region:
    """The set {values ≤ 0}. Each rank has the part of the boundary that lies in its cells.

    Making one is collective, and so is the first use of each property. Only the values near the interface matter, and
    elsewhere their signs.
    """

    def __init__(
        self, container: Container, values: Floats, candidates: Ints | None = None, reach: float = 0.0
    ) -> None:
        """`candidates` are cells, in order, outside which the interface is known not to be.

        Distances are likely to be needed within the `reach`. A poor guess only costs time.
        """
        self.container, self.values, self.is_inside = container, values, values <= 0
        self.cut_cells = find_cut_cells(
            container, self.is_inside, np.arange(len(container.cells)) if candidates is None else candidates
        )
        self.cut_vertices = container.vertices_of(self.cut_cells)
        self.recovery = recover_gradients(container, values, self.cut_vertices)
        self.contour = extract_contour(container, values, self.cut_cells, self.recovery)
        self.boundary = SetBoundary(container, self.contour, self.is_inside, reach)
        self.has_interface, self.whole = self.boundary.has_interface, WholeInterface(self.boundary)

    @property
    def size(self) -> float:
        """The radius of a ball with the smaller phase's volume. Between an inlet and an outlet, that of a mean pore."""
        if (container := self.container).ports is not None:
            return container.body_dimension * container.volume / container.wall.area
        volume = self.boundary.volume
        return ball_radius(min(volume, self.container.volume - volume), self.container.body_dimension)

    @cached_property
    def cell_size(self) -> float:
        """At the interface."""
        return median(self.container.comm, self.boundary.copies.owned(self.contour.sizes))

    @cached_property
    def least_cell_size(self) -> float:
        return least(self.container.comm, self.contour.sizes)

    @cached_property
    def greatest_cell_size(self) -> float:
        return largest(self.container.comm, self.contour.sizes)

    @cached_property
    def own_cut_vertices(self) -> Ints:
        return np.flatnonzero(self.cut_vertices[: self.container.owned])

    def on_contour(self, values: Floats) -> Floats:
        """Interpolate rows at the `own_cut_vertices` to the contour's points. Collective."""
        contour, nodal = self.contour, np.empty((len(self.values), *values.shape[1:]))
        nodal[self.own_cut_vertices] = values
        self.container.halo.copy_from_owners(nodal)
        inside, outside = (pick(nodal, ends) for ends in contour.edges.T)
        return inside + (contour.curved_fractions * (outside - inside).T).T

    def on_whole(self, values: Floats) -> Floats:
        """Likewise to the points of the whole interface."""
        return self.whole.of(self.on_contour(values))

    @cached_property
    def pieces(self) -> Pieces:
        return pieces_of(self.boundary)

    @cached_property
    def phases(self) -> Phases:
        return phases_of(self.boundary, self.pieces)

    @cached_property
    def whole_sides(self) -> Ints:
        """`Phases.sides` for the whole interface."""
        return self.whole.of(self.phases.sides)

    def corners_of(self, points: Bools) -> Bools:
        """The corners of the cut cells that hold these points of the contour. Collective."""
        corners = self.container.no_vertices()
        corners[self.contour.edges[points]] = True
        return self.container.halo.any(corners)

    @cached_property
    def film_sides(self) -> Ints:
        """For each point of the contour: INLET or OUTLET if its edge ends there, and else 0."""
        ports, edges = self.container.ports, self.contour.edges
        sides = 0 * edges if ports is None else ports.of_vertices[edges]
        return np.where(sides[:, 0] != 0, sides[:, 0], sides[:, 1])

    @cached_property
    def contact(self) -> ContactGeometry:
        return contact_geometry(self.boundary)

    @property
    def meets_wall(self) -> bool:
        """Whether it has a contact line. The axis is no wall."""
        return not self.contact.is_on_axis.all()

    def nearest_contacts(self, facets: Ints) -> Ints:
        """For these facets, the row of `contact` that is nearest along the wall, or -1. The axis has none."""
        rows = np.flatnonzero(~self.contact.is_on_axis)
        return np.append(rows, -1)[self.container.wall.nearest_of(self.contact.facets[rows], facets)]

    @cached_property
    def distance(self) -> SignedDistance:
        boundary, contact, contour = self.boundary, self.contact, self.contour
        on_wall, curvatures = self.is_on_wall(), np.zeros(len(contour.sizes))
        if len(rows := np.flatnonzero(on_wall)):  # a point of the contact line ends two of its segments in 3D
            count = min(self.container.dimension - 1, len(contact.points))
            _, nearest = point_tree(contact.points).query(boundary.points[rows], list(range(1, count + 1)))
            curvatures[rows] = (contact.interface_curvatures * contact.resolution)[nearest].mean(axis=1)
            # Beside a sharp edge, the recovered gradient mixes in values from beyond it.
            is_beside, _ = self.container.wall.beside_edges(boundary.points[rows])
            if is_beside.any():
                contour = replace(contour, gradients=contour.gradients.copy(), smoothness=contour.smoothness.copy())
                rows = rows[is_beside]
                contour.gradients[rows], contour.smoothness[rows] = contact.normals[nearest[is_beside]].mean(axis=1), 1
        return SignedDistance(boundary, contour, on_wall, curvatures, self.values, self.recovery)

    def is_on_wall(self) -> Bools:
        """Which points of the contour are contact points, or as good as.

        Many nearly coincide where the contact line runs through a vertex, and in thin cells along the wall.
        """
        points, near = self.boundary.points, _AT_THE_WALL * self.contour.sizes
        if len(self.contact.points) == 0 or len(points) == 0:
            return np.zeros(len(points), bool)
        ends = self.contact.ends.reshape(-1, points.shape[1])[np.unique(self.contact.elements, return_index=True)[1]]
        nearest, _ = FacetTree.of_points(self.container.kernels, ends).nearest(points, near.max())
        return (nearest >= 0) & (length(points - pick(ends, nearest)) < near)

    def distance_everywhere(self) -> Floats:
        """The signed geodesic distance; where no interface can be reached, the container's diameter. Collective."""
        if not self.has_interface:
            return np.where(self.values <= 0, -1.0, 1.0) * self.container.wall.diameter
        return self.distance.at(~self.container.no_vertices()).geodesic
