"""The way down to rest in a pore space, where only the order of the touches matters and not their times.

Each step is one linearised step on the interface, (Q + M/h) u = force. Menisci interact only through trapped pieces, so
each group of them has its own h: endless if that is stable and moves it by at most two cells, and else as long as does
so. That is Newton's method in a trust region. The level set takes care of touches. A group at rest is left alone until
another comes near, or its pressure changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.equilibrium.balance import Balance
from capillary_fem.equilibrium.contact_line import StartingLine
from capillary_fem.equilibrium.displacement import Relaxation, partly_displaced, with_exact_volumes
from capillary_fem.equilibrium.saddle_point import solve_with_jumps
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import label_components
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front, Motion
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.hysteresis import anchored_points
from capillary_fem.terms.physics import Physics

# In cells. Just beyond a fold Newton's update is still about 0.2, so a slow passage does not pass for rest.
_LONGEST_MOVE, _AT_REST = 2, 0.01
_WINDOW = 8  # steps; a group that only trembles for so long, by the mesh's noise, is at rest too
_MOST_SOLVES = 12


@dataclass(frozen=True)
class _Memory:
    """A row for each point of the contour. Lengths are in cells."""

    is_awake: Bools
    jumps: Floats  # of the trapped pieces' pressures
    radii: Floats  # of the trust region
    moves: Floats  # in the last step
    ways: Floats  # in this window

    def carried(self, old: Region, new: Region) -> "_Memory":
        rows = old.boundary.tree.query(new.boundary.points)[1]
        return _Memory(*(values[rows] for values in vars(self).values()))


def descend(physics: Physics, front: Front) -> Iterator[Front]:
    """The front after each step. It ends at rest. Collective."""
    zeros, relaxation = np.zeros(len(front.region.contour.sizes)), Relaxation(len(front.region.values))
    memory = _Memory(zeros == 0, zeros, zeros + _LONGEST_MOVE, zeros, zeros)
    for number in count(1):
        region, groups = front.region, _groups(front.region)
        is_awake = _largest(groups, memory.is_awake | (_jumps(front, front.pressures) != memory.jumps)) > 0
        if not is_awake.any():
            return
        radii = _largest(groups, memory.radii)
        moves, is_newton, pressures = _update(physics, front, groups, is_awake, radii)
        new, changes = partly_displaced(region, moves, is_awake, relaxation)
        changes = changes / region.contour.sizes

        has_turned = np.bincount(groups, changes * memory.moves)[groups] < 0
        radii = np.where(has_turned, np.minimum(radii, 2 * _largest(groups, np.abs(changes))) / 2, 1.5 * radii)
        moves_on = (_largest(groups, np.abs(changes)) > _AT_REST) | ~is_newton
        ways = np.where(is_awake, memory.ways + changes, np.inf)
        if number % _WINDOW == 0:
            moves_on, ways = moves_on & (_largest(groups, np.abs(ways)) > _WINDOW * _AT_REST), 0 * changes
        radii = np.clip(radii, 2 * _AT_REST, _LONGEST_MOVE)
        memory = _Memory(moves_on, _jumps(front, pressures), radii, changes, ways)
        front = _anchored(physics, front, front.with_set(new, pressures))
        memory = memory.carried(region, front.region)
        yield replace(front, iterations=number)


def at_rest(physics: Physics, front: Front) -> Front:
    """The last front of a descent, with exact volumes. Collective."""
    if (bodies := bodies_of(front, physics.volume_factor, front.time)) is not None:
        front = front.with_set(with_exact_volumes(bodies, front.region), front.pressures)
    still = Motion(np.zeros(len(front.region.own_cut_vertices)), None, front.last_step)
    return replace(front, earlier=None, is_from_interface=True, motion=still)


def _groups(region: Region) -> Ints:
    """A label for each point of the contour, which the sheets around a trapped piece share."""
    (total, sheets), phases = region.boundary.sheets, region.phases
    rows, columns = np.nonzero(np.isin(phases.sides, phases.kept))
    return label_components(total + len(phases), sheets[rows], total + phases.sides[rows, columns])[1][sheets]


def _largest(groups: Ints, values: Floats) -> Floats:
    """For each row, the largest in its group."""
    found = np.zeros(groups.max() + 1)
    np.maximum.at(found, groups, values * 1.0)
    return found[groups]


def _jumps(front: Front, pressures: Floats) -> Floats:
    return front.region.phases.jumps(pressures[: len(front.shares)])


def _update(
    physics: Physics, front: Front, groups: Ints, is_awake: Bools, radii: Floats
) -> tuple[Floats, Bools, Floats]:
    """At the contour's points, the move and whether it is Newton's own; and the trapped pieces' pressures."""
    region, bodies = front.region, bodies_of(front, physics.volume_factor, front.time)
    support = region.container.widen(region.corners_of(is_awake), STENCIL_LAYERS + 1)
    balance = Balance.of(region, physics, front.time, bodies, support, StartingLine(region, front.anchors))
    surface, line = balance.surface, balance.line
    nodes = np.unique(surface.of_points[is_awake])
    groups, masses, sizes = surface.labels_at_nodes(groups)[nodes], surface.masses[nodes], surface.sizes[nodes]
    # A line moves by 1 / sin θ times as much as the interface.
    sines = 1 / np.hypot(1, line.cotangents / np.maximum(line.lengths, np.finfo(float).tiny))
    limits = (surface.at_nodes(radii) * np.maximum(sines, 0.25))[nodes] * sizes

    is_idle = np.ones(len(surface), bool)
    is_idle[nodes] = ~balance.volume_changes[nodes].any(axis=1)  # nothing but a pocket glides
    free = replace(balance, line=replace(line, is_held=line.is_held | is_idle)).free_motions()[nodes]
    moving = np.flatnonzero(balance.volume_changes[nodes].any(axis=0))
    constraints = np.column_stack([balance.volume_changes[nodes][:, moving], masses[:, None] * free])
    totals = np.r_[balance.shortfalls[moving], np.zeros(free.shape[1])]
    softening = balance.softening(None)[nodes]
    matrix = surface.stiffness[nodes][:, nodes] - sparse.diags_array(softening)

    def means(values: Floats) -> Floats:
        return np.bincount(groups, values)[groups] / np.bincount(groups, masses)[groups]

    growth = means(np.abs(softening)) + region.container.wall.diameter**-2  # above the rate of any unstable mode
    least = 1e-3 * growth
    rates, found = least, None
    for _ in range(_MOST_SOLVES):
        damped = matrix + sparse.diags_array(rates * masses)
        solution = solve_with_jumps(
            damped, balance.loads[nodes], constraints, totals, line.forces[nodes], line.jumps[nodes], sizes
        )
        if solution is None:
            rates = 4 * rates + growth / 4
            continue
        found, moves = solution, solution.values
        excess, is_unstable = _largest(groups, np.abs(moves) / limits), solution.system.has_negative_mode(groups)
        if not (is_unstable | (excess > 1)).any():
            break
        stiffness = np.abs(means(moves * (damped @ moves))) / np.maximum(means(masses * moves**2), 1e-300)
        rates = np.where(is_unstable, 2 * rates + growth / 4, rates + (excess > 1) * stiffness * (1.25 * excess - 1))
    if found is None:
        raise NotConvergedError("it is not settled where the contact lines stick")
    update, is_newton, pressures = np.zeros(len(surface)), np.ones(len(surface), bool), front.pressures.copy()
    update[nodes], is_newton[nodes] = moves / np.maximum(excess, 1), rates == least
    pressures[moving] = found.multipliers[: len(moving)]
    return update[surface.of_points], is_newton[surface.of_points], pressures


def _anchored(physics: Physics, old: Front, new: Front) -> Front:
    """With hysteresis a line stands where each step leaves it, or on its old anchor if it has hardly slid."""
    hysteresis, region = physics.at(old.time).wetting.hysteresis, new.region
    if hysteresis is None or len(region.contact.points) == 0:
        return new
    starts = anchored_points(region, old.anchors)
    has_slid = length(starts - region.contact.points) > _AT_REST * region.cell_size
    starts[has_slid] = region.contact.points[has_slid]
    return replace(new, memory={**new.memory, "anchors": starts[hysteresis.has_range(region.boundary.contact_facets)]})
