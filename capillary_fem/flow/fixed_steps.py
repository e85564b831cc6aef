"""Steps of the length that the user gives."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.equilibrium.interface_step import step_on_interface
from capillary_fem.flow.adaptive_steps import AdaptiveSteps, StepControl, is_short, longest_step, steps_on_interface
from capillary_fem.flow.retries import StepResult, take_step
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import NotConvergedError

_SHORTEST = 0.05  # in steps; a shorter rest joins its neighbour, or redistancing would swamp its speed and pressure
_MISSED_ANGLE = 5  # degrees; above the error of the measured angle
_ROUGH_STEPS = 4
_ROUNDOFF = 1e-7  # in steps


@dataclass(frozen=True)
class FixedSteps:
    """Times are multiples of the step, but for the last, which is the end."""

    step: float

    def next_time(self, time: float, end: float) -> float:
        multiple = self.step * (math.floor(time / self.step + _SHORTEST) + 1)
        return end if multiple > end - _SHORTEST * self.step else multiple

    def take(self, stepper: Stepper, front: Front, time: float) -> StepResult:
        """The step to that time. Collective.

        A start that misses the angle moves like √t, which BDF2 must not extrapolate from one long jump. So with order 2
        its first steps are taken in adaptive parts. So is a step that would collapse a drop which has split off or
        shrunk. Near balance, a long step of order 2 is solved on the interface alone, if it can be.
        """
        if not front.region.has_interface:
            return StepResult(replace(front, time=time))
        is_rough = self._is_rough(stepper, front)
        is_long = not is_short(front.region, time - front.time)
        if stepper.order == 2 and is_long and not is_rough and steps_on_interface(stepper, front):
            with suppress(NotConvergedError):
                if (moved := step_on_interface(stepper.physics, 2, front, time)).energy_excess <= 0:
                    return StepResult(moved)
        if not (is_rough or self._would_collapse(stepper, front)):
            return take_step(stepper, front, time)
        taken, control = StepResult(front), StepControl(front.last_step)
        while taken.front.time < time and taken.front.region.has_interface:
            later, control = AdaptiveSteps(stepper, None).take(taken.front, control, time)
            taken = taken.joined(later)
        return replace(taken, front=replace(taken.front, time=time))

    def _is_rough(self, stepper: Stepper, front: Front) -> bool:
        if stepper.order == 1 or not stepper.corrections.smoothness or round(front.time / self.step) >= _ROUGH_STEPS:
            return False
        return _misses_the_angle(stepper, front) if front.time == 0 else front.last_step < (1 - _SHORTEST) * self.step

    def _would_collapse(self, stepper: Stepper, front: Front) -> bool:
        may_shrink = front.shares or stepper.physics.volume_factor.depends_on_time
        return bool(may_shrink) and self.step > longest_step(stepper, front)

    def reaches(self, time: float, end: float) -> bool:
        return time >= end - _ROUNDOFF * self.step


def _misses_the_angle(stepper: Stepper, front: Front) -> bool:
    contact, _ = stepper.physics.wetting.contact(front.region, front.anchors)
    return bool((np.abs(contact.angles - contact.prescribed_angles)[~contact.pinned] > _MISSED_ANGLE).any())
