"""A user's value on the wall, such as an angle. It belongs to facets: an average across a corner would spoil both."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import Any, TypeAlias

import firedrake
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients, extract_type
from ufl.corealg.traversal import traverse_unique_terminals

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.container.fields import Field, require_scalar_on_mesh, values_at
from capillary_fem.container.parallel import gather_tables, largest, shared_errors
from capillary_fem.errors import InputError, format_point

_Entry: TypeAlias = Field | Callable[[Floats, float], Floats]
# One for the whole wall; or by the mesh's facet markers, with the key "default" for the rest.
WallField: TypeAlias = _Entry | Mapping[int | str, _Entry]


@dataclass(frozen=True)
class Quantity:
    on_axis: float  # which has no wall term
    unit: str
    is_allowed: Callable[[Floats], Bools]
    rule: str


ANGLE = Quantity(90.0, "°", lambda values: (values > 0) & (values < 180), "be between 0° and 180°")
LENGTH = Quantity(0.0, "", lambda values: (values >= 0) & (values < np.inf), "be finite, and not negative")


class FacetField:
    """All methods are collective."""

    def __init__(
        self, container: Container, field: WallField, name: str, quantity: Quantity, time: firedrake.Constant | None
    ) -> None:
        self._container, self.name, self._quantity, self._time = container, name, quantity, time
        self._midpoints = container.wall.midpoints[container.own_wall.rows]
        is_wall = container.is_solid[container.own_wall.rows]
        self._entries = self._by_marker(field, is_wall) if isinstance(field, Mapping) else [(name, field, is_wall)]
        self.varies = any(self._uses_time(entry) for _, entry, _ in self._entries)

    def at(self, time: float) -> Floats:
        """On every facet of the whole wall."""
        return gather_tables(self._container.comm, self.own_at(time))[0][0]

    def own_at(self, time: float) -> Floats:
        """On this rank's facets."""
        values, is_set = np.full(len(self._midpoints), self._quantity.on_axis), np.zeros(len(self._midpoints), bool)
        for name, entry, rows in self._entries:
            given = self._on(entry, rows, name, time)
            self._refuse(
                is_set[rows] & (np.abs(values[rows] - given) > 1e-9), rows, f"{name} differs from another marker's"
            )
            values[rows], is_set[rows] = given, True
        return values

    def greatest(self, values: Floats) -> dict[str, float]:
        """Of the values on the whole wall, by the name of each entry."""
        own = values[self._container.own_wall.rows]
        return {name: largest(self._container.comm, own[rows]) for name, _, rows in self._entries}

    def _by_marker(self, entries: Mapping[Any, _Entry], is_wall: Bools) -> list[tuple[str, _Entry, Bools]]:
        container, name = self._container, self.name
        on_wall = {marker: container.marked_facets(marker) for marker in container.exterior_facets.markers}
        marked = {marker: rows[container.own_wall.rows] & is_wall for marker, rows in on_wall.items() if rows.any()}
        found, rest = [], is_wall.copy()
        for marker in (key for key in entries if key != "default"):
            if marker not in marked:
                raise InputError(f"{name} names the marker {marker!r}, but the wall's markers are {sorted(marked)}")
            found.append((f"{name}[{marker}]", entries[marker], marked[marker]))
            rest &= ~marked[marker]
        if "default" in entries:
            found.append((f"{name}['default']", entries["default"], rest))
        elif self._quantity is ANGLE:
            self._refuse(rest[rest], rest, f"{name} needs a 'default', as it leaves out the wall")
        return found

    def _uses_time(self, entry: _Entry) -> bool:
        if isinstance(entry, ufl.core.expr.Expr):
            return any(terminal is self._time for terminal in traverse_unique_terminals(entry))
        return callable(entry) and not _takes(entry, 1) and _takes(entry, 2)

    def _on(self, entry: Any, rows: Bools, name: str, time: float) -> Floats:
        """The values at the midpoints of some of this rank's facets, checked there and at their corners."""
        container, corners = self._container, self._container.own_wall.corners[rows].ravel()
        points, uses_time = np.concatenate([self._midpoints[rows], container.points[corners]]), self._uses_time(entry)
        if isinstance(entry, ufl.core.expr.Expr):
            require_scalar_on_mesh(container, entry, name)
            if uses_time and self._time is not None:
                self._time.assign(time)
            values = self._facet_means(entry)[rows]
            if not extract_type(entry, ufl.classes.GeometricFacetQuantity) and not extract_coefficients(entry):
                nodal = container.values_of(firedrake.Function(container.space).interpolate(entry))
                values = np.concatenate([values, nodal[corners]])
        with shared_errors(container.comm):
            if not isinstance(entry, ufl.core.expr.Expr):
                values = values_at(points, (lambda at: entry(at, time)) if uses_time else entry, name)
            wrong = np.flatnonzero(~self._quantity.is_allowed(values))
            if len(wrong):
                place = format_point(points[wrong[0]]) + uses_time * f" at t = {time:.6g}"
                value = f"{values[wrong[0]]:.6g}{self._quantity.unit}"
                raise InputError(f"{name} is {value} at {place}; it must {self._quantity.rule}")
        return values[: rows.sum()]

    @cached_property
    def _traces(self) -> firedrake.functionspaceimpl.WithGeometry:
        return firedrake.FunctionSpace(self._container.mesh, "HDiv Trace", 0)

    def _facet_means(self, expression: ufl.core.expr.Expr) -> Floats:
        container = self._container
        facets = container.exterior_facets
        nodes = np.take_along_axis(facets.cell_nodes(self._traces), facets.opposite[:, None], axis=1).ravel()
        form = expression * firedrake.TestFunction(self._traces) * ufl.ds(container.mesh, degree=1)
        return firedrake.assemble(form).dat.data_ro[nodes] / container.wall.measures[container.own_wall.rows]

    def _refuse(self, wrong: Bools, rows: Bools, message: str) -> None:
        with shared_errors(self._container.comm):
            if wrong.any():
                raise InputError(f"{message} at {format_point(self._midpoints[rows][wrong][0])}")


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a built-in that does not say what it takes
        return count == 1
    return True
