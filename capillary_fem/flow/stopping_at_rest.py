"""The end of a run that stops at rest: the solve for rest, its verdict, and the way out of an unstable state."""

import math
from dataclasses import dataclass, replace

from capillary_fem.equilibrium.rest import (
    Rest,
    capture_distance,
    distance_to_rest,
    smallest_size,
    solve_rest,
)
from capillary_fem.equilibrium.stability import Stability, checked_stability, nudged, stability_of
from capillary_fem.flow.adaptive_steps import StepControl
from capillary_fem.flow.long_steps import has_shifted_rest, long_step_warning
from capillary_fem.flow.snapshot import Snapshot
from capillary_fem.solver.newton import NotConvergedError

_STALLED = 0.5  # cells from rest, within which steps that come no nearer have stalled
_MOST_STEPS_NEAR_REST = 20
_MOST_NUDGES = 20


@dataclass(frozen=True)
class StopAtRest:
    """All methods are collective."""

    tolerance: float
    leave_unstable: bool = False

    def is_met(self, snapshot: Snapshot) -> bool:
        return (
            snapshot.status == "steady"
            and snapshot.rest_distance is not None
            and snapshot.rest_distance < self.tolerance
        )

    def tested(self, snapshot: Snapshot, before: Snapshot, fixed_step: float | None) -> tuple[Snapshot, bool]:
        """The resting state if one is at hand, and whether fixed steps have stalled short of it.

        `before` is the snapshot one step earlier.
        """
        physics, front = snapshot.stage.stepper.physics, snapshot.front
        near = capture_distance(front, self.tolerance)
        distance = distance_to_rest(physics, front, near)
        snapshot = replace(snapshot, rest_distance=distance)
        cell = front.region.cell_size / smallest_size(front)
        if distance is None or distance >= max(near, _STALLED * cell):
            return replace(snapshot, steps_near_rest=0), False
        # Adaptive steps grow, and come to rest within a few. If they do not, the mesh's noise keeps the set trembling.
        snapshot = replace(snapshot, steps_near_rest=snapshot.steps_near_rest + 1)
        trembles = fixed_step is None and snapshot.steps_near_rest > _MOST_STEPS_NEAR_REST
        if distance >= near and not trembles:
            is_no_nearer = distance >= (before.rest_distance or math.inf) and front.speed >= before.front.speed
            return snapshot, fixed_step is not None and not front.is_from_interface and is_no_nearer
        rest = solve_rest(physics, front, self.tolerance)
        if rest is None and trembles:
            rest = Rest(front, max(distance, before.rest_distance or 0, near))
        if rest is None:
            return snapshot, fixed_step is not None
        if fixed_step is not None and has_shifted_rest(front, rest.front, fixed_step):
            snapshot = snapshot.warned(long_step_warning(front, fixed_step))
        return self._at(snapshot, rest), False

    def refined(self, snapshot: Snapshot, end: float) -> Snapshot | None:
        """A state that was at rest to a wider tolerance, one step later and solved to this one."""
        front = snapshot.front
        if snapshot.rest_distance is None or snapshot.rest_distance >= capture_distance(front, self.tolerance):
            return None
        if (rest := solve_rest(snapshot.stage.stepper.physics, front, self.tolerance)) is None:
            return None
        later = replace(rest.front, time=min(front.time + front.last_step, end))
        return self._at(replace(snapshot, step=snapshot.step + 1), replace(rest, front=later))

    def _at(self, snapshot: Snapshot, rest: Rest) -> Snapshot:
        snapshot = replace(snapshot, front=rest.front, status="steady", rest_distance=rest.error, steps_near_rest=0)
        if rest.error >= self.tolerance:
            snapshot = snapshot.warned({
                "rest": f"the resting state is found only to {rest.error:.1e} of the set's size, not to the "
                f"steady_tolerance of {self.tolerance:g}. Round-off or a feature that the mesh does not resolve "
                "keeps it from more."
            })  # fmt: skip
        return self.judged(snapshot)

    def judged(self, snapshot: Snapshot) -> Snapshot:
        """A resting state with its verdict, or nudged and running again."""
        physics, front = snapshot.stage.stepper.physics, snapshot.front
        if physics.wetting.tension.is_crystal:  # it has no second variation
            return snapshot
        stability = checked_stability(physics, front, is_at_rest=True)
        snapshot = replace(snapshot, stability=stability)
        if stability.verdict != "unstable":
            return snapshot
        if self.leave_unstable and snapshot.nudges < _MOST_NUDGES:
            own = stability if stability.can_be_followed else stability_of(physics, front, True, only_round=True)
            try:
                if own.verdict == "unstable":
                    # Near a fold one side leads to a state so close that the solve for rest comes back to this one.
                    side = (-1) ** snapshot.nudges
                    moved, control = nudged(physics, front, side * own.mode), StepControl(size=snapshot.control.size)
                    snapshot = replace(snapshot, front=moved, control=control, nudges=snapshot.nudges + 1)
                    return replace(snapshot, status="running", rest_distance=None, stability=None)
            except NotConvergedError:
                pass
        return snapshot.warned({"unstable": self._warning(stability)})

    def _warning(self, stability: Stability) -> str:
        if stability.azimuthal_mode:
            advice = f"That mode is not round (m = {stability.azimuthal_mode}), so only a 3D run can follow it."
        elif not stability.can_be_followed:
            advice = "That mode is antisymmetric about a mirror, so only a run without that mirror can follow it."
        elif self.leave_unstable:
            advice = "A nudge along its mode did not lead away; refine the mesh."
        else:
            advice = "Set leave_unstable to go on to a stable state."
        return (
            f"the resting state is unstable: the second variation has the eigenvalue {stability.eigenvalue:.4g}, so "
            f"the least disturbance grows. {advice}"
        )
