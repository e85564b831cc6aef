"""Rest: the Young-Laplace equation with Young's angle, or a line that is held. It has no step and no friction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.parallel import root_mean_square
from capillary_fem.equilibrium.balance import Balance
from capillary_fem.equilibrium.films import lies_on_film
from capillary_fem.equilibrium.interface_step import Iterate, StepEquation, balance_at, endless_step
from capillary_fem.equilibrium.saddle_point import ConstrainedSystem
from capillary_fem.geometry.simplices import ball_radius
from capillary_fem.scheme.front import Front, Motion
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.physics import Physics

# In cells. Newton's method takes over from the flow at the first distance, and must find rest within the second.
_NEAR, _FARTHEST = 0.01, 0.5
_MOST_ITERATIONS, _PATIENCE = 80, 8  # in all, and without progress
# The Jacobian is exact only up to the mesh's error, so the convergence is linear. This allows for a rate of 0.9.
_CHANGES_LEFT = 10
_NOISE = 0.1  # cells in its own time; resting crystals were seen to tremble by a tenth of that
_FASTEST_RATE = 100  # over the set's size squared; a mode that decays faster is gone within a step


def is_near_balance(physics: Physics, front: Front) -> bool:
    """Whether the speed is a small difference of the forces, so that an error in those would decide it. Collective."""
    region = front.region
    if front.last_step == 0 or not region.has_interface or not physics.is_known_on_interface:
        return False
    if physics.wetting.tension.is_crystal:  # it has no curvature to balance at a point
        return False
    drives = np.array([front.pressure])
    if physics.has_speeds:
        drives = physics.at(front.time).speeds(region.own_cut_vertices) + front.pressure
    drive = root_mean_square(region.container.comm, drives)
    speed = front.speed if front.mean_speed is None else front.mean_speed
    by_curvature = region.container.diffusivity / max(region.size, region.cell_size)
    return speed < 0.5 * physics.mobility.largest * drive + 0.05 * by_curvature


def smallest_size(front: Front) -> float:
    """What a tolerance is relative to: the set's size, or its smallest drop's."""
    region = front.region
    radii = (ball_radius(float(each), region.container.body_dimension) for each in region.pieces.volumes)
    return min(region.size, *radii) if len(front.shares) > 1 and front.fixed_volume else region.size


def capture_distance(front: Front, tolerance: float) -> float:
    """From how near Newton's method takes over, relative to the size."""
    return max(tolerance, _NEAR * front.region.cell_size / smallest_size(front))


def distance_to_rest(physics: Physics, front: Front, tolerance: float) -> float | None:
    """Newton's estimate, relative to the size, or None if it is plainly above the tolerance. Collective.

    After an implicit step, the residual of the equation of rest is the drag on the moving interface.
    """
    region, motion, size = front.region, front.motion, smallest_size(front)
    if motion is None or _way_in_own_time(front) > _FASTEST_RATE * tolerance:
        return None
    times = front.time - np.array([0, front.last_step, 0])  # a load that still changes will move it in the end
    if physics.interpolation_error(region, times, size**2) * endless_step(region) / front.last_step > tolerance * size:
        return None
    if physics.wetting.tension.is_crystal:  # only its speed tells, so a slow glide must not pass for trembling
        return way if (way := _way_in_own_time(front)) < max(tolerance, _NOISE * region.cell_size / size) else None
    try:
        balance = balance_at(physics, front)
        surface, speeds = balance.surface, balance.surface.at_nodes(region.on_whole(motion.speeds))
        system = ConstrainedSystem(
            balance.second_variation(
                surface.masses / endless_step(region), balance.resting_curvatures(front.pressures)
            ),
            np.column_stack([balance.volume_changes, surface.masses[:, None] * balance.free_motions()]),
            _standing(balance, front),
        )
    except NotConvergedError:
        return None
    drags = surface.masses / physics.mobility(surface.normals) + balance.line.drags
    return float(np.abs(system.solve(drags * speeds)[0]).max()) / size


def _way_in_own_time(front: Front) -> float:
    """How far the set would move in the time size², in which it relaxes. Relative to the size."""
    speed = math.inf if front.mean_speed is None else front.mean_speed
    return speed * smallest_size(front) / front.region.container.diffusivity


def _standing(balance: Balance, front: Front) -> Floats:
    contact, is_standing = front.region.contact, np.zeros(len(balance.surface), bool)
    pinned = balance.wetting.contact(front.region, front.anchors)[0].pinned
    is_standing[balance.surface.of_points[contact.elements[~contact.is_on_axis][pinned]]] = True
    return is_standing & balance.line.is_held | lies_on_film(front.region, balance.surface)


@dataclass(frozen=True)
class Rest:
    front: Front
    error: float  # how far from the solution it may be, relative to the size


def solve_rest(physics: Physics, front: Front, tolerance: float, reach: float = 0.0) -> Rest | None:
    """The resting state next to the front, stable or not, or None if there is none within reach. Collective.

    Where round-off or the mesh keeps the iteration from the tolerance, the error says how near it came.
    """
    if physics.wetting.tension.is_crystal:
        return Rest(front, _way_in_own_time(front))
    equation, cell_size = StepEquation(physics, front, front.time, 0), front.region.cell_size
    cells, least = tolerance * smallest_size(front) / cell_size, math.inf
    best: Iterate | None = None
    farthest = max(max(_FARTHEST, 2 * cells) * cell_size, reach)
    try:
        for iterate in equation.iterates():
            if np.abs(iterate.moves).max() > farthest:
                return None
            if iterate.number > 1 and _CHANGES_LEFT * iterate.change < least:
                best, least = iterate, _CHANGES_LEFT * iterate.change
            if least < cells or iterate.number >= min(_MOST_ITERATIONS, (best.number if best else 0) + _PATIENCE):
                break
        if best is None or least > max(cells, _FARTHEST):
            return None
        moved = equation.front_after(best)
    except NotConvergedError:
        return None
    still = Motion(np.zeros(len(moved.region.own_cut_vertices)), None, front.last_step)
    kept = {name: getattr(front, name) for name in ("time", "last_step", "speed", "mean_speed", "iterations")}
    found = replace(moved, earlier=None, is_from_interface=True, motion=still, **kept)
    if reach > 0 and best.number > _PATIENCE:
        # An iteration that wanders, as it does beyond a fold, damps most vertices. Its changes then die away although
        # the equation does not hold. A true solution stays when it is solved again without that damping.
        return solve_rest(physics, found, tolerance)
    return Rest(found, least * tolerance / cells)
