"""Inlets and outlets: porous plates, each of which lets one phase pass and is wetted by it completely.

So a film of the set always covers the inlet, and one of the other phase the outlet. The interface never meets either.
It may lie on a film, which is an obstacle for it, and either phase can always come back.
"""

from collections.abc import Callable

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.wall import Wall
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.simplices import length
from capillary_fem.kernels.library import Kernels

INLET, OUTLET = -1, 1  # the signs of the level set there
_FILM, _FIRST_LAYER = 0.05, 0.5  # cells
_WETTING_ANGLE = 1.0  # degrees; as good as 0, and its sine can be divided by


class Ports:
    def __init__(self, wall: Wall, is_inlet: Bools, is_outlet: Bools, nodal: Callable[[Ints], Ints]) -> None:
        """Of the wall's facets. `nodal` takes values from the wall's vertices to this rank's."""
        self._wall = wall
        at_inlet, at_outlet = (
            np.isin(np.arange(len(wall.points)), wall.facets[each]) for each in (is_inlet, is_outlet)
        )
        if (shared := at_inlet & at_outlet).any():
            raise InputError(f"the inlet touches the outlet at {format_point(wall.points[shared][0])}")
        self.of_facets: Ints = INLET * is_inlet + OUTLET * is_outlet
        self.of_wall: Ints = INLET * at_inlet + OUTLET * at_outlet
        self.of_vertices = nodal(self.of_wall)
        self._vertices = np.flatnonzero(self.of_vertices)
        self._signs = self.of_vertices[self._vertices]
        self.film = _FILM * float(wall.vertex_sizes[self.of_wall != 0].min())

    def with_angles(self, angles: Floats) -> Floats:
        """Those of the wall's facets, with the plates' own."""
        return np.where(self.of_facets == 0, angles, 90 + self.of_facets * (90 - _WETTING_ANGLE))

    def keep_films(self, values: Floats) -> None:
        """Change a level set in place."""
        values[self._vertices] = self._signs * np.maximum(self._signs * values[self._vertices], self.film)

    def with_layer(self, values: Floats, port: int, points: Floats, kernels: Kernels) -> Floats:
        """The level set at these points, with a thin layer of that port's phase on it."""
        wall = self._wall
        sizes, facets = wall.vertex_sizes[self.of_wall == port], wall.facets[self.of_facets == port]
        nearest, weights = FacetTree(kernels, wall.points, facets).nearest(points)
        distances = length(points - np.einsum("nk,nkd->nd", weights, wall.points[facets[nearest]]))
        return port * np.maximum(port * values, _FIRST_LAYER * np.median(sizes) - distances)
