"""What drives the interface besides its curvature: V = −κ + forcing + gravity·x."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import firedrake
import numpy as np
import ufl

from capillary_fem.arguments import numbers
from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.domain.fields import nodal_sampler, require_arguments, require_finite, shared_values_at
from capillary_fem.domain.parallel import largest
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region

# A number, a UFL expression, or a vectorised function of points and time.
ForcingTerm: TypeAlias = float | ufl.core.expr.Expr | Callable[[Floats, float], Floats]

_SAMPLES = 9  # times in a step


@dataclass(frozen=True)
class Speeds:
    """The forcing and gravity at one time. Both ways to read them are collective."""

    container: Container
    time: float
    unchecked_at: Callable[[Ints], Floats]  # they may be singular where no step needs them

    def at(self, vertices: Ints) -> Floats:
        values = self.unchecked_at(vertices)
        require_finite(self.container, values, f"forcing at t = {self.time:.6g}", self.container.points[vertices])
        return values


class Forcing:
    def __init__(
        self,
        container: Container,
        term: ForcingTerm = 0.0,
        gravity: Sequence[float] | None = None,
        time: firedrake.Constant | None = None,
    ) -> None:
        self._container, self._term, self._time = container, term, time
        self.gravity = np.zeros(container.dimension) if gravity is None else numbers(gravity)
        if self.gravity.shape != (container.dimension,) or not np.isfinite(self.gravity).all():
            raise InputError(f"gravity must be {container.dimension} finite numbers, not {gravity!r}")
        if time is not None and not hasattr(time, "assign"):
            raise InputError(f"time must be the Constant that stands for the time in a UFL forcing, not {time!r}")
        self.term_varies = not isinstance(term, Real)
        self.has_term = self.term_varies or term != 0
        self.is_zero = not self.has_term and not self.gravity.any()
        if isinstance(term, ufl.core.expr.Expr):
            self._sample = nodal_sampler(container, term, "forcing")
            self._sample()  # compiles the kernel before the first step
        elif callable(term):
            require_arguments(term, "forcing", "an array of points", "the time")

    def unseen(self, region: Region, start: float, stop: float) -> float:
        """How far the forcing on the interface strays from a straight line between two times. Collective."""
        if not callable(self._term) or (isinstance(self._term, ufl.core.expr.Expr) and self._time is None):
            return 0.0
        vertices, parts = np.flatnonzero(region.cut_vertices), np.linspace(0, 1, _SAMPLES)
        with np.errstate(all="ignore"):
            values = np.array([self.at(start + part * (stop - start)).unchecked_at(vertices) for part in parts])
            strays = np.abs(values - np.outer(1 - parts, values[0]) - np.outer(parts, values[-1]))
        return largest(self._container.comm, strays[np.isfinite(strays)])

    def at(self, time: float) -> Speeds:
        """UFL is evaluated here, on the whole mesh, as the user may have changed a coefficient. Collective."""
        container, term, points = self._container, self._term, self._container.points
        if isinstance(term, ufl.core.expr.Expr):
            if self._time is not None:
                self._time.assign(time)
            nodal = self._sample()
            return Speeds(container, time, lambda vertices: nodal[vertices] + points[vertices] @ self.gravity)
        field = (lambda x: term(x, time)) if callable(term) else term

        def evaluate(vertices: Ints) -> Floats:
            return shared_values_at(container, points[vertices], field, "forcing") + points[vertices] @ self.gravity

        return Speeds(container, time, evaluate)
