"""Kept volumes: the term p ∫ w, with the pressure p that keeps the volume. It has no energy.

A change of p by δ/h shifts w by −δ, or by less where the wall holds it. So the last pressure goes into the data, and
its change is found after the solve, as the level of the sublevel set that has the volume.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import firedrake
import numpy as np
import ufl
from ufl.domain import extract_domains

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.fields import require_arguments
from capillary_fem.container.parallel import total
from capillary_fem.errors import InputError
from capillary_fem.interface.region import Region
from capillary_fem.interface.room import least_held_volume
from capillary_fem.terms.drops import families, territories
from capillary_fem.terms.term import off_the_chord

# A number, a function of the time, or a UFL expression of the time's Constant.
Factor: TypeAlias = float | ufl.core.expr.Expr | Callable[[float], float]

_VOLUME_TOLERANCE = 1e-12  # relative; errors do not add up, as every step aims at the initial volume
_PLATEAU_SLOPE = 0.05  # far below the slope 1 of a distance, and far above that of a plateau, which is about ε
_MOST_TRIALS = 80  # it takes three or four, and halving finds a jump of the volume in fewer


class VolumeFactor:
    """The kept volume is this times the initial one."""

    def __init__(self, factor: Factor, time: firedrake.Constant | None) -> None:
        self._factor, self._time = factor, time
        self.depends_on_time = not isinstance(factor, Real)
        if isinstance(factor, ufl.core.expr.Expr):
            if factor.ufl_shape != () or extract_domains(factor):
                raise InputError("volume_factor may depend on the time only, not on the place")
        elif callable(factor):
            require_arguments(factor, "volume_factor", "the time")
        self.is_one = self.at(0.0) == 1 and not self.depends_on_time
        if self.at(0.0) <= 0:
            raise InputError(f"volume_factor must be positive at t = 0, but is {self.at(0.0):.6g}")

    def at(self, time: float) -> float:
        value: Any = self._factor
        if isinstance(value, ufl.core.expr.Expr):
            if self._time is not None:
                self._time.assign(time)
            value = float(value)
        elif callable(value):
            value = np.asarray(value(time))[()]
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"volume_factor must be a finite number, but is {value} at t = {time:.6g}")
        return float(value)

    def interpolation_error(self, region: Region, times: Floats, duration: float) -> float:
        boundary = region.boundary
        return boundary.volume / boundary.interface_area * off_the_chord(lambda time: np.array([self.at(time)]), times)


def least_volume(region: Region) -> float:
    """The mesh cannot hold a smaller set."""
    return least_held_volume(region.cell_size, region.container.body_dimension)


@dataclass(frozen=True)
class Bodies:
    """What keeps a volume in one step: the whole set, each of its pieces, or each trapped piece of either phase."""

    old: Region
    targets: Floats  # 0 for one that is to go
    pressures: Floats
    owners: Ints | None = None  # `territories`, unless the one body is the whole set

    @property
    def is_whole(self) -> bool:
        return len(self.targets) == 1 and self.old.container.ports is None

    @property
    def volumes(self) -> Floats:
        return np.array([self.old.boundary.volume]) if self.is_whole else self.old.phases.volumes[self.old.phases.kept]

    @property
    def areas(self) -> Floats:
        old = self.old
        return np.array([old.boundary.interface_area]) if self.is_whole else old.phases.areas[old.phases.kept]

    @property
    def move(self) -> float:
        """How far the changes of volume move the interface."""
        return float((np.abs(self.targets - self.volumes) / np.maximum(self.areas, np.finfo(float).tiny)).max())

    def work(self, pressures: Floats) -> float:
        return float(np.where(self.targets > 0, pressures, 0) @ (self.targets - self.volumes))

    def within(self, support: Bools) -> "Bodies":
        """With the owners of these vertices. Collective."""
        return self if self.is_whole else replace(self, owners=territories(self.old, support))

    def jumps(self, values: Floats) -> Floats:
        """At each vertex, the value of the body inside the nearest interface less that of the one outside."""
        return np.full(len(self.old.values), values[0]) if self.is_whole else self.old.phases.jumps(values, self.owners)

    def order_in(self, region: Region) -> Ints | None:
        """The body of each kept piece of a set near the old one, or None if some have merged or split."""
        parents, children = families(self.old, region)
        parents, children = parents[self.old.phases.kept], children[region.phases.kept]
        if len(np.unique(parents)) < len(parents) or not np.array_equal(np.sort(parents), np.sort(children)):
            return None
        return np.argsort(parents)[np.argsort(np.argsort(children))]

    def measured(self, region: Region) -> "Families":
        """In a set near the old one."""
        if self.is_whole:
            one, shortfall = np.zeros(1, int), self.targets - region.boundary.volume
            return Families(one, np.zeros((len(region.contour.sizes), 1), int), shortfall, self.targets)
        (parents, children), before, after = families(self.old, region), self.old.phases, region.phases
        # A family that has a part with a reservoir keeps no volume.
        free = np.r_[np.delete(parents, before.kept), np.delete(children, after.kept)]
        labels, first = np.unique(parents[before.kept], return_index=True)
        labels = labels[np.argsort(first)]
        labels = labels[~np.isin(labels, free)]
        numbers = np.full(len(parents) + len(children), len(labels))
        numbers[labels] = np.arange(len(labels))
        of_bodies, of_pieces = numbers[parents[before.kept]], numbers[children]
        targets, volumes = (
            np.bincount(*each, len(labels) + 1)[:-1] for each in ((of_bodies, self.targets), (of_pieces, after.volumes))
        )
        return Families(of_bodies, of_pieces[after.sides], targets - volumes, targets)

    def levels(
        self, sublevel: Callable[[Floats], Region], span: float, response: Floats | None = None
    ) -> tuple[Region, Floats] | None:
        """The set and a level for each body, or None if none within the span of w give the volumes. Collective.

        Newton's method. A level moves the interface by the `response` over the slope of w. Bodies that merge keep only
        the sum of their volumes. The volumes are the gradient of a convex function of the levels, so an update that
        overshoots shows in the shortfalls, and is halved.
        """
        levels = update = expected = last = np.zeros(len(self.targets))
        gains = np.ones(len(levels))
        for _ in range(_MOST_TRIALS):
            region = sublevel(levels)
            found = self.measured(region)
            shortfalls = np.where(found.targets > 0, found.shortfalls, 0)
            if (np.abs(shortfalls) <= _VOLUME_TOLERANCE * np.maximum(found.targets, self.old.boundary.volume)).all():
                return None if _has_lost_its_shape(region, found) else (region, levels)
            now = np.r_[shortfalls, 0][found.of_bodies]
            if update @ now < -abs(update @ last) / 2:
                update, expected = update / 2, expected / 2
                levels = levels - update
                continue
            # The derivative misses the curved interface's part, and kinks of w. The last update tells by how much.
            with np.errstate(all="ignore"):
                gains = np.where(expected != 0, np.clip((last - now) / expected, gains / 4, 4 * gains), gains)
            scales, areas = (np.bincount(found.of_bodies, x, len(shortfalls) + 1)[:-1] for x in (gains, self.areas))
            changes = shortfalls * np.bincount(found.of_bodies)[: len(shortfalls)] / scales
            moves = np.linalg.solve(_derivatives(region, found, response, areas), changes)
            update, expected, last = np.r_[moves, 0][found.of_bodies], np.r_[changes, 0][found.of_bodies], now
            if (np.abs(levels) > span)[update * levels > 0].any():
                return None
            levels = levels + update
        return None


@dataclass(frozen=True)
class Families:
    """The bodies that have merged share a number. The one after the last stands for all that keeps no volume."""

    of_bodies: Ints
    sides: Ints  # as `Phases.sides`
    shortfalls: Floats
    targets: Floats

    @property
    def signs(self) -> Floats:
        """A row for each point of the contour: 1 for the family inside it, and -1 for the one outside."""
        is_beside = self.sides[:, :, None] == np.arange(len(self.targets))
        return is_beside[:, 0] * 1.0 - is_beside[:, 1:].sum(axis=1)


def _derivatives(region: Region, found: Families, response: Floats | None, areas: Floats) -> Floats:
    """Of the volumes by the levels, ∫ ±response / |∇w|. A body that has collapsed is given its old area. Collective."""
    if not region.has_interface:
        return np.diag(areas)
    elements, signs = region.contour.elements, found.signs
    weights = (
        np.bincount(elements.ravel(), np.repeat(region.boundary.areas, elements.shape[1]), len(signs))
        / elements.shape[1]
    )
    if response is not None:
        weights = weights * region.on_contour(response[region.own_cut_vertices])
    weights = weights / np.maximum(region.contour.slopes, _PLATEAU_SLOPE)
    matrix = total(region.container.comm, signs.T @ (signs * weights[:, None]))
    return matrix + np.diag(np.where(matrix.diagonal() > 0, 1e-9, 1) * areas)


def _has_lost_its_shape(region: Region, found: Families) -> bool:
    """A plateau of w at this level is a gap that is half closed; but not if it is most of a body. Collective."""
    if not region.has_interface:
        return bool(found.targets.any())
    is_flat, is_beside = map(
        region.boundary.copies.owned, (region.contour.slopes < _PLATEAU_SLOPE, np.abs(found.signs))
    )
    return bool((total(region.container.comm, (is_flat - 0.5) @ is_beside) > 0).any())
