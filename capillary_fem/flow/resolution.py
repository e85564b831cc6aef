"""Warnings, during a run, of what the mesh or the step does not resolve."""

import math
from collections.abc import Container

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.concus_finn import breaks_concus_finn
from capillary_fem.errors import SolverError, format_point
from capillary_fem.flow.adaptive_steps import AdaptiveSteps, StepControl, has_jumped
from capillary_fem.flow.retries import StepResult
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import length, unit
from capillary_fem.interface.region import Region
from capillary_fem.interface.resolution import CELLS_PER_GAP, Outline, mesh_warnings, start_warnings
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.scheme.step import Stepper
from capillary_fem.terms.drops import least_volumes
from capillary_fem.terms.trapping import lost_pocket_warning

_LARGE_PHASE = 0.2  # of the container; a step that removes so much is too long
_LONG_MOVE = 0.25  # of the set's size
_EARLY = 3  # steps; a disk that vanishes in one step would have lasted 2.7
_ROUGH_TOLERANCE = 0.01
_THIN_FILM, _WIDE_FILM = 0.5, 6  # cells; a narrower one is a drop about to vanish


def warnings_of_start(stepper: Stepper, front: Front, step: float | None) -> dict[str, str]:
    if front.region.container.ports is not None:  # the start is a mere layer, and the throats set the scale
        return {}
    return start_warnings(_outline(stepper, front), stepper.physics.gravity.vector, step)


def warnings_of_step(stepper: Stepper, front: Front, taken: StepResult, known: Container[str]) -> dict[str, str]:
    """Messages by kind. The costly ones are not sought again once they are `known`. Collective."""
    moved, messages = taken.front, dict[str, str]()
    old, new, step = front.region, moved.region, moved.time - front.time
    if not old.has_interface:
        return {}
    messages |= lost_pocket_warning(old, new)
    if taken.warning:
        messages["retry"] = taken.warning
    if moved.energy_excess > 0:
        messages["energy"] = (
            f"the step to t = {moved.time:.6g} raised the energy by {moved.energy_excess:.2g} more than the mesh "
            "explains, also when taken with order 1 and shorter. The result may be wrong from here on; refine the mesh."
        )
    bodies = bodies_of(front, stepper.physics.volume_factor, moved.time)
    if bodies is not None and not bodies.targets.all():
        has_volume = np.array([share.volume > 0 for share in front.shares] or [True])  # not a splinter of a split
        if (has_volume & (bodies.targets == 0)).any():
            messages["lost"] = (
                f"the step to t = {moved.time:.6g} removed a drop, as its volume is to be below "
                f"{least_volumes(old)[(has_volume & (bodies.targets == 0)).argmax()]:.2g}, which the mesh cannot hold."
            )
        return messages
    wetting = stepper.physics.at(moved.time).wetting
    if (wetting.friction or wetting.hysteresis) and "film" not in known and _is_thin_film(new):
        messages["film"] = (
            f"at t = {moved.time:.6g} the contact line has held on to a film that is less than half a cell thick. It "
            "may break up or vanish too early; refine the mesh."
        )
    if new.container.dimension == 2 and "edge" not in known:
        messages |= _corner_warnings(old, new, wetting.angles) or _wedge_warnings(old, new)
    wicking = wetting.edges.wicking
    if len(wicking) and len(new.contact.points) and "edge" not in known:
        gaps, _ = point_tree(new.contact.points).query(wicking)
        if gaps.min() < new.greatest_cell_size:
            messages["edge"] = (
                f"the interface meets the edge at {format_point(wicking[gaps.argmin()])}, which breaks the Concus-Finn "
                "condition. It runs along it at a speed that the mesh and the step set, however fine they are."
            )
    move, cell_size = moved.speed * moved.last_step, old.cell_size
    if move > max(_LONG_MOVE * old.size, 3 * cell_size) and new.boundary.topology == old.boundary.topology:
        messages["move"] = (
            f"the step is too long: the one to t = {moved.time:.6g} moved the interface by {move:.2g}, which is "
            f"{move / old.size:.0%} of the set's size. Leave the step out, so that it adapts, or make it at most "
            f"{step * (_LONG_MOVE * old.size / move) ** 2 / 2:.2g}."
        )
    if new.has_interface and new.boundary.topology == old.boundary.topology:
        return messages
    if not new.has_interface and abs(new.boundary.volume - old.boundary.volume) > _LARGE_PHASE * old.container.volume:
        messages["jump"] = (
            f"the interface went all at once, in the step to t = {moved.time:.6g}. A step removes whatever is narrower "
            f"than about 3 √step = {3 * math.sqrt(step):.3g}, so a smaller step may have another outcome."
        )
    elif "jump" not in known and _has_jumped_early(stepper, front, moved):
        messages["jump"] = (
            f"the step to t = {moved.time:.6g} changed the topology by closing a gap or a film, as it does below about "
            f"3 √step = {3 * math.sqrt(step):.3g}. With shorter steps that is still there {_EARLY} steps later. Leave "
            f"the step out, so that it adapts, or make it at most {cell_size**2 / 2:.2g}."
        )
    if new.has_interface and new.meets_wall != old.meets_wall:
        messages |= mesh_warnings(_outline(stepper, moved if new.meets_wall else front), np.zeros(1))
    return messages


def _corner_warnings(old: Region, new: Region, angles: Floats) -> dict[str, str]:
    """In the plane, a contact point that comes near such a corner jumps into it, or past it."""
    wall, contacts = new.container.wall, new.contact.points if new.has_interface else old.contact.points
    ridges = wall.ridges
    corners = ridges.vertices[breaks_concus_finn(ridges, np.where(new.container.is_solid, angles, 90)), 0]
    if len(corners) == 0:
        return {}
    is_reached = new.container.wall_values(old.is_inside != new.is_inside, corners) > 0
    if len(contacts):
        is_reached |= point_tree(contacts).query(wall.points[corners])[0] < wall.vertex_sizes[corners]
    if not is_reached.any():
        return {}
    return {
        "edge": f"the interface meets the corner at {format_point(wall.points[corners[is_reached.argmax()]])}, which "
        "breaks the Concus-Finn condition. The wall pulls a phase into that corner at a speed that the mesh and the "
        "step set, however fine they are."
    }


def _wedge_warnings(old: Region, new: Region) -> dict[str, str]:
    """In the plane, a contact point that passes a corner may have closed a wedge that is too thin for the mesh."""
    container, wall = new.container, new.container.wall
    corners = wall.ridges.vertices[wall.ridges.sharp & (wall.ridges.turns > 0), 0]
    for corner in corners[container.wall_values(old.is_inside != new.is_inside, corners) > 0]:
        was_wet = container.wall_values(old.is_inside, np.arange(len(wall.points)))
        ways = length(wall.points - wall.points[corner]) / (CELLS_PER_GAP * wall.vertex_sizes)
        beyond = np.flatnonzero((ways > 2) & (ways < 3) & (was_wet == was_wet[corner]))
        gaps = old.distance.to_common_points(wall.points[beyond])
        if (gaps < CELLS_PER_GAP * wall.vertex_sizes[beyond]).any():
            return {
                "narrow gap": "the mesh is too coarse: the interface has passed the corner at "
                f"{format_point(wall.points[corner])} by closing a wedge that was less than {CELLS_PER_GAP} cells "
                "wide. On a finer mesh that comes later, or not at all."
            }
    return {}


def _is_thin_film(region: Region) -> bool:
    """Whether either phase lies on the wall as one, by its mean thickness."""
    if not region.has_interface or region.container.ports:  # whose films are meant
        return False
    container, boundary, size = region.container, region.boundary, region.cell_size
    volumes = np.array([boundary.volume, container.volume - boundary.volume])
    wetted = boundary.wetted_integral()
    bases = np.array([wetted, container.wall.area - wetted])
    is_wide = bases > (_WIDE_FILM * size) ** (container.body_dimension - 1)
    return bool((is_wide & (volumes < _THIN_FILM * size * bases)).any())


def _has_jumped_early(stepper: Stepper, front: Front, moved: Front) -> bool:
    """Whether short steps keep the topology for much longer."""
    step, topology = moved.time - front.time, front.region.boundary.topology
    if step <= front.region.cell_size**2 or not has_jumped(front, moved):
        return False
    steps, control, end = AdaptiveSteps(stepper, _ROUGH_TOLERANCE), StepControl(step / 4), moved.time + _EARLY * step
    while front.time < end:
        try:
            taken, control = steps.take(front, control, end)
        except SolverError:
            return True
        front = taken.front
        if not front.region.has_interface or front.region.boundary.topology != topology:
            return False
    return True


def _outline(stepper: Stepper, front: Front) -> Outline:
    region = front.region
    container, boundary = region.container, region.boundary
    return Outline(
        region.whole.points,
        unit(region.whole.gradients),
        region.cell_size,
        boundary.volume,
        container.volume,
        container.body_dimension,
        region.contact.facets[~region.contact.is_on_axis],
        container.wall.midpoints,
        container.wall.normals,
        np.where(container.wall.is_axis, np.nan, stepper.physics.at(front.time).wetting.angles),
    )
