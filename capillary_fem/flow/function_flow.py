"""The function operator S_h u(x) = sup{λ : x ∈ T_h({u ≥ λ})}, on finitely many levels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import firedrake
import numpy as np

from capillary_fem.arguments import numbers, positive, require_not_before
from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.container.facet_field import WallField
from capillary_fem.container.fields import Field, is_point_function, nodal_values
from capillary_fem.container.parallel import largest
from capillary_fem.errors import InputError
from capillary_fem.flow.fixed_steps import FixedSteps
from capillary_fem.flow.flow import Flow
from capillary_fem.flow.snapshot import Snapshot, status_of
from capillary_fem.flow.state import State
from capillary_fem.flow.surface_arguments import EnergyArgument, MobilityArgument
from capillary_fem.interface.initial import region_of, region_of_values
from capillary_fem.scheme.front import Front
from capillary_fem.solver.newton import DEFAULT_EPSILON, PetscOptions


@dataclass(frozen=True)
class FunctionState:
    """u^h = S_h^n u₀, held as its superlevel sets {u^h ≥ level}."""

    levels: tuple[float, ...]
    sets: tuple[State, ...]
    limits: tuple[float, float]  # of u₀, which S_h does not leave

    @property
    def step(self) -> int:
        return self.sets[0].step

    @property
    def time(self) -> float:
        return self.sets[0].time

    def function(self) -> firedrake.Function:
        """u^h on the whole mesh. It takes each level on that level's interface. Collective.

        Between two interfaces it is linear in the distances to them. Beyond the first and the last it keeps its slope,
        up to the next level or the range of u₀.
        """
        container = self.sets[0].region.container
        distances = np.array([state.region.distance_everywhere() for state in self.sets])
        # Minus the distance falls with the level, as the sets are nested; this mends any overlap by the mesh's error.
        depths = -np.maximum.accumulate(distances, axis=0)
        values = _between_levels(depths, np.array(self.levels), self.limits, container.wall.diameter)
        return container.function(values, "u")


def _between_levels(depths: Floats, levels: Floats, limits: tuple[float, float], unreachable: float) -> Floats:
    count, columns = len(levels), np.arange(depths.shape[1])
    reached = (depths >= 0).sum(axis=0)  # a vertex lies in the first `reached` sets
    bounds = np.concatenate([[min(limits[0], levels[0])], levels, [max(limits[1], levels[-1])]])
    # Interpolate between the levels on either side. If one has no interface, extrapolate from the two on the other.
    exists = np.pad(np.abs(depths) < unreachable, ((1, 1), (0, 0)))
    below, above = exists[reached, columns], exists[reached + 1, columns]
    first = np.clip(reached - 1 - (below & ~above) + (above & ~below), 0, count - 2)
    near, far = depths[first, columns], depths[first + 1, columns]
    usable = exists[first + 1, columns] & exists[first + 2, columns] & (near > far)
    linear = levels[first] + np.diff(levels)[first] * near / np.where(usable, near - far, 1)
    low, high = bounds[reached], bounds[reached + 1]
    flat = np.where(below, low, np.where(above, high, (low + high) / 2))
    return np.clip(np.where(usable, linear, flat), low, high - 1e-12 * (high - low))


def _below(function: PointFunction, level: float) -> PointFunction:
    return lambda points: level - function(points)


class FunctionFlow:
    """The level-set flow of a function: each set {u ≥ λ} moves by T_h, with `angle` measured inside it.

    The wall condition is therefore ⟨∇u, n⟩ = β |∇u|. `levels` is an increasing sequence, or a number of levels to
    spread evenly over the range of the initial function. The other arguments are those of `Flow`.
    """

    def __init__(
        self,
        mesh: firedrake.MeshGeometry,
        angle: WallField,
        step: float,
        *,
        levels: int | Sequence[float] = 16,
        energy: EnergyArgument = None,
        mobility: MobilityArgument = None,
        axisymmetric: bool = False,
        epsilon: float = DEFAULT_EPSILON,
        band: bool = True,
        corrections: bool | Mapping[str, bool] = True,
        petsc_options: PetscOptions | None = None,
    ) -> None:
        self._spread = isinstance(levels, int | np.integer)
        listed = np.arange(np.asarray(levels).item()) if self._spread else numbers(levels)
        if listed.ndim != 1 or len(listed) < 2 or not np.isfinite(listed).all() or (np.diff(listed) <= 0).any():
            raise InputError(f"levels must be a count of at least 2, or at least 2 increasing numbers, not {levels!r}")
        if step is None:
            raise InputError("step must be given: S_h moves all levels by the same step")
        self._levels, self._steps = listed, FixedSteps(positive("step", step))
        self.flow = Flow(
            mesh,
            angle,
            step,
            energy=energy,
            mobility=mobility,
            axisymmetric=axisymmetric,
            epsilon=epsilon,
            band=band,
            corrections=corrections,
            petsc_options=petsc_options,
        )
        if self.flow.stage.following:
            raise InputError("the mesh cannot have a far_cell_size, as it would have to follow all the levels at once")
        if self.flow.stage.stepper.physics.wall.depends_on_time:
            raise InputError("angle cannot depend on time, as the operator S_h is defined by the step of order 1")

    def start(self, function: Field) -> FunctionState:
        container = self.flow.stage.container
        container.require_unmoved()
        values = nodal_values(container, function, "function")
        low, high = -largest(container.comm, -values, -np.inf), largest(container.comm, values, -np.inf)
        levels = low + (self._levels + 0.5) * (high - low) / len(self._levels) if self._spread else self._levels
        if low == high:
            raise InputError("function is constant, so it has no level sets to move")
        if not ((low < levels) & (levels < high)).any():
            raise InputError(f"levels: none lies inside the range of function, {low:.6g} to {high:.6g}")
        sets = []
        for level in levels:
            if is_point_function(function):
                region = region_of(container, _below(function, level), "function")
            else:
                region = region_of_values(container, level - values)
            sets.append(self.flow.state_of(Snapshot(self.flow.stage, Front(region), status=status_of(Front(region)))))
        return FunctionState(tuple(map(float, levels)), tuple(sets), (low, high))

    def advance(self, state: FunctionState) -> FunctionState:
        """S_h. As {S_h u ≥ λ} = T_h({u ≥ λ}), the sets carry over, and no interpolation error builds up."""
        if not isinstance(state, FunctionState):
            raise InputError(f"state must be a FunctionState, as start() gives, not {type(state).__name__}")
        return self._at(state, None)

    def run(self, initial: Field | FunctionState, end: float) -> Iterator[FunctionState]:
        """The initial state, and the state after each step up to exactly `end`."""
        end = positive("end", end)
        first = initial if isinstance(initial, FunctionState) else self.start(initial)
        require_not_before(end, first.time)
        return self._states(first, end)

    def _states(self, state: FunctionState, end: float) -> Iterator[FunctionState]:
        flow, evolution = self.flow, self.flow.evolution
        while True:
            sets = (flow.state_of(evolution.restarted(flow.snapshot_of(each), end, None)) for each in state.sets)
            yield replace(state, sets=tuple(sets))
            if state.step > 0 and self._steps.reaches(state.time, end):
                return
            state = self._at(state, end)

    def _at(self, state: FunctionState, end: float | None) -> FunctionState:
        flow = self.flow
        sets = (flow.state_of(flow.evolution.advance(flow.snapshot_of(each), end)) for each in state.sets)
        return FunctionState(state.levels, tuple(sets), state.limits)
