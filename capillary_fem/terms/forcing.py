"""A forcing f: the term ∫ f w, which adds f to the interface's speed. It has no energy, but does work."""

from collections.abc import Callable
from copy import copy
from numbers import Real
from typing import TypeAlias

import firedrake
import numpy as np
import ufl

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.fields import nodal_sampler, require_arguments, shared_values_at
from capillary_fem.container.parallel import largest
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region
from capillary_fem.terms.term import Term, off_the_chord

# A number, a UFL expression, or a vectorised function of points and time.
ForcingTerm: TypeAlias = float | ufl.core.expr.Expr | Callable[[Floats, float], Floats]


class Forcing(Term):
    def __init__(self, container: Container, term: ForcingTerm, time: firedrake.Constant | None) -> None:
        self._container, self._term, self._time = container, term, time
        if time is not None and not hasattr(time, "assign"):
            raise InputError(f"time must be the Constant that stands for the time in a UFL forcing, not {time!r}")
        self._now = 0.0
        self._nodal: Floats | None = None
        self.speeds_vary = not isinstance(term, Real)
        self.depends_on_time = time is not None if isinstance(term, ufl.core.expr.Expr) else callable(term)
        self.has_speeds = self.speeds_vary or term != 0
        if isinstance(term, ufl.core.expr.Expr):
            self._sample = nodal_sampler(container, term, "forcing")
            self._sample()  # compiles the kernel before the first step
        elif callable(term):
            require_arguments(term, "forcing", "an array of points", "the time")

    def at(self, time: float) -> "Forcing":
        later = copy(self)
        later._now, later._nodal = time, None  # noqa: SLF001
        return later

    def speeds(self, vertices: Ints) -> Floats:
        """UFL is evaluated once in a step, on the whole mesh, as the user may have changed a coefficient."""
        container, term = self._container, self._term
        if not isinstance(term, ufl.core.expr.Expr):
            field = (lambda x: term(x, self._now)) if callable(term) else term
            return shared_values_at(container, container.points[vertices], field, "forcing")
        if self._nodal is None:
            if self._time is not None:
                self._time.assign(self._now)
            self._nodal = self._sample()
        return self._nodal[vertices]

    def interpolation_error(self, region: Region, times: Floats, duration: float) -> float:
        vertices = np.flatnonzero(region.cut_vertices)
        most = off_the_chord(lambda time: self.at(time).speeds(vertices), times)
        return duration * largest(self._container.comm, np.array([most]))
