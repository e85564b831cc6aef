"""What drives the interface besides its curvature: V = −κ + forcing + gravity·x."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TypeAlias

import firedrake
import numpy as np
import ufl

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.domain.fields import require_finite, require_scalar_on_mesh, values_at
from capillary_fem.domain.parallel import shared_errors
from capillary_fem.errors import InputError

# A number, a UFL expression, or a vectorised function of points and time.
ForcingTerm: TypeAlias = float | ufl.core.expr.Expr | Callable[[Floats, float], Floats]


class Forcing:
    def __init__(
        self,
        container: Container,
        term: ForcingTerm = 0.0,
        gravity: Sequence[float] | None = None,
        time: firedrake.Constant | None = None,
    ) -> None:
        self._container, self._term, self._time = container, term, time
        self.gravity: Floats = np.zeros(container.dimension) if gravity is None else np.asarray(gravity, dtype=float)
        if self.gravity.shape != (container.dimension,) or not np.isfinite(self.gravity).all():
            raise InputError(f"gravity must be {container.dimension} finite numbers, not {gravity!r}")
        self.has_term = not (isinstance(term, Real) and term == 0)
        self.is_zero = not self.has_term and not self.gravity.any()
        if isinstance(term, ufl.core.expr.Expr):
            require_scalar_on_mesh(container, term, "forcing")
            self._interpolation = firedrake.interpolate(term, container.space)
            self._nodal = firedrake.assemble(self._interpolation)

    def at(self, vertices: Ints, time: float) -> Floats:
        """Collective."""
        container, term = self._container, self._term
        points = container.points[vertices]
        if isinstance(term, ufl.core.expr.Expr):
            if self._time is not None:
                self._time.assign(time)
            # Evaluated anew each time, as the user may have changed a coefficient.
            values = firedrake.assemble(self._interpolation, tensor=self._nodal).dat.data_ro_with_halos[vertices]
        else:
            with shared_errors(container.comm):
                values = values_at(points, (lambda x: term(x, time)) if callable(term) else term, "forcing")
        require_finite(container, values, f"forcing at t = {time:.6g}", points)
        return values + points @ self.gravity
