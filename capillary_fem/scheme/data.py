"""The data g of a step: the paper's distance, or its smooth variant with BDF2 and turned angles."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.interface.contact import ContactGeometry
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.solver.problem import Band, StepData

# In degrees, on some facets, given the measured angles of the contact lines nearest to them.
Angles: TypeAlias = Callable[[Ints, Floats], Floats]

_LARGEST_FEEDBACK = 0.4  # of the turned angle on the contact line's position; it is explicit, so it must be small
_LARGEST_CHANGE = 2  # times the last move, which leaves room for a smooth turn
# These three are fitted on the flat levels of the manual's "Rough starts".
_SMOOTH_MISS = 0.3  # of the last move
_LOST_ANGLE, _KEPT_ANGLE = 0.75, 0.9  # of the prescribed one
_TOLERATED_MISS = 0.1  # in cells
_STILL = 0.2  # cells in a step; it and the fades of `_near_rest` are fitted on a tube at 30° and a cap at 165°
_REDISTANCING_TIME = 0.15  # in squared cell sizes; fitted on the circle of the manual's "Small steps"


def paper_data(front: Front, band: Band, distances: Distances, step: float) -> StepData:
    """The signed geodesic distance, for T_h as the paper defines it.

    That distance has a kink at the contact line, which the mesh would spread to the zero level: a pull on the contact
    line by a fixed amount each step, however short. So it is rounded over the width in which discrete level sets
    interact. That width vanishes with the cell size.
    """
    support = np.flatnonzero(band.support)
    sizes = front.region.container.vertex_sizes[support]
    width = np.maximum(sizes, 2 * (step * sizes**2) ** 0.25)
    kink = distances.geodesic[support] - distances.continued[support]
    guess = _redistanced(front, step, distances, support, front.minimiser)
    data = guess + kink - np.clip(kink, -width, width)
    return StepData(_nodal(band, support, data), _nodal(band, support, guess), step, distances.normals)


def _nodal(band: Band, support: Ints, values: Floats) -> Floats:
    nodal = np.zeros(len(band.support))
    nodal[support] = values
    return nodal


def _redistanced(front: Front, step: float, distances: Distances, support: Ints, minimiser: Floats | None) -> Floats:
    """The continued distance on the support; near the interface, a very short step keeps part of the `minimiser`.

    Each redistancing shifts the interface by O(Δx⁴). Spread over a fixed time, that no longer grows as 1/h.
    """
    values, container = distances.continued[support], front.region.container
    step = max(step, front.last_step)
    if minimiser is None or step >= _REDISTANCING_TIME * front.region.contour.sizes.max() ** 2:
        return values
    is_near = container.neighbours(front.region.cut_vertices)[support]
    kept = is_near * np.maximum(1 - step / (_REDISTANCING_TIME * container.vertex_sizes[support] ** 2), 0)
    return values + kept * (minimiser[support] - values)


def smooth_data(
    front: Front,
    band: Band,
    distances: Distances,
    earlier: Distances | None,
    step: float,
    order: int,
    facet_angles: Angles,
) -> StepData:
    """The distance to the interface continued through the wall; for order 2, its BDF2 combination."""
    support = np.flatnonzero(band.support)
    unturned, unbent = _near_rest(front, step, facet_angles)
    distances, earlier = distances.unbent(unbent), earlier and earlier.unbent(unbent)
    now = _redistanced(front, step, distances, support, front.minimiser)
    start = _nodal(band, support, now)
    plain = StepData(start, start, step, distances.normals)
    if earlier is None:
        return plain
    ratio = step / front.last_step
    change = now - _redistanced(front, step, earlier, support, front.earlier_minimiser)
    # True distances differ by no more than the interface moved. Continued ones may, far along the wall, where a turn
    # of the continuation would be extrapolated into an interface that is not there.
    most = _LARGEST_CHANGE * front.speed * front.last_step
    change = np.clip(change, -most, most)

    prediction = _nodal(band, support, now + ratio * change)
    posed = replace(plain, prediction=prediction)
    if front.miss is not None:  # fade to the plain step if the last prediction failed
        cells = front.speed * front.last_step / front.region.cell_size
        ratio *= float(np.clip(2 - front.miss / max(_SMOOTH_MISS * cells, 2 * _TOLERATED_MISS), 0, 1))
    if order == 2:  # for equal steps, the data (4dⁿ − dⁿ⁻¹)/3 and the step 2h/3
        data = _nodal(band, support, now + ratio**2 / (1 + 2 * ratio) * change)
        posed = replace(posed, data=data, guess=data, step=step * (1 + ratio) / (1 + 2 * ratio))
    strength = 0.0 if front.miss is None else float(np.clip(2 - front.miss / _TOLERATED_MISS, 0, 1))
    if strength == 0:  # after a jump, such as that from a start that misses the angle
        return posed
    posed = replace(posed, guess=prediction)
    if front.region.boundary.is_on_axis.all():
        return posed
    return replace(
        posed, wall_load=(1 - unturned) * strength * _turned_angle_load(front.region, band, posed, facet_angles)
    )


def _in_radians(angles: Angles, facets: Ints, contact: ContactGeometry, rows: Ints) -> Floats:
    measured = np.degrees(np.arccos(contact.cosines[rows]))
    return np.radians(angles(facets, np.clip(measured, 0.1, 179.9)))


def _turning_rates(contact: ContactGeometry, rows: Ints, angles: Floats) -> Floats:
    """How fast the angle at which a level set meets the wall changes with its level."""
    return (contact.interface_curvatures[rows] * np.cos(angles) + contact.wall_curvatures[rows]) / np.sin(angles)


def _near_rest(front: Front, step: float, facet_angles: Angles) -> tuple[float, float]:
    """How much of the turned angles, and how much of the arc, goes in the long steps near rest.

    There w is too far from a distance for the angles, and the layer that they would remove is wide and harmless. The
    arc lags a step behind its curvature, which makes a wedge swing if that is too thin for the mesh, as at 165°.
    """
    region = front.region
    rows, size = np.flatnonzero(~region.boundary.is_on_axis), region.cell_size
    stillness = 1 - front.speed * front.last_step / (_STILL * size)
    if len(rows) == 0 or front.last_step == 0 or stillness <= 0:
        return 0.0, 0.0
    angles = _in_radians(facet_angles, region.boundary.contact_facets[rows], region.contact, rows)
    rates = np.abs(_turning_rates(region.contact, rows, angles))
    is_long = np.clip(2.5 * np.quantile(rates, 0.9) * np.sqrt(step) / _LARGEST_FEEDBACK - 1.5, 0, 1)
    is_thin = np.clip(2 * size * np.quantile(rates / np.sin(angles), 0.9) - 0.5, 0, 1)
    unturned = is_long * stillness
    return float(unturned), float(unturned * is_thin)


def _turned_angle_load(region: Region, band: Band, posed: StepData, facet_angles: Angles) -> Floats:
    """Let the level sets beside the interface keep the angle at which the distance's level sets meet the wall.

    At the level λ that angle is θ + λ (κ cos θ + κ_wall) / sin θ. Forcing θ on them would bend w in a layer of width
    √h, whose discretisation error, Δx²/√h, leaks into the zero level and limits the order to 1.5. The zero level itself
    keeps θ, to the accuracy of the prediction.
    """
    container, contact = region.container, region.contact
    facets, corners, shares = container.wall_facets_among(band.support)
    nearest = region.nearest_contacts(container.wall.midpoints[facets])
    angles = _in_radians(facet_angles, facets, contact, nearest)
    rates = _turning_rates(contact, nearest, angles)
    # A wedge too thin for the mesh feeds its own curvature, and would close: fade out where it has lost its angle.
    wedges = np.arccos(np.abs(contact.cosines[nearest])) / np.minimum(angles, np.pi - angles)
    rates *= np.clip((wedges - _LOST_ANGLE) / (_KEPT_ANGLE - _LOST_ANGLE), 0, 1)
    fastest, room = _LARGEST_FEEDBACK / np.sqrt(posed.step), 0.5 * np.minimum(angles, np.pi - angles)
    turns = np.clip(np.clip(rates, -fastest, fastest) * posed.guess[corners].mean(axis=1), -room, room)
    return container.sum_at_corners(corners, (np.cos(angles + turns) - np.cos(angles))[:, None] * shares)
