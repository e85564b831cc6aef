"""Wetting: the term ∫_wall β w, with β = cos θ. It sets ∇w·n/|∇w| = −β, which is the angle θ inside {w ≤ 0}."""

import warnings
from collections.abc import Mapping
from typing import TypeAlias

import firedrake
import numpy as np
import ufl
from ufl.algorithms import extract_type

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.fields import Field, require_scalar_on_mesh, values_at
from capillary_fem.container.parallel import gather_rows, largest, shared_errors
from capillary_fem.errors import CapillaryWarning, InputError, format_point, radians_caution
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.interface.contact import Contact
from capillary_fem.interface.region import Region
from capillary_fem.physics.pinning import Edges

# Degrees; or degrees by the mesh's facet markers, with the key "default" for the rest of the wall.
Angle: TypeAlias = Field | Mapping[int | str, Field]


class Wetting:
    """Values belong to facets, never to vertices: an average across a corner would change both walls' angles."""

    def __init__(self, container: Container, angle: Angle) -> None:
        self._container = container
        self._space = firedrake.FunctionSpace(container.mesh, "HDiv Trace", 0)
        local_facets = container.mesh.exterior_facets.local_facet_dat.data_ro.reshape(-1, 1).astype(int)
        self._nodes = np.take_along_axis(self._space.exterior_facet_node_map().values, local_facets, axis=1).ravel()
        self._midpoints = container.wall.midpoints[container.own_wall_facets]
        self._corners = container.own_wall_vertices
        self._is_wall = ~container.wall.is_axis[container.own_wall_facets]

        own_angles = np.full(len(self._nodes), 90.0)  # on the axis, which has no wall term
        if isinstance(angle, Mapping):
            own_angles = self._by_marker(angle)
        else:
            own_angles[self._is_wall] = self._on(angle, self._is_wall, "angle")
        self.angles: Floats = gather_rows(container.comm, own_angles)  # on the whole wall
        self.cosines: Floats = np.sin(np.radians(90 - self.angles))  # exactly zero at 90°
        beta = firedrake.Function(self._space)
        beta.dat.data_wo[self._nodes] = self.cosines[container.own_wall_facets]
        self.load: Floats = firedrake.assemble(
            container.weight * beta * firedrake.TestFunction(container.space) * ufl.ds
        ).dat.data_ro.copy()
        self.edges = Edges(container, self.angles)

    def energy(self, region: Region) -> float:
        """−∫_wetted β."""
        return -region.boundary.wetted_integral(self.cosines)

    def reach(self, region: Region, samples: Ints, step: float, drift: float) -> float:
        """How far the wall may pull these points of the interface in one jump. Collective.

        Covering a piece of wall at the distance a gains β + n·ν per area, and costs about a²/2h on a flat wall.
        In a corner, the walls share that cost. In a narrow channel, the gain acts as a forcing on all its width.
        """
        container, wall = region.container, region.container.wall
        facets = np.arange(len(wall.facets))[container.comm.rank :: container.comm.size]
        sharing = 2 * container.body_dimension * step

        def is_within_reach(facets: Ints, offsets: Floats, normals: Floats, slack: float) -> Bools:
            gain = np.sign(dot(offsets, normals)) * (self.cosines[facets] + dot(normals, wall.normals[facets]))
            gain = np.maximum(gain + slack, 0)
            pull = 2 * (container.body_dimension - 1) * step * gain / wall.depths[facets]
            return length(offsets) < (1 + slack) * (np.maximum(np.sqrt(sharing * gain), pull) + drift)

        # The samples rule out most facets at a fraction of the cost of the exact distance.
        points, normals = region.boundary.points[samples], unit(region.contour.gradients[samples])
        limit = 1.5 * (np.sqrt(2 * sharing) + drift) + region.contour.sizes.max()
        offsets = np.abs(wall.midpoints[facets] - (points.min(axis=0) + points.max(axis=0)) / 2)
        facets = facets[(offsets < np.ptp(points, axis=0) / 2 + limit).all(axis=1)]
        rough, sample = point_tree(points).query(wall.midpoints[facets], eps=0.1, distance_upper_bound=limit)
        facets, sample = facets[np.isfinite(rough)], sample[np.isfinite(rough)]
        facets = facets[is_within_reach(facets, wall.midpoints[facets] - points[sample], normals[sample], 0.25)]
        nearest = region.distance.nearest(wall.midpoints[facets])
        return largest(
            container.comm, length(nearest.offsets)[is_within_reach(facets, nearest.offsets, nearest.normals, 0)]
        )

    def contact(self, region: Region) -> tuple[Contact, Ints]:
        """The contact points, and the facet against which each one's angle is measured."""
        geometry, pinned, facets = region.contact, self.edges.pinned(region), region.boundary.contact_facets.copy()
        angles, normals = np.arccos(geometry.cosines), geometry.normals[pinned.rows]
        facets[pinned.rows] = pinned.facets
        sines, cosines = -dot(normals, pinned.across), -dot(normals, self._container.wall.normals[pinned.facets])
        angles[pinned.rows] = np.arctan2(sines, cosines) % (2 * np.pi)
        is_pinned = np.isin(np.arange(len(facets)), pinned.rows)
        weights = geometry.weights * circumferences(geometry.points, self._container.axisymmetric)
        columns = geometry.points, np.degrees(angles), self.angles[facets], weights, is_pinned
        return Contact(*(each[~region.boundary.is_on_axis] for each in columns)), facets[~region.boundary.is_on_axis]

    def _by_marker(self, angles: Mapping[int | str, Field]) -> Floats:
        container = self._container
        on_wall = {int(key): container.marked_facets(int(key)) for key in container.mesh.exterior_facets.unique_markers}
        marked = {
            marker: rows[container.own_wall_facets] & self._is_wall for marker, rows in on_wall.items() if rows.any()
        }
        values = np.where(self._is_wall, np.nan, 90)
        for marker in (key for key in angles if key != "default"):
            if marker not in marked:
                raise InputError(f"angle names the marker {marker!r}, but the wall's markers are {sorted(marked)}")
            rows = marked[int(marker)]
            given = self._on(angles[marker], rows, f"angle[{marker}]")
            self._refuse(np.abs(values[rows] - given) > 1e-9, rows, f"angle[{marker}] differs from another marker's")
            values[rows] = given
        rest = np.isnan(values)
        if "default" in angles:
            values[rest] = self._on(angles["default"], rest, "angle['default']")
        else:
            self._refuse(rest[rest], rest, "angle needs a 'default', as it leaves out the wall")
        return values

    def _on(self, angle: Field, rows: Bools, name: str) -> Floats:
        """The angle at the midpoints of some of this rank's facets, checked there and at their corners."""
        container, corners = self._container, self._corners[rows].ravel()
        points = np.concatenate([self._midpoints[rows], container.points[corners]])
        if isinstance(angle, ufl.core.expr.Expr):
            require_scalar_on_mesh(container, angle, name)
            values = self._facet_means(angle)[rows]
            if not extract_type(angle, ufl.classes.GeometricFacetQuantity) and not ufl.algorithms.extract_coefficients(
                angle
            ):
                nodal = container.values_of(firedrake.Function(container.space).interpolate(angle))
                values = np.concatenate([values, nodal[corners]])
        with shared_errors(container.comm):
            if not isinstance(angle, ufl.core.expr.Expr):
                values = values_at(points, angle, name)
            wrong = np.flatnonzero(~((values > 0) & (values < 180)))
            if len(wrong):
                place = format_point(points[wrong[0]])
                raise InputError(f"{name} is {values[wrong[0]]:.6g}° at {place}; it must be between 0° and 180°")
        if greatest := largest(container.comm, values):
            for caution in radians_caution(name, greatest):
                warnings.warn(caution, CapillaryWarning, stacklevel=2)
        return values[: rows.sum()]

    def _facet_means(self, expression: ufl.core.expr.Expr) -> Floats:
        form = expression * firedrake.TestFunction(self._space) * ufl.ds(self._container.mesh, degree=1)
        integrals = firedrake.assemble(form).dat.data_ro[self._nodes]
        return integrals / self._container.wall.measures[self._container.own_wall_facets]

    def _refuse(self, wrong: Bools, rows: Bools, message: str) -> None:
        with shared_errors(self._container.comm):
            if wrong.any():
                raise InputError(f"{message} at {format_point(self._midpoints[rows][wrong][0])}")
