"""The forms in which users give a function of position, and their values on the mesh."""

from collections.abc import Callable
from inspect import signature
from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import firedrake
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients, extract_type
from ufl.domain import extract_domains

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import shared_errors
from capillary_fem.errors import InputError, format_point

# A number, a UFL expression (Firedrake functions are among them), or a vectorised function of points.
Field: TypeAlias = float | ufl.core.expr.Expr | PointFunction


def is_point_function(field: Any) -> TypeGuard[PointFunction]:
    return callable(field) and not isinstance(field, ufl.core.expr.Expr)


def nodal_values(container: Container, field: Field, name: str) -> Floats:
    """The field at the vertices, checked to be finite. Collective."""
    if isinstance(field, ufl.core.expr.Expr):
        values = nodal_sampler(container, field, name)().copy()
    else:
        values = shared_values_at(container, container.points, field, name)
    require_finite(container, values, name)
    return values


def nodal_sampler(container: Container, expression: ufl.core.expr.Expr, name: str) -> Callable[[], Floats]:
    """A function that gives the expression's present values at the vertices. Both are collective."""
    require_scalar_on_mesh(container, expression, name)
    if _is_continuous(expression):
        interpolation = firedrake.interpolate(expression, container.space)
        nodal = firedrake.Function(container.space)
        return lambda: firedrake.assemble(interpolation, tensor=nodal).dat.data_ro_with_halos
    # The mean over the cells around a vertex. Interpolation would take the last cell's, which depends on the partition.
    form = expression * firedrake.TestFunction(container.space) * ufl.dx(container.mesh, scheme="KMV", degree=1)
    sums = firedrake.Cofunction(container.space.dual())
    return lambda: firedrake.assemble(form, tensor=sums).dat.data_ro_with_halos / container.lumped_mass


def _is_continuous(expression: ufl.core.expr.Expr) -> bool:
    expression = expand_derivatives(expression)
    return (
        all(function.ufl_element() in ufl.H1 for function in extract_coefficients(expression))
        and not extract_type(expression, ufl.classes.Grad)
        and extract_type(expression, ufl.classes.GeometricQuantity) == extract_type(expression, ufl.SpatialCoordinate)
    )


def shared_values_at(container: Container, points: Floats, field: float | PointFunction, name: str) -> Floats:
    """`values_at` each rank's own points, with any error on all ranks. Collective."""
    with shared_errors(container.comm):
        return values_at(points, field, name)


def values_at(points: Floats, field: float | PointFunction, name: str) -> Floats:
    if callable(field):
        require_arguments(field, name, "an array of points")
    elif not isinstance(field, Real) or isinstance(field, bool):
        raise InputError(f"{name} must be a number, a UFL expression or a function of points, not {field!r}")
    if len(points) == 0:  # which users' functions, such as those of np.vectorize, need not expect
        return np.empty(0)
    values = np.asarray(field(points) if callable(field) else field)
    if values.dtype == bool:
        raise InputError(f"{name} gives True and False, not numbers. For the set x < 0.4, the level set is x - 0.4")
    if values.shape not in ((), (len(points),)):
        raise InputError(f"{name} must give one value for each row of an array of points; it gave {values.shape}")
    if values.dtype.kind not in "iuf" and not all(isinstance(value, Real) for value in values.ravel()):
        raise InputError(f"{name} must give real numbers, not {values.ravel()[0]!r}")
    return np.broadcast_to(values, len(points)).astype(float)


def require_arguments(function: Callable[..., Any], name: str, *arguments: str) -> None:
    try:
        signature(function).bind(*arguments)
    except TypeError:
        raise InputError(f"{name} must be a function of {' and '.join(arguments)}, and of nothing else") from None
    except ValueError:  # a built-in that does not say what it takes
        pass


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
