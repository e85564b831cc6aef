"""The forms in which users give a function of position, and their values on the mesh."""

from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import firedrake
import numpy as np
import ufl
from ufl.domain import extract_domains

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.domain.container import Container
from capillary_fem.domain.parallel import shared_errors
from capillary_fem.errors import InputError, format_point

# A number, a UFL expression (Firedrake functions are among them), or a vectorised function of points.
Field: TypeAlias = float | ufl.core.expr.Expr | PointFunction


def is_point_function(field: Any) -> TypeGuard[PointFunction]:
    return callable(field) and not isinstance(field, ufl.core.expr.Expr)


def nodal_values(container: Container, field: Field, name: str) -> Floats:
    """The field at the vertices, checked to be finite. Collective."""
    if isinstance(field, ufl.core.expr.Expr):
        require_scalar_on_mesh(container, field, name)
        values = container.values_of(firedrake.Function(container.space).interpolate(field))
    else:
        with shared_errors(container.comm):
            values = values_at(container.points, field, name)
    require_finite(container, values, name)
    return values


def values_at(points: Floats, field: float | PointFunction, name: str) -> Floats:
    if not callable(field) and (not isinstance(field, Real) or isinstance(field, bool)):
        raise InputError(f"{name} must be a number, a UFL expression or a function of points, not {field!r}")
    values = np.asarray(field(points) if callable(field) else field, dtype=float)
    if values.shape not in ((), (len(points),)):
        raise InputError(f"{name} must give one value for each row of an array of points; it gave {values.shape}")
    return np.broadcast_to(values, len(points)).copy()


def require_scalar_on_mesh(container: Container, expression: ufl.core.expr.Expr, name: str) -> None:
    if expression.ufl_shape != ():
        raise InputError(f"{name} must be a scalar, but has the shape {expression.ufl_shape}")
    if any(domain is not container.mesh for domain in extract_domains(expression)):
        raise InputError(f"{name} is defined on another mesh")


def require_finite(container: Container, values: Floats, name: str, points: Floats | None = None) -> None:
    """Collective. The values belong to the vertices, unless `points` are given."""
    with shared_errors(container.comm):
        if not np.isfinite(values).all():
            place = (container.points if points is None else points)[np.argmin(np.isfinite(values))]
            raise InputError(f"{name} is not finite at {format_point(place)}")
