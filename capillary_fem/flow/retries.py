"""Taking a step of a given length, and taking it again if it fails or breaks the energy inequality."""

from dataclasses import dataclass, replace

from capillary_fem.errors import SolverError
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import NotConvergedError

_MOST_HALVINGS = 3


@dataclass(frozen=True)
class StepResult:
    front: Front
    is_retaken: bool = False
    warning: str | None = None  # for the user

    def joined(self, later: "StepResult") -> "StepResult":
        """This and the next step, as parts of one."""
        iterations = max(self.front.iterations, later.front.iterations)
        excess = max(self.front.energy_excess, later.front.energy_excess)
        front = replace(later.front, iterations=iterations, energy_excess=excess)
        return StepResult(front, self.is_retaken or later.is_retaken, self.warning or later.warning)


def take_step(stepper: Stepper, front: Front, time: float, halvings: int = _MOST_HALVINGS) -> StepResult:
    """The step with all its corrections; or else with order 1 and fewer of them; or else two halves. Collective."""
    failure, rising = None, None
    fewer = replace(stepper.corrections, cell_gradients=False, contact_free_wall=False)
    fallback = replace(stepper, corrections=fewer), replace(front, earlier=None)
    for is_fallback, (way, start) in ((False, (stepper, front)), (True, fallback)):
        try:
            moved = way.step(start, time)
        except NotConvergedError as error:
            failure = error
            if front.earlier is None:  # the corrections that are left never make a solve hard
                break
            continue
        if moved.energy_excess <= 0:
            has_fallen_back = failure is not None and stepper.order == 2
            return StepResult(moved, is_fallback, _taken(time, "with order 1", failure) if has_fallen_back else None)
        rising = moved
    if halvings == 0:
        if rising is None:
            raise SolverError(_exfallback(stepper, front, failure))
        return StepResult(rising, True)

    halves = take_step(stepper, front, (front.time + time) / 2, halvings - 1)
    if halves.front.region.has_interface:
        halves = halves.joined(take_step(stepper, halves.front, time, halvings - 1))
    return StepResult(
        replace(halves.front, time=time), True, halves.warning if rising else _taken(time, "in two halves", failure)
    )


def _taken(time: float, how: str, failure: NotConvergedError | None) -> str:
    return f"the step to t = {time:.6g} was taken {how}: {failure}"


def _exfallback(stepper: Stepper, front: Front, failure: NotConvergedError | None) -> str:
    angles = stepper.physics.at(front.time).wetting.angles
    if stepper.solver.has_user_options:
        cause = "petsc_options are too tight or do not suit the problem; try without them"
    elif front.fixed_volume is not None:
        cause = "the step is too large for the smallest drop or gap; try a smaller step"
    elif min(angles.min(), 180 - angles.max()) < 5:
        cause = "a contact angle is too near 0° or 180° for this mesh; refine it, or use a smaller step"
    else:
        cause = "epsilon is too small or the step too large for this mesh; try a larger epsilon or a smaller step"
    return (
        f"the step from t = {front.time:.6g} failed, also with a direct solver, continuation in epsilon and "
        f"1/{2**_MOST_HALVINGS} of the step: {failure}. Likely cause: {cause}."
    )
