"""What one step's minimisation is given: the data g, the step, a first guess, and corrections for the mesh."""

from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.domain.point_tree import point_tree
from capillary_fem.domain.simplices import sum_at
from capillary_fem.interface.distance import Distances
from capillary_fem.interface.region import Region
from capillary_fem.scheme.band import Band
from capillary_fem.scheme.front import Front

_LONGEST_STEP_RATIO = 4  # beyond it, the step before says too little about this one
_LARGEST_FEEDBACK = 0.4  # of the turned angle on the contact line's position; it is explicit, so it must be small
_TOLERATED_MISS = 0.05  # in cells


@dataclass(frozen=True)
class StepData:
    """Nodal arrays count on the band's support."""

    data: Floats
    guess: Floats  # near the minimiser, up to a constant
    step: float
    normals: Floats | None = None  # ∇data, to correct the cell gradients with
    wall_load: Floats | None = None  # added to ∫_wall β v
    prediction: Floats | None = None  # of the next distance, by extrapolation in time


def paper_data(front: Front, band: Band, step: float) -> StepData:
    """The signed geodesic distance, for T_h as the paper defines it."""
    distances = front.region.distance.at(band.support)
    return StepData(_rounded_geodesic(distances, band, front.region.container.vertex_sizes), distances.continued, step)


def _rounded_geodesic(distances: Distances, band: Band, cell_sizes: Floats) -> Floats:
    """The geodesic distance has a kink at the contact line. Its part below a cell size is left out: the mesh cannot
    resolve it, and it would pull on the contact line by a fixed amount each step, however short the step.
    """
    support, rounded = np.flatnonzero(band.support), np.zeros(len(cell_sizes))
    kink = distances.geodesic[support] - distances.continued[support]
    rounded[support] = distances.geodesic[support] - np.clip(kink, -cell_sizes[support], cell_sizes[support])
    return rounded


def smooth_data(front: Front, band: Band, step: float, order: int, facet_angles: Floats) -> StepData:
    """The distance to the interface continued through the wall; for order 2, its BDF2 combination."""
    distances = front.region.distance.at(band.support)
    plain = StepData(distances.continued, distances.continued, step, distances.normals)
    if front.earlier is None or step > _LONGEST_STEP_RATIO * front.last_step:
        return plain
    ratio = step / front.last_step
    support = np.flatnonzero(band.support)
    change = distances.continued[support] - front.earlier.distance.at(band.support).continued[support]

    def extrapolated(factor: float) -> Floats:
        values = np.zeros(len(band.support))
        values[support] = distances.continued[support] + factor * change
        return values

    prediction = extrapolated(ratio)
    posed = replace(plain, prediction=prediction)
    if order == 2:  # for equal steps, the data (4dⁿ − dⁿ⁻¹)/3 and the step 2h/3
        data = extrapolated(ratio**2 / (1 + 2 * ratio))
        posed = replace(posed, data=data, guess=data, step=step * (1 + ratio) / (1 + 2 * ratio))
    strength = 0.0 if front.miss is None else float(np.clip(2 - front.miss / _TOLERATED_MISS, 0, 1))
    if strength == 0:  # after a jump, such as that from a start that misses the angle
        return posed
    posed = replace(posed, guess=prediction)
    if len(front.region.contact.points) == 0:
        return posed
    return replace(posed, wall_load=strength * _turned_angle_load(front.region, band, posed, facet_angles))


def _turned_angle_load(region: Region, band: Band, posed: StepData, facet_angles: Floats) -> Floats:
    """Let the level sets beside the interface keep the angle at which the distance's level sets meet the wall.

    At the level λ that angle is θ + λ (κ cos θ + κ_wall) / sin θ. Forcing θ on them would bend w in a layer of width
    √h, whose discretisation error, Δx²/√h, leaks into the zero level and limits the order to 1.5. The zero level itself
    keeps θ, to the accuracy of the prediction.
    """
    container, contact = region.container, region.contact
    own = np.flatnonzero(band.support[container.own_wall_vertices].all(axis=1))
    corners, facets = container.own_wall_vertices[own], own + container.own_wall_facets.start
    _, nearest = point_tree(contact.points).query(container.wall.midpoints[facets])
    angles = np.radians(facet_angles[facets])
    rates = (contact.interface_curvatures[nearest] * np.cos(angles) + contact.wall_curvatures[nearest]) / np.sin(angles)
    fastest, room = _LARGEST_FEEDBACK / np.sqrt(posed.step), 0.5 * np.minimum(angles, np.pi - angles)
    turns = np.clip(np.clip(rates, -fastest, fastest) * posed.guess[corners].mean(axis=1), -room, room)
    loads = (np.cos(angles + turns) - np.cos(angles)) * container.wall.measures[facets] / container.dimension
    return container.halo.sum(sum_at(corners, loads[:, None], len(container.points))[:, 0])
