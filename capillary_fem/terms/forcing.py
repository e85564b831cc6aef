"""A forcing f: the term −∫ f w, which adds f to the interface's speed. It has no energy, but does work."""

from collections.abc import Callable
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
from capillary_fem.geometry.simplices import part_inside, pick
from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import vertices_within

# A number, a UFL expression, or a vectorised function of points and time.
ForcingTerm: TypeAlias = float | ufl.core.expr.Expr | Callable[[Floats, float], Floats]
# At some vertices. Collective, and not checked: a forcing may be singular where no step needs it.
Speeds: TypeAlias = Callable[[Ints], Floats]


class Forcing:
    """All methods are collective."""

    def __init__(self, container: Container, term: ForcingTerm, time: firedrake.Constant | None) -> None:
        self._container, self._term, self._time = container, term, time
        if time is not None and not hasattr(time, "assign"):
            raise InputError(f"time must be the Constant that stands for the time in a UFL forcing, not {time!r}")
        self.varies = not isinstance(term, Real)
        self.may_depend_on_time = time is not None if isinstance(term, ufl.core.expr.Expr) else callable(term)
        self.is_zero = not self.varies and term == 0
        if isinstance(term, ufl.core.expr.Expr):
            self._sample = nodal_sampler(container, term, "forcing")
            self._sample()  # compiles the kernel before the first step
        elif callable(term):
            require_arguments(term, "forcing", "an array of points", "the time")

    def speeds(self, time: float) -> Speeds:
        """UFL is evaluated here, on the whole mesh, as the user may have changed a coefficient."""
        container, term = self._container, self._term
        if isinstance(term, ufl.core.expr.Expr):
            if self._time is not None:
                self._time.assign(time)
            return self._sample().take
        field = (lambda x: term(x, time)) if callable(term) else term
        return lambda vertices: shared_values_at(container, container.points[vertices], field, "forcing")

    def reach(self, region: Region, step: float, gap: float, speeds: Speeds) -> float:
        """How far these speeds may pull the interface, also from across a gap that one step can close."""
        reach, searched = 0.0, -np.inf
        while self.varies and searched + 0.1 * gap < reach <= self._container.wall.diameter:
            vertices, searched = np.flatnonzero(vertices_within(region, reach + 1.1 * gap)), reach
            with np.errstate(all="ignore"):
                values = np.abs(speeds(vertices))
            reach = step * largest(self._container.comm, values[np.isfinite(values)])
        return reach

    def unseen(self, region: Region, times: Floats) -> float:
        """How far the forcing on the interface strays from a straight line between these evenly spaced times' ends."""
        if not self.may_depend_on_time:
            return 0.0
        vertices, most = np.flatnonzero(region.cut_vertices), 0.0
        with np.errstate(all="ignore"):
            first, last = (self.speeds(time)(vertices) for time in times[[0, -1]])
            for time, part in zip(times[1:-1], np.linspace(0, 1, len(times))[1:-1], strict=True):
                strays = np.abs(self.speeds(time)(vertices) - (1 - part) * first - part * last)
                most = strays[np.isfinite(strays)].max(initial=most)
        return largest(self._container.comm, np.array([most]))

    def work(self, old: Region, new: Region, cells: Ints, speeds: Speeds) -> float:
        """At most ∫_new f − ∫_old f, for sets that differ only in these cells.

        The mean of f works on the exact change of volume. The rest works on each cell's, which may be off by a quarter.
        """
        if self.is_zero:
            return 0.0
        container, corners = self._container, pick(self._container.cells, cells)
        changes = container.body_volumes[cells] * (part_inside(new.values[corners]) - part_inside(old.values[corners]))
        corners, changes = corners[changes != 0], changes[changes != 0]
        values, weights = speeds(corners.ravel()).reshape(corners.shape).mean(axis=1), np.abs(changes)
        swept, total = container.comm.allreduce(np.array([weights.sum(), weights @ values]))
        mean = total / swept if swept else 0.0
        rest = container.comm.allreduce(changes @ (values - mean) + 0.25 * weights @ np.abs(values - mean))
        return float(mean * (new.boundary.volume - old.boundary.volume) + rest)
