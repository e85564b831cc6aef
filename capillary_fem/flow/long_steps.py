"""Telling whether a fixed step is too long for the resting state.

In a long step the level sets of w beside the interface move far, and their discretisation error leaks into the zero
level. The same step, solved on the interface alone, does not have that error.
"""

import numpy as np

from capillary_fem.container.parallel import root_mean_square
from capillary_fem.equilibrium.interface_step import step_on_interface
from capillary_fem.equilibrium.rest import is_near_balance
from capillary_fem.flow.adaptive_steps import is_short
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import NotConvergedError

_MOVE, _PRESSURE = 0.05, 3e-3  # in cells, and relative: a smaller shift is within the error of an ordinary mesh


def long_step_warning(front: Front, step: float) -> dict[str, str]:
    return {
        "long step": f"the step is too long for the resting state: at t = {front.time:.6g}, its error outweighs the "
        "motion. Pressures, thresholds and held contact lines may be off by several percent. Leave the step out, so "
        f"that it adapts, or make it at most {max(step / 10, 2 * front.region.cell_size**2):.2g}."
    }


def has_shifted_rest(front: Front, true: Front, step: float) -> bool:
    """Whether a state that this step gave is off the true one by more than the mesh explains. Collective."""
    region = front.region
    if is_short(region, step):
        return False
    if not true.region.has_interface or true.region.boundary.topology != region.boundary.topology:
        return True
    pressures = np.abs(true.pressures - front.pressures) / np.maximum(np.abs(true.pressures), 0.1 / region.size)
    return _gap(front, true) > _MOVE * region.cell_size or bool(pressures.max() > _PRESSURE)


def is_too_long(stepper: Stepper, front: Front, moved: Front) -> bool:
    """Whether the error of this step near balance outweighs its motion. That costs another solve. Collective."""
    step = moved.time - front.time
    if not moved.has_kept_topology or moved.is_from_interface or is_short(moved.region, step):
        return False
    if not is_near_balance(stepper.physics, moved):
        return False
    try:
        true = step_on_interface(stepper.physics, stepper.order, front, moved.time)
    except NotConvergedError:
        return False
    return _gap(moved, true) > 0.5 * (true.mean_speed or 0) * step and has_shifted_rest(moved, true, step)


def _gap(first: Front, second: Front) -> float:
    """The root mean square of the distance between two interfaces."""
    vertices = first.region.own_cut_vertices
    gaps = first.region.distance.straight_at(vertices) * np.where(first.region.is_inside[vertices], -1, 1)
    gaps -= second.region.distance.straight_at(vertices) * np.where(second.region.is_inside[vertices], -1, 1)
    return root_mean_square(first.region.container.comm, gaps)
