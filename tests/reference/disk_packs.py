"""Quasi-static drainage of a 2D pack of disks, from arcs that burst, touch and overlap (Cieplak and Robbins).

The set enters a rectangle from the left, and breaks through when it reaches the right side. The disks, the top and the
bottom have one contact angle above 90°, in degrees inside the set. The surface tension is 1. No disk meets another or
a side, so there are no corners: the sides are disks too, a million times as large as the pack is high.

Exact: the resting arcs, the pressures of the events, and the area of a pocket that a resting arc cuts off. Menisci only
advance, so by the comparison principle the front at which a burst ends does not depend on the order within it.

Modelled: a moving meniscus is a circular arc too, with the speed pressure - curvature. That decides only the area of a
pocket that is cut off during a burst; `admissible` gives its spread. A pocket keeps that area. While the set around it
joins the inlet, its own curvature (`Pocket.at_rest`) then no longer depends on the pressure. Pockets are taken neither
to rejoin the front nor to cut it off from the inlet; `Drainage.restless_pockets` lists those that might.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from math import pi, radians
from typing import NamedTuple

import numpy as np
from reference.disk_arcs import Arc, Disk, Throat, enclosed_area, first_true, resting_pocket

BOTTOM, TOP, OUTLET = -3, -2, -1  # the sides' places in the list of disks
_SIDE_RADIUS = 1e6  # in heights
_STRIDE = 0.1  # of a moving meniscus between two looks for obstacles, in mean radii
_PAST = 1e-7  # so far beyond an event's pressure, relative to it, the front runs on
_DISTINCT = 0.02  # in saturation

Pair = tuple[int, int]


class Pack(NamedTuple):
    """The disks whose centres are within a mean radius of the leftmost one's x must form a column across the pack."""

    centres: np.ndarray
    radii: np.ndarray
    length: float
    height: float

    @property
    def pore_area(self) -> float:
        return self.length * self.height - pi * float(np.sum(self.radii**2))


class Event(NamedTuple):
    pressure: float
    kind: str  # burst, touch, overlap or breakthrough
    place: tuple[float, float]
    disks: Pair  # of the meniscus
    from_rest: bool  # it starts a run of the front; the others follow from it at the same pressure


class Pocket(NamedTuple):
    pressure: float  # at which it was cut off
    area: float
    outline: list[Arc]  # at that moment
    throats: list[Throat]  # of its menisci; none for a cap on one disk

    def at_rest(self) -> list[Arc] | None:
        """Its menisci at their own curvature. None for a cap, and for a pocket that cannot rest in these throats."""
        return resting_pocket(self.throats, enclosed_area(self.outline)) if self.throats else None


class State(NamedTuple):
    pressure: float
    saturation: float
    trapped_area: float
    outline: list[Arc]  # of the other phase that joins the outlet


@dataclass
class Drainage:
    """All but `events` and `narrowest_throat` end at the last resting state before breakthrough."""

    events: list[Event] = field(default_factory=list)
    states: list[State] = field(default_factory=list)  # at the start, before and after each run, and as asked for
    pockets: list[Pocket] = field(default_factory=list)
    narrowest_throat: float = np.inf  # the width of the narrowest that a meniscus has passed and left

    @property
    def breakthrough_pressure(self) -> float:
        return self.states[-1].pressure

    @property
    def saturation(self) -> float:
        return self.states[-1].saturation

    @property
    def trapped_area(self) -> float:
        return self.states[-1].trapped_area

    @property
    def curve(self) -> np.ndarray:
        """Rows of pressure and saturation."""
        return np.array([state[:2] for state in self.states])

    def restless_pockets(self) -> list[Pocket]:
        """Those that would move to other throats, split or merge. That keeps their area, but could block the set."""
        resting = [(pocket, pocket.at_rest()) for pocket in self.pockets if pocket.throats]
        arcs = [arc for _, own in resting for arc in own or []]
        return [
            pocket for pocket, own in resting if not own or any(arc.crossing(other) for arc in own for other in arcs)
        ]


def drain(pack: Pack, angle: float, pressures: Sequence[float] = ()) -> Drainage:
    """Starts at 0.7 of the first column's lowest burst pressure. Also gives the resting states at `pressures`."""
    return _Front(pack, angle, lambda _: 1, lambda _: 1).drain(pressures)


def admissible(pack: Pack, angle: float, tolerance: float = 0.01, reruns: int = 12) -> list[Drainage]:
    """The outcome of `drain`, then a sample of those with other orders of events.

    In each rerun, each throat's thresholds are moved up or down by half the tolerance, and its meniscus is up to twice
    as fast or as slow. The throat that set off the breakthrough is late in every second one and early in the others.
    Where the outcomes differ, there are four times as many reruns.
    """
    nominal = drain(pack, angle)
    last = [event.disks for event in nominal.events if event.from_rest][-1]

    def rerun(seed: int) -> Drainage:
        random = np.random.default_rng(seed)
        felt = cache(lambda pair: 1 + tolerance * ((seed % 2 if pair == last else int(random.integers(2))) - 0.5))
        return _Front(pack, angle, felt, cache(lambda _: 2 ** random.uniform(-1, 1))).drain(())

    outcomes = [nominal, *map(rerun, range(reruns))]
    if np.ptp([outcome.saturation for outcome in outcomes]) > _DISTINCT:
        outcomes += map(rerun, range(reruns, 4 * reruns))
    return outcomes


def saturation_error(outcomes: Sequence[Drainage], saturation: float) -> float:
    """From the nearest outcome."""
    return min((saturation - outcome.saturation for outcome in outcomes), key=abs)


@dataclass(eq=False)
class _Meniscus:
    disks: Pair
    throat: Throat
    shape: Sequence[float]
    arc: Arc
    clock: float = 0
    path: Iterator[Sequence[float]] | None = None  # the shapes to come, while it moves


class _Hit(NamedTuple):
    obstacle: "int | _Meniscus"
    point: complex


class _Front:
    """The chain of menisci from the bottom to the top, with the outlet's share of the other phase on its right."""

    def __init__(self, pack: Pack, angle: float, felt: Callable[[Pair], float], speed: Callable[[Pair], float]) -> None:
        if not 90 < angle < 180:
            raise ValueError("the angle must be between 90 and 180 degrees")
        self.pack, self.felt, self.speed, self.result = pack, felt, speed, Drainage()
        far, middle = _SIDE_RADIUS * pack.height, complex(pack.length, pack.height) / 2
        self.disks = [Disk(complex(*xy), float(radius)) for xy, radius in zip(pack.centres, pack.radii, strict=True)]
        sides = (-1j * (far + pack.height / 2), 1j * (far + pack.height / 2), far + pack.length / 2)
        self.disks += [Disk(middle + side, far) for side in sides]
        self.centres, self.radii = (np.array(column) for column in zip(*self.disks, strict=True))
        self.throat = cache(lambda pair: Throat(self.disks[pair[0]], self.disks[pair[1]], radians(angle)))
        self.stride = _STRIDE * float(pack.radii.mean())
        x, y = pack.centres.T
        column = sorted(np.flatnonzero(x < x.min() + pack.radii.mean()).tolist(), key=y.__getitem__)
        self.dry = set(range(len(x))) - set(column)  # the disks ahead of the front
        pairs = list(pairwise([BOTTOM, *column, TOP]))
        self.pressure = 0.7 * min(self.throat(pair).burst_pressure for pair in pairs)
        self.chain = [_Meniscus(pair, self.throat(pair), *self._resting(pair, self.pressure)) for pair in pairs]
        self.pockets: list[Pocket] = []
        if any(self._hit(each, each.arc) or each.arc.points().real.min() < 0 for each in self.chain):
            raise ValueError("the menisci of the first column must rest clear of the inlet and of each other")

    def drain(self, pressures: Sequence[float]) -> Drainage:
        while self.chain:
            self._record(self.pressure)
            threshold, meniscus = self._next_event()
            for pressure in [*sorted(p for p in pressures if self.pressure < p < threshold), threshold]:
                self._record(pressure)
            self.result.pockets = list(self.pockets)
            self.pressure = threshold * (1 + _PAST)
            self._set_off(meniscus)
            while moving := [each for each in self.chain if each.path]:
                self._advance(min(moving, key=lambda each: each.clock))
        return self.result

    def _resting(self, pair: Pair, pressure: float) -> tuple[Sequence[float], Arc]:
        throat = self.throat(pair)
        shape = throat.shape(throat.resting_bulge(pressure * self.felt(pair)))
        return shape, throat.arc(shape)

    def _rest_at(self, pressure: float, menisci: Sequence[_Meniscus]) -> None:
        for each in menisci:
            each.shape, each.arc = self._resting(each.disks, pressure)
            each.clock = 0

    def _record(self, pressure: float) -> None:
        self._rest_at(pressure, self.chain)
        corners = (complex(self.pack.length, self.pack.height), complex(self.pack.length, 0))
        outline = [*self._outline([(each.arc, each.disks[1]) for each in self.chain]), Arc(*corners, 0)]
        free = enclosed_area(outline) + outline[-1].segment - self._area_of(self.dry)
        trapped = sum(pocket.area for pocket in self.pockets)
        self.result.states.append(State(pressure, 1 - (free + trapped) / self.pack.pore_area, trapped, outline))

    def _outline(self, arcs: Sequence[tuple[Arc, int]]) -> list[Arc]:
        """Menisci, each with the disk that it ends on, and the dry stretches of those disks between them."""
        outline = [arcs[0][0]]
        for (before, disk), (after, _) in pairwise(arcs):
            outline += [*self._stretch(disk, before.end, after.start), after]
        return outline

    def _stretch(self, disk: int, start: complex, end: complex) -> list[Arc]:
        return [Arc.along(self.disks[disk], start, end)] if disk >= 0 and start != end else []

    def _area_of(self, disks: set[int]) -> float:
        return pi * sum(self.disks[disk].radius ** 2 for disk in disks)

    def _next_event(self) -> tuple[float, _Meniscus]:
        """The highest pressure at which all rest, and the meniscus that then does not."""
        bursts = {each: each.throat.burst_pressure / self.felt(each.disks) for each in self.chain}
        first = min(bursts, key=bursts.__getitem__)
        threshold = max(bursts[first], self.pressure)
        self._rest_at(threshold, self.chain)
        for each in self.chain:
            while hit := self._hit(each, each.arc):
                other = hit.obstacle

                def meets(pressure: float, each: _Meniscus = each, other: "int | _Meniscus" = other) -> object:
                    arc = self._resting(each.disks, pressure)[1]
                    if isinstance(other, int):
                        return arc.touch(self.disks[other])
                    return arc.crossing(self._resting(other.disks, pressure)[1])

                if threshold == self.pressure:
                    return threshold, each
                threshold, first = first_true(meets, self.pressure, threshold)[0], each
                self._rest_at(threshold, self.chain)
        return threshold, first

    def _set_off(self, meniscus: _Meniscus) -> None:
        """Others may give way at the same pressure, as in a regular lattice: each starts a run of its own."""
        self._rest_at(self.pressure, self.chain)
        if hit := self._hit(meniscus, meniscus.arc):
            self._collide(meniscus, hit, from_rest=True)
        elif self.pressure * self.felt(meniscus.disks) >= meniscus.throat.burst_pressure:
            self._note("burst", meniscus.arc.apex, meniscus, from_rest=True)
            meniscus.path = self._bursting(meniscus.throat, meniscus.shape[2])

    def _note(self, kind: str, point: complex, meniscus: _Meniscus, from_rest: bool) -> None:
        pressure = self.result.states[-1].pressure
        self.result.events.append(Event(pressure, kind, (point.real, point.imag), meniscus.disks, from_rest))

    def _hit(self, meniscus: _Meniscus, arc: Arc) -> _Hit | None:
        for other in self.chain:
            if other is not meniscus and (point := arc.crossing(other.arc)):
                return _Hit(other, point)
        count = len(self.disks)
        for near in np.flatnonzero(abs(self.centres - arc.apex) < self.radii + arc.reach).tolist():
            disk = near if near < count + BOTTOM else near - count
            if disk not in meniscus.disks and (point := arc.touch(self.disks[disk])) and self._is_dry(disk, point):
                return _Hit(disk, point)
        return None

    def _is_dry(self, disk: int, point: complex) -> bool:
        if disk < 0 or disk in self.dry:
            return True
        wall = self.disks[disk]
        return any(
            Arc.along(wall, before.arc.end, point).bulge < Arc.along(wall, before.arc.end, after.arc.start).bulge
            for before, after in pairwise(self.chain)
            if before.disks[1] == disk
        )

    def _strides(self, throat: Throat, shape_at: Callable, low: float, high: float) -> Iterator[Sequence[float]]:
        step, before = high - low, throat.arc(shape_at(low))
        while low < high:
            after = throat.arc(shape := shape_at(min(low + step, high)))
            moved = max(abs(after.start - before.start), abs(after.apex - before.apex), abs(after.end - before.end))
            if moved <= self.stride:
                low, before = low + step, after
                yield shape
            step *= min(2, 0.8 * self.stride / max(moved, 1e-12))

    def _bursting(self, throat: Throat, bulge: float) -> Iterator[Sequence[float]]:
        yield from self._strides(throat, throat.shape, bulge, throat.bulges[1])
        raise RuntimeError("a meniscus grew without meeting anything")

    def _new(self, pair: Pair, arc: Arc, passed: Sequence[complex], clock: float) -> _Meniscus:
        """It goes to the throat's stable arc, unless there is none or it is past the unstable one."""
        throat, pressure = self.throat(pair), self.pressure * self.felt(pair)
        shape = throat.shape_of(arc)
        bulge = throat.bulge_ahead_of(shape, passed)
        rests = pressure < throat.curvature(max(bulge, throat.burst_bulge))
        goal = throat.shape(throat.resting_bulge(pressure) if rests else bulge)

        def path() -> Iterator[Sequence[float]]:
            yield from self._strides(throat, lambda share: _between(shape, goal, share), 0, 1)
            if not rests:
                yield from self._bursting(throat, bulge)

        return _Meniscus(pair, throat, shape, throat.arc(shape), clock, path())

    def _advance(self, meniscus: _Meniscus) -> None:
        throat, before = meniscus.throat, meniscus.shape
        if (shape := next(meniscus.path, None)) is None:
            meniscus.path = None
            return
        arc = throat.arc(shape)
        drive = max(1 - arc.curvature / self.pressure, 0.05)  # at a threshold itself it would never start
        meniscus.clock += abs(arc.apex - meniscus.arc.apex) / (drive * self.speed(meniscus.disks))
        if not self._hit(meniscus, arc):
            meniscus.shape, meniscus.arc = shape, arc
            return
        shares = first_true(lambda share: self._hit(meniscus, throat.arc(_between(before, shape, share))), 0, 1, 12)
        meniscus.shape, beyond = (_between(before, shape, share) for share in shares)
        meniscus.arc = throat.arc(meniscus.shape)
        self._collide(meniscus, self._hit(meniscus, throat.arc(beyond)), from_rest=False)

    def _collide(self, meniscus: _Meniscus, hit: _Hit, from_rest: bool) -> None:
        is_touch = isinstance(hit.obstacle, int)
        kind = "breakthrough" if hit.obstacle == OUTLET else "touch" if is_touch else "overlap"
        self._note(kind, hit.point, meniscus, from_rest)
        for each in [meniscus] if is_touch else [meniscus, hit.obstacle]:
            if min(each.shape[:2]) > 0:
                self.result.narrowest_throat = min(self.result.narrowest_throat, each.throat.width)
        if hit.obstacle == OUTLET:
            self.chain = []
        elif is_touch:
            self._touch(meniscus, hit.obstacle, hit.point)
        else:
            self._overlap(meniscus, hit.obstacle, hit.point)

    def _touch(self, meniscus: _Meniscus, disk: int, point: complex) -> None:
        chain, place, wall = self.chain, self.chain.index(meniscus), self.disks[disk]
        lower, upper = meniscus.arc.split(point)
        # The two contacts start a little apart, so that the dry stretch between them is the long way round.
        apart = 1e-4j * self.stride * (point - wall.centre) / wall.radius
        lower, upper = Arc(lower.start, point + apart, lower.bulge), Arc(point - apart, upper.end, upper.bulge)
        halves = ((meniscus.disks[0], disk), lower), ((disk, meniscus.disks[1]), upper)
        order = [BOTTOM, *(each.disks[1] for each in chain)]
        first, last = place, place + 1
        if disk in self.dry:
            self.dry.remove(disk)
        elif order.index(disk) < place:
            first, halves = order.index(disk), halves[1:]
            self._trap([*((each.arc, each.disks[1]) for each in chain[first:place]), (lower, disk)], closes=True)
        else:
            last, halves = order.index(disk), halves[:1]
            arcs = [(upper, meniscus.disks[1]), *((each.arc, each.disks[1]) for each in chain[place + 1 : last])]
            self._trap(arcs, closes=True)
        chain[first:last] = [self._new(pair, arc, [arc.apex], meniscus.clock) for pair, arc in halves]

    def _overlap(self, meniscus: _Meniscus, other: _Meniscus, point: complex) -> None:
        first, last = sorted((self.chain.index(meniscus), self.chain.index(other)))
        lower, upper = self.chain[first], self.chain[last]
        (below, opening), (closing, above) = lower.arc.split(point), upper.arc.split(point)
        inner = [(each.arc, each.disks[1]) for each in self.chain[first + 1 : last]]
        self._trap([(opening, lower.disks[1]), *inner, (closing, upper.disks[1])], closes=False)
        pair, arc = (lower.disks[0], upper.disks[1]), Arc.through(below.start, point, above.end)
        self.chain[first : last + 1] = [self._new(pair, arc, [below.apex, point, above.apex], meniscus.clock)]

    def _trap(self, arcs: Sequence[tuple[Arc, int]], closes: bool) -> None:
        """With `closes`, the last meniscus ends on the disk that the first one starts from."""
        outline = self._outline(arcs)
        if closes:
            outline += self._stretch(arcs[-1][1], outline[-1].end, outline[0].start)
        loop = np.concatenate([arc.points(12) for arc in outline])
        inside = {disk for disk in self.dry if _winds_round(loop, self.disks[disk].centre)}
        self.dry -= inside
        area = enclosed_area(outline) - self._area_of(inside)
        ring = [disk for _, disk in (arcs if closes else arcs[:-1])]
        throats = [self.throat(pair) for pair in pairwise([*ring, ring[0]])] if len(ring) > 1 else []
        self.pockets.append(Pocket(self.result.states[-1].pressure, area, outline, throats))


def _between(first: Sequence[float], second: Sequence[float], share: float) -> list[float]:
    return [a + share * (b - a) for a, b in zip(first, second, strict=True)]


def _winds_round(loop: np.ndarray, point: complex) -> bool:
    return abs(np.angle((np.roll(loop, 1) - point) / (loop - point)).sum()) > pi
