"""A step that is solved on the interface alone.

The boundary of T_h(E) has κ + d/h = pressure + forcing + gravity·x, and meets the wall at Young's angle. Here Newton's
method solves that equation, with linear elements on the interface. No other level set of w takes part, so a set at
rest is a fixed point for every h. Without the term d/h and the friction, it is the equation of rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import largest
from capillary_fem.corrections.smoothness import rough_vertices
from capillary_fem.equilibrium.balance import Balance
from capillary_fem.equilibrium.contact_line import LONGEST_MOVE, StartingLine, matching_contacts
from capillary_fem.equilibrium.displacement import Relaxation, band_within, displaced, with_exact_volumes
from capillary_fem.equilibrium.saddle_point import Sticking, solve_with_jumps
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.region import Region
from capillary_fem.scheme.energy_inequality import energy_excess
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.solver.problem import Band
from capillary_fem.terms.hysteresis import anchored_points
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.term import Memory
from capillary_fem.terms.volume import Bodies

# In cells, for Newton's last update; the error that it leaves is a tenth of that. Later updates are mostly noise.
_TOLERANCES = 0.003, 0.01
_MOST_ITERATIONS = 12
_DAMPINGS = 0, 0.01, 0.1  # over the set's size squared
_PLAY = 0.03  # cells
_ENDLESS = 1e4  # in squared diameters of the container: a slower mode counts as neutral


def endless_step(region: Region) -> float:
    return _ENDLESS * region.container.wall.diameter**2 / region.container.diffusivity


def balance_at(physics: Physics, front: Front) -> Balance:
    """Collective."""
    region, bodies = front.region, bodies_of(front, physics.volume_factor, front.time)
    start = StartingLine(region, front.anchors)
    return Balance.of(region, physics, front.time, bodies, band_within(region, 0.0).support, start)


def step_on_interface(physics: Physics, order: int, front: Front, time: float) -> Front:
    """The local minimiser next to the front. It fails if the step is too long for there to be one. Collective."""
    equation = StepEquation(physics, front, time, order)
    iterate = equation.solve()
    if iterate.has_overshot:  # a held line, or a set near a fold, would never come back
        equation = replace(equation, overshot=iterate.overshot_vertices(equation.band_to(iterate)))
        iterate = equation.solve()
    if iterate.has_overshot:
        equation = StepEquation(physics, front, time, 1)
        iterate = equation.solve()
    moved = equation.front_after(iterate)
    old, new, band = front.region, moved.region, equation.band_to(iterate)
    excess = energy_excess(physics.at(time), old, new, old.distance.at(band.support).geodesic, time - front.time)
    excess -= physics.at(time).work(old, new, band.cells)
    if equation.bodies is not None:
        excess -= equation.bodies.work(iterate.pressures)
    return replace(moved, energy_excess=excess, is_from_interface=True)


@dataclass(frozen=True)
class Iterate:
    """The interface after one of Newton's updates, and the linearisation that gave it."""

    number: int
    region: Region
    pressures: Floats
    change: float  # of the level set next to the interface, in cells
    reach: float  # no point is farther than this from the front
    balance: Balance
    solution: Sticking
    moves: Floats  # of the nodes, since the front
    lags: Floats  # the same less BDF2's extrapolation: their final speed times the implicit step

    @property
    def has_overshot(self) -> bool:
        return bool(self._overshot_nodes.any())

    def overshot_vertices(self, band: Band) -> Bools:
        """Those nearest to such a sheet. Collective."""
        region, on_whole = self.balance.region, 1.0 * self._overshot_nodes[self.balance.surface.of_points]
        return region.distance.at_nearest_points(region.whole.own(on_whole), band.support) > 0.5

    @cached_property
    def _overshot_nodes(self) -> Bools:
        """Where BDF2 has carried a sheet or its line past its rest, so that it ends with a speed against its move."""
        surface, line, works = self.balance.surface, self.balance.line, self.moves * self.lags
        sheets, slides = self.balance.sheets, line.lengths * (line.is_held & ~self.solution.is_stuck)
        return np.any([np.bincount(sheets, weights * works) < 0 for weights in (surface.masses, slides)], axis=0)[
            sheets
        ]


@dataclass(frozen=True)
class StepEquation:
    """With order 0, the equation of rest. All methods are collective."""

    physics: Physics
    front: Front
    time: float
    order: int
    overshot: Bools | np.bool_ = np.False_  # the vertices at which the order is 1

    @cached_property
    def bodies(self) -> Bodies | None:
        return bodies_of(self.front, self.physics.volume_factor, self.time)

    def solve(self) -> Iterate:
        """The converged iterate, or the first that has overshot."""
        for iterate in self.iterates():
            if iterate.has_overshot:
                return iterate
            if iterate.change < _TOLERANCES[iterate.number > 2]:
                if not iterate.solution.system.is_positive_definite:
                    raise NotConvergedError("the step is longer than the time in which a mode grows")
                return iterate
            if iterate.number == _MOST_ITERATIONS:
                break
        raise NotConvergedError(f"Newton's method on the interface took {_MOST_ITERATIONS} iterations")

    def iterates(self) -> Iterator[Iterate]:
        old = region = self.front.region
        container, start, reach = old.container, StartingLine(old, self.front.anchors), 0.0
        if self.bodies is not None and not self.bodies.targets.all():
            raise NotConvergedError("a drop is to go")
        relaxation, strayed = Relaxation(len(old.values)), np.zeros(len(old.values))
        pressures = self.front.pressures
        for number in count(1):
            near, around_old = band_within(region, 0.0).support, band_within(old, reach).support
            balance = Balance.of(region, self.physics, self.time, self.bodies, near, start)
            # The distance to this interface vanishes on it. Less that, the data are smooth, and interpolate linearly.
            data = self._data(around_old)
            data[:, :2] -= region.distance.at(near).unclamped().extended[:, None]
            if self.order == 0:  # each redistancing shifts the interface along its free motions; this sum undoes that
                strayed += np.where(near & around_old, data[:, 0], 0)
                data[:, 1] += strayed
            distances, lags, step = balance.surface.at_nodes(region.on_whole(data[region.own_cut_vertices])).T
            solution = self._update(balance, step, lags, pressures)
            update, change = solution.values, float(np.abs(solution.values / balance.surface.sizes).max())
            if self.order == 0 and change > LONGEST_MOVE / 2:  # there is no step to shorten instead
                update = update * (LONGEST_MOVE / 2 / change)
            elif not change < LONGEST_MOVE:
                raise NotConvergedError(f"the interface would move by more than {LONGEST_MOVE} cells")
            new = displaced(region, update[balance.surface.of_points], relaxation)
            if not new.has_interface or new.boundary.topology != old.boundary.topology:
                raise NotConvergedError("the topology changes")
            if number > 1:  # the update also has a part that is finer than the mesh, which never goes
                vertices = new.own_cut_vertices
                changes = np.abs(new.values - region.values)[vertices] / container.vertex_sizes[vertices]
                change = largest(container.comm, changes)
            reach, pressures = reach + float(np.abs(update).max()), solution.multipliers[: len(balance.shortfalls)]
            yield Iterate(number, new, pressures, change, reach, balance, solution, distances + update, lags + update)
            region = new

    def _data(self, support: Bools) -> Floats:
        """Nodal columns: the distance to the front, its BDF2 combination, and the step of the implicit formula."""
        front, step = self.front, self.time - self.front.time if self.order else endless_step(self.front.region)
        distances = (now := front.region.distance.at(support)).unclamped().extended
        change = weights = 0 * distances
        if self.order == 2 and (earlier := front.earlier_distances(step, support)):
            ratio = step / front.last_step
            change = ratio * (distances - earlier.unclamped().extended)
            weights = (
                ratio / (1 + ratio) * ~(rough_vertices(front.region, now, earlier, front.last_step) | self.overshot)
            )
        return np.column_stack([distances, distances + weights / (1 + weights) * change, step / (1 + weights)])

    def _update(self, balance: Balance, step: Floats, lags: Floats, pressures: Floats) -> Sticking:
        surface, line = balance.surface, balance.line
        mobilities = self.physics.mobility(surface.normals)
        # The curvatures that the equation gives are more accurate than the fitted ones.
        masses, curvatures = (
            surface.masses / mobilities,
            balance.resting_curvatures(pressures) - lags / step / mobilities,
        )
        drags = line.drags * (self.order > 0)
        # The lag has the noise of redistancing, which a large friction would turn into a force on a standing line.
        resistance = masses * lags + drags * np.where(np.isnan(line.slips), lags, line.slips)
        diagonal = (masses + drags) / step

        def solve(free: Floats) -> Sticking:
            """No force acts along the free motions, so the drag has no part along them."""
            constraints = np.column_stack([balance.volume_changes, (masses + drags)[:, None] * free])
            totals, loads = np.concatenate([balance.shortfalls, -resistance @ free]), balance.loads - resistance / step
            # A neutral mode may come out slightly negative, and the active sets then cycle. Damping moves no solution.
            for damping in _DAMPINGS:
                matrix = balance.second_variation(
                    diagonal + damping * surface.masses / balance.region.size**2, curvatures
                )
                if found := solve_with_jumps(
                    matrix, loads, constraints, totals, line.forces, line.jumps, surface.sizes
                ):
                    return found
            raise NotConvergedError("it is not settled where the contact line sticks")

        solution = solve(free := balance.free_motions())
        # Hysteresis does not hold a sheet whose whole line advances, or recedes.
        sheets, sides = balance.sheets, np.sign(solution.values - line.jumps[:, 0]) * ~solution.is_stuck
        counts, ways = np.bincount(sheets, line.is_held), np.bincount(sheets, line.is_held * sides)
        is_loose = ((counts > 0) & (np.abs(ways) == counts))[sheets] & np.isinf(line.jumps[:, 1])
        if is_loose.any():
            looser = replace(balance, line=replace(line, is_held=line.is_held & ~is_loose)).free_motions()
            if looser.shape[1] > free.shape[1] and not ((evenly := solve(looser)).is_stuck & is_loose).any():
                return evenly
        return solution

    def band_to(self, iterate: Iterate) -> Band:
        return band_within(self.front.region, iterate.reach)

    def front_after(self, iterate: Iterate) -> Front:
        """With the volumes made exact."""
        front, new, support = self.front, iterate.region, self.band_to(iterate).support
        if self.bodies is not None:
            new = with_exact_volumes(self.bodies, new)
        memory = {**front.memory, **self._anchors(iterate, new)}
        time = self.time if self.order else front.time + front.last_step
        distances, earlier = front.region.distance.at(support), front.earlier_distances(time - front.time, support)
        pressures = None if self.bodies is None else iterate.pressures
        return replace(front.moved_to(new, time, distances, earlier, pressures, memory), iterations=iterate.number)

    def _anchors(self, iterate: Iterate, new: Region) -> Memory:
        """Where hysteresis holds the new line."""
        hysteresis, last, surface = iterate.balance.wetting.hysteresis, iterate.balance.region, iterate.balance.surface
        if hysteresis is None or len(new.contact.points) == 0:
            return {} if hysteresis is None else {"anchors": new.contact.points}
        starts = anchored_points(new, anchored_points(self.front.region, self.front.anchors))
        is_stuck = iterate.solution.is_stuck[surface.of_points[last.contact.elements]].sum(axis=1)
        stands = (is_stuck == last.contact.elements.shape[1])[matching_contacts(last, new)]
        if self.order == 0:
            # At rest the whole line stands. Where it has hardly slid it keeps its old anchor, or solving again would
            # stick and slip at other nodes, and end elsewhere by the mesh's noise.
            has_slid = ~stands & (length(starts - new.contact.points) > _PLAY * new.cell_size)
            starts[has_slid], stands[:] = new.contact.points[has_slid], True
        return {"anchors": starts[stands & hysteresis.has_range(new.contact.facets)]}
