"""The way down to rest in a pore space, where only the order of the touches matters and not their times.

Each step is one linearised step on the interface, (Q + M/h) u = force. Menisci interact only through trapped pieces, so
each group of them has its own h: the longest that is stable and moves it by at most two cells, which near rest is
endless. That is Newton's method in a trust region. The level set takes care of touches. A group at rest is left alone
until another comes near, or its pressure changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.equilibrium.balance import Balance
from capillary_fem.equilibrium.contact_line import StartingLine
from capillary_fem.equilibrium.displacement import Relaxation, partly_displaced, with_exact_volumes
from capillary_fem.equilibrium.saddle_point import solve_with_jumps
from capillary_fem.equilibrium.trust_region import largest_in_group, solve_in_trust_region
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.labelling import parts
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front, Motion
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.terms.hysteresis import anchored_points
from capillary_fem.terms.physics import Physics

_LONGEST_MOVE = 2  # cells; with three, a meniscus may leap a throat's barrier at 3% below its threshold
_AT_REST = 0.01  # cells; just beyond a fold Newton's update is still about 0.2, so a slow passage is not taken for rest
_NOISE = 0.25  # cells; the update has a part that is finer than the mesh, which the trust region must allow
_SAFE_MOVE = 0.5  # cells; its overshoot is below the mesh's error
_LARGEST_TURN = 0.4  # radians, of the wall under a sliding line; 1 − cos of half of it is 2%
_WINDOW = 8  # steps; a group that only trembles for so long, by the mesh's noise, is at rest too


@dataclass(frozen=True)
class _Memory:
    """A row for each point of the whole interface. Lengths are in cells."""

    is_awake: Bools
    is_near: Bools  # to rest: the last step was Newton's own
    jumps: Floats  # of the trapped pieces' pressures
    radii: Floats  # of the trust region
    moves: Floats  # in the last step
    paths: Floats  # the sum of the group's largest moves in this window; NaN if it slept

    def carried(self, old: Region, new: Region) -> "_Memory":
        rows = old.whole.tree.query(new.whole.points)[1]
        return _Memory(*(values[rows] for values in vars(self).values()))


def descend(physics: Physics, front: Front, rise: float | None = None) -> Iterator[Front]:
    """The front after each step. It ends at rest. Collective.

    With a `rise`, the front was at rest, and nothing has changed but the inlet's pressure, by that much.
    """
    zeros, relaxation = np.zeros(len(front.region.whole.sizes)), Relaxation(len(front.region.values))
    is_awake, earlier = zeros == 0, front.region.values
    if rise is not None:
        front, is_awake = _after_rise(front, rise)
    memory = _Memory(is_awake, zeros == 0, _jumps(front, front.pressures), zeros + _LONGEST_MOVE, zeros, zeros)
    for number in count(1):
        region, groups = front.region, _groups(front.region)
        is_awake = largest_in_group(groups, memory.is_awake | (_jumps(front, front.pressures) != memory.jumps)) > 0
        if not is_awake.any():
            return
        radii = largest_in_group(groups, memory.radii)
        moves, is_newton, pressures = _update(physics, front, groups, replace(memory, is_awake=is_awake, radii=radii))
        new, changes = partly_displaced(region, moves, is_awake, relaxation)
        changes = changes / region.whole.sizes

        has_turned = np.bincount(groups, changes * memory.moves)[groups] < 0
        radii = np.where(has_turned, np.minimum(radii, 2 * largest_in_group(groups, np.abs(changes))) / 2, 1.5 * radii)
        moves_on = (largest_in_group(groups, np.abs(changes)) > _AT_REST) | ~is_newton
        moves_on |= is_awake & (new.boundary.topology != region.boundary.topology)
        paths = np.where(is_awake, memory.paths + largest_in_group(groups, np.abs(changes)), np.nan)
        if number % _WINDOW == 0:
            ways = np.abs(region.on_whole((new.values - earlier)[region.own_cut_vertices])) / region.whole.sizes
            moves_on &= ~(largest_in_group(groups, ways) < np.clip(paths / 4, _WINDOW * _AT_REST, 1))
            paths, earlier = 0 * changes, new.values
        radii = np.clip(radii, _NOISE, _LONGEST_MOVE)
        memory = _Memory(moves_on, is_newton, _jumps(front, pressures), radii, changes, paths)
        front = _anchored(physics, front, front.with_set(new, pressures))
        memory = memory.carried(region, front.region)
        yield front


def at_rest(physics: Physics, front: Front) -> Front:
    """The last front of a descent, with exact volumes. Collective."""
    bodies = bodies_of(front, physics.volume_factor, front.time)
    if bodies is not None and not np.allclose(bodies.volumes, bodies.targets, rtol=1e-10, atol=0):
        front = front.with_set(with_exact_volumes(bodies, front.region), front.pressures)
    still = Motion(np.zeros(len(front.region.own_cut_vertices)), None, front.last_step)
    return replace(front, earlier=None, is_from_interface=True, motion=still)


def _after_rise(front: Front, rise: float) -> tuple[Front, Bools]:
    """Only a group between both reservoirs can move. In any other, the trapped pieces' pressures follow the one."""
    phases, groups = front.region.phases, _groups(front.region)
    at_inlet, at_outlet = (
        largest_in_group(groups, phases.is_connected[side]) > 0 for side in front.region.whole_sides.T
    )
    rises = (phases.means(1.0 * front.region.whole.own(at_inlet)) - phases.is_set)[phases.kept] * rise
    shares = (
        replace(share, pressure=share.pressure + float(each)) for share, each in zip(front.shares, rises, strict=True)
    )
    return replace(front, shares=tuple(shares)), at_inlet & at_outlet


def _groups(region: Region) -> Ints:
    """A label for each point of the whole interface, which the sheets around a trapped piece share."""
    total, sheets, sides = region.boundary.sheets[0], region.whole.sheets, region.whole_sides
    rows, columns = np.nonzero(np.isin(sides, region.phases.kept))
    links = np.column_stack([sheets[rows], total + sides[rows, columns]])
    return parts(region.container.kernels, total + len(region.phases), links)[1][sheets]


def _jumps(front: Front, pressures: Floats) -> Floats:
    return front.region.phases.jumps(pressures[: len(front.shares)], front.region.whole_sides)


def _update(physics: Physics, front: Front, groups: Ints, memory: _Memory) -> tuple[Floats, Bools, Floats]:
    """At the whole interface's points, the move and whether it is Newton's own; and the trapped pieces' pressures."""
    region, bodies = front.region, bodies_of(front, physics.volume_factor, front.time)
    support = region.container.widen(region.corners_of(region.whole.own(memory.is_awake)), STENCIL_LAYERS + 1)
    balance = Balance.of(region, physics, front.time, bodies, support, StartingLine(region, front.anchors))
    surface, line = balance.surface, balance.line
    nodes = np.unique(surface.of_points[memory.is_awake])
    limits = np.minimum(surface.at_nodes(memory.radii), _longest_moves(balance)) * surface.sizes
    # Near rest the equation gives a better curvature than the fit.
    is_near = surface.labels_at_nodes(1 * memory.is_near) > 0
    softening = np.where(is_near, balance.softening(balance.resting_curvatures(front.pressures)), balance.softening())

    volume_changes, is_idle = balance.volume_changes[nodes], np.ones(len(surface), bool)
    is_idle[nodes], moving = ~volume_changes.any(axis=1), np.flatnonzero(volume_changes.any(axis=0))
    free = replace(balance, line=replace(line, is_held=line.is_held | is_idle)).free_motions()  # only pockets glide
    constraints = np.column_stack([volume_changes[:, moving], (surface.masses[:, None] * free)[nodes]])
    solve = partial(
        solve_with_jumps,
        loads=balance.loads[nodes],
        constraints=constraints,
        totals=np.r_[balance.shortfalls[moving], np.zeros(free.shape[1])],
        forces=line.forces[nodes],
        jumps=line.jumps[nodes],
        sizes=surface.sizes[nodes],
    )
    matrix = surface.stiffness[nodes][:, nodes] - sparse.diags_array(softening[nodes])
    scales = np.abs(softening) + surface.masses / region.container.wall.diameter**2
    rows = (
        each[nodes]
        for each in (surface.labels_at_nodes(groups), surface.masses, scales, limits, _SAFE_MOVE * surface.sizes)
    )
    update, is_newton, pressures = np.zeros(len(surface)), np.ones(len(surface), bool), front.pressures.copy()
    update[nodes], is_newton[nodes], multipliers = solve_in_trust_region(solve, matrix, *rows)
    pressures[moving] = multipliers[: len(moving)]
    return update[surface.of_points], is_newton[surface.of_points], pressures


def _longest_moves(balance: Balance) -> Floats:
    """In cells. A line slides by 1 / sin θ times its move, and must not pass a bend of the wall that could stop it."""
    contact, line = balance.region.contact, balance.line
    slides = np.full(len(balance.surface), float(_LONGEST_MOVE))
    by_bends = _LARGEST_TURN / np.maximum(balance.region.container.wall.bends[contact.facets], 1e-9)
    slides[balance.surface.of_points[contact.elements]] = np.clip(by_bends, 1, _LONGEST_MOVE)[:, None]
    sines = 1 / np.hypot(1, line.cotangents / np.maximum(line.lengths, np.finfo(float).tiny))
    return slides * np.maximum(sines, 0.25)


def _anchored(physics: Physics, old: Front, new: Front) -> Front:
    """With hysteresis a line stands where each step leaves it, or on its old anchor if it has hardly slid."""
    hysteresis, region = physics.at(old.time).wetting.hysteresis, new.region
    if hysteresis is None or len(region.contact.points) == 0:
        return new
    starts = anchored_points(region, old.anchors)
    has_slid = length(starts - region.contact.points) > _AT_REST * region.cell_size
    starts[has_slid] = region.contact.points[has_slid]
    return replace(new, memory={**new.memory, "anchors": starts[hysteresis.has_range(region.contact.facets)]})
