"""Kept volumes: the term −p ∫ w, with the pressure p that keeps the volume. It has no energy.

A change of p by δ/h shifts w by −δ, or by less where the wall holds it. So the last pressure goes into the data, and
its change is found after the solve, as the level of the sublevel set that has the volume.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import firedrake
import numpy as np
import ufl
from ufl.domain import extract_domains

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.fields import require_arguments
from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import label_components
from capillary_fem.interface.region import Region
from capillary_fem.interface.room import least_held_volume
from capillary_fem.terms.drops import families

# A number, a function of the time, or a UFL expression of the time's Constant.
Factor: TypeAlias = float | ufl.core.expr.Expr | Callable[[float], float]

_VOLUME_TOLERANCE = 1e-12  # relative; errors do not add up, as every step aims at the initial volume
_PLATEAU_SLOPE = 0.05  # far below the slope 1 of a distance, and far above that of a plateau, which is about ε
_COUPLING = 0.02  # how much of another drop's move a drop may feel; fitted on drops three cells apart
_MOST_TRIALS, _MOST_GROUPINGS = 80, 6


class VolumeFactor:
    """The kept volume is this times the initial one."""

    def __init__(self, factor: Factor, time: firedrake.Constant | None) -> None:
        self._factor, self._time = factor, time
        self.varies = not isinstance(factor, Real)
        if isinstance(factor, ufl.core.expr.Expr):
            if factor.ufl_shape != () or extract_domains(factor):
                raise InputError("volume_factor may depend on the time only, not on the place")
        elif callable(factor):
            require_arguments(factor, "volume_factor", "the time")
        self.is_one = self.at(0.0) == 1 and not self.varies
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

    def unseen(self, times: Floats) -> float:
        """How far it strays from a straight line between these evenly spaced times' ends."""
        values = np.array([self.at(time) for time in times]) if self.varies else np.ones(2)
        return float(np.abs(values - np.linspace(values[0], values[-1], len(values))).max())


def least_volume(region: Region) -> float:
    """The mesh cannot hold a smaller drop."""
    return least_held_volume(region.cell_size, region.container.body_dimension)


@dataclass(frozen=True)
class Bodies:
    """What keeps a volume in one step: the whole set, or each of its pieces."""

    old: Region
    targets: Floats  # 0 for one that is to go
    pressures: Floats
    owners: Ints  # the body that each vertex of the band belongs to

    @property
    def volumes(self) -> Floats:
        return np.array([self.old.boundary.volume]) if len(self.targets) == 1 else self.old.pieces.volumes

    @property
    def areas(self) -> Floats:
        return np.array([self.old.boundary.interface_area]) if len(self.targets) == 1 else self.old.pieces.areas

    @property
    def move(self) -> float:
        """How far the changes of volume move the interface."""
        return float((np.abs(self.targets - self.volumes) / np.maximum(self.areas, np.finfo(float).tiny)).max())

    def work(self, pressures: Floats) -> float:
        return float(np.where(self.targets > 0, pressures, 0) @ (self.targets - self.volumes))

    def of_pieces(self, region: Region) -> Ints | None:
        """The body of each piece of a set near the old one, or None if some have merged or split."""
        if len(self.targets) == 1:
            return np.zeros(len(region.pieces), int)
        parents, children = families(self.old, region)
        if len(np.unique(parents)) < len(parents) or not np.array_equal(np.sort(parents), np.sort(children)):
            return None
        return np.argsort(parents)[np.argsort(np.argsort(children))]

    def levels(self, sublevel: Callable[[Floats], Region], span: float) -> tuple[Region, Floats] | None:
        """The set and a level for each body, or None if none within the span of w give the volumes. Collective.

        Bodies that merge keep only the sum of their volumes.
        """
        levels, groups = np.zeros(len(self.targets)), np.arange(len(self.targets))
        for _ in range(_MOST_GROUPINGS):
            found = self._search(sublevel, span, levels, groups)
            if found is None:
                return None
            region, levels, merged = found
            if np.array_equal(merged, groups):
                return None if self._has_lost_its_shape(region) else (region, levels)
            groups = merged
        return None

    def _search(
        self, sublevel: Callable[[Floats], Region], span: float, start: Floats, groups: Ints
    ) -> tuple[Region, Floats, Ints] | None:
        """The secant method for all groups at once, kept within brackets. It ends early if two groups merge."""
        targets, slopes = np.bincount(groups, self.targets), np.bincount(groups, self.areas)
        shifts, low, high = 0 * targets, np.full(len(targets), -np.inf), np.full(len(targets), np.inf)
        last_shifts, last_errors = shifts, None
        for trial in range(_MOST_TRIALS):
            region = sublevel(start + shifts[groups])
            volumes, merged = self._measure(region)
            errors = np.where(targets > 0, np.bincount(groups, volumes) - targets, 0)
            is_open = np.abs(errors) > _VOLUME_TOLERANCE * targets * (100 if trial > 8 else 1)
            if not is_open.any():
                return region, start + shifts[groups], merged
            joined = label_components(2 * len(groups), groups, len(groups) + merged)[1][groups]
            if len(np.unique(joined)) < len(targets):
                return region, start + shifts[groups], _in_order(joined)
            if trial == 0 and region.has_interface:  # a level moves the interface by itself over the slope of w
                slopes = slopes / np.clip(region.contour.slopes.mean(), 0.5, 2)
            # Drops a few cells apart feel each other's moves, which outdate a bracket and spoil a secant.
            moves = np.abs(shifts - last_shifts)
            others = _COUPLING * (moves.sum() - moves)
            low, high = np.where(errors < 0, shifts, low - others), np.where(errors > 0, shifts, high + others)
            with np.errstate(all="ignore"):
                if last_errors is not None:
                    secants = (errors - last_errors) / (shifts - last_shifts)
                    slopes = np.where(moves > others, np.fmax(secants, slopes / 4), slopes)
                aims = shifts - errors / slopes
                is_slow = (aims <= low) | (aims >= high) | (trial > 8 and trial % 2 == 1)
                aims = np.where(is_slow & np.isfinite(high - low), (low + high) / 2, aims)
            # The volume is out of reach, or jumps past its target.
            if (is_open & ((np.abs(shifts) > span) | (high - low < 1e-16 * span))).any():
                return None
            last_shifts, last_errors, shifts = shifts, errors, np.where(is_open, aims, shifts)
        return None

    def _measure(self, region: Region) -> tuple[Floats, Ints]:
        """Each body's volume, that of a merged family being with its first; and each body's family."""
        if len(self.targets) == 1:
            return np.array([region.boundary.volume]), np.zeros(1, int)
        parents, children = families(self.old, region)
        labels, first = np.unique(parents, return_index=True)
        heads = first[np.searchsorted(labels, children)]
        return np.bincount(heads, region.pieces.volumes, len(parents)), _in_order(parents)

    def _has_lost_its_shape(self, region: Region) -> bool:
        """A plateau of w at this level is a gap that is half closed; but not if it is most of a body."""
        if not region.has_interface:
            return bool(self.targets.any())
        is_flat = region.contour.slopes < _PLATEAU_SLOPE
        bodies = np.zeros(len(is_flat), int)
        if len(self.targets) > 1:
            bodies = families(self.old, region)[1][region.pieces.of_points]
        return bool((np.bincount(bodies, is_flat) > 0.5 * np.bincount(bodies)).any())


def _in_order(labels: Ints) -> Ints:
    """The same grouping, numbered as the groups first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]
