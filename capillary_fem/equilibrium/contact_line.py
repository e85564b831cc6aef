"""The wall's force on the contact line, as a step function of the line's move.

Per length of line, and for a unit move of the interface along its normal, the force is (cos θ_now − cos θ) / sin θ_now.
An anisotropic energy multiplies cos θ_now by φ(n); the rest of ξ·ν is in the derivative of the surface energy.
θ is the receding angle behind the place where the line stood, and the advancing one ahead of it. Beyond an edge of
the wall, both angles are those against the next face. At each such jump the line sticks while the force can balance.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.equilibrium.surface_elements import SurfaceElements
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, sum_at, unit
from capillary_fem.interface.region import Region
from capillary_fem.terms.edges import ON_THE_EDGE, SHORT_OF_EDGE
from capillary_fem.terms.friction import LEAST_SINE
from capillary_fem.terms.hysteresis import anchored_points, is_anchored
from capillary_fem.terms.wetting import Wetting

LONGEST_MOVE = 4  # cells in one solve; no edge is sought beyond it


@dataclass(frozen=True)
class StartingLine:
    """Where the contact line stood at the start of a step."""

    region: Region
    anchors: Floats

    def slips(self, region: Region) -> tuple[Floats, Bools]:
        """How far each contact element of a later interface has moved along the normal, and whether it had stood."""
        old, count = self.region, len(region.contact.points)
        if len(old.contact.points) == 0 or count == 0:
            return np.zeros(count), np.zeros(count, bool)
        rows = matching_contacts(old, region)
        offsets = region.contact.points - anchored_points(old, self.anchors)[rows]
        return dot(offsets, region.contact.normals), is_anchored(old, self.anchors)[rows]


def matching_contacts(old: Region, new: Region) -> Ints:
    """The nearest old contact element to each new one, among those whose interface and wall face the same way."""

    def places(region: Region) -> Floats:
        walls, scale = region.container.wall.normals[region.contact.facets], LONGEST_MOVE * old.cell_size
        return np.column_stack([region.contact.points, scale * region.contact.normals, scale * walls])

    return point_tree(places(old)).query(places(new))[1]


@dataclass(frozen=True)
class ContactLine:
    """Arrays have a row for each node of the surface, and are zero off the line."""

    forces: Floats  # below the first jump, between the two, and above the second
    jumps: Floats  # the two moves at which the force jumps, in order; infinite if there is none
    slips: Floats  # how far a node that stood on its anchor has moved from it; NaN for the others
    is_held: Bools  # by hysteresis, or on an edge
    drags: Floats  # ∮ ζ v / sin² θ
    lengths: Floats  # ∮ v
    cotangents: Floats  # ∮ v cot θ
    wall_bends: Floats  # ∮ v κ_wall / sin θ
    wetting: Floats  # ∮ v β / sin θ
    conormals: Floats  # in the interface, towards the wall


def contact_line(
    region: Region, surface: SurfaceElements, wetting: Wetting, distances: Floats, start: StartingLine
) -> ContactLine:
    """`distances` are nodal, and NaN where they are not known. Collective."""
    contact, wall = region.contact, region.container.wall
    # Each end of each contact element has a row.
    ends = contact.elements.shape[1]
    nodes, facets = surface.of_points[contact.elements].ravel(), np.repeat(contact.facets, ends)
    points, normals = surface.points[nodes], surface.normals[nodes]
    lengths = np.repeat(contact.weights * ~contact.is_on_axis, ends) / ends
    lengths *= ~surface.is_loose[contact.elements].ravel()
    lengths = lengths * circumferences(points, region.container.axisymmetric)
    walls = wall.normals_at(facets, points)
    cosines = np.clip(-dot(normals, walls), -1, 1)
    sines = _sines(cosines)

    def total(values: Floats) -> Floats:
        if values.ndim == 1:
            return np.bincount(nodes, lengths * values, len(surface)).astype(float)
        return sum_at(nodes[:, None], lengths[:, None] * values, len(surface))

    def mean(values: Floats, weights: Floats) -> Floats:
        sums = total(weights)
        return np.divide(total(values * weights), sums, out=np.full(len(sums), np.inf), where=sums > 0)

    # Receding and advancing, on the wetted and on the dry side of the nearest edge.
    densities = wetting.tension.densities(normals)
    own = _forces(wetting, facets, cosines, densities)
    sides, to_edge, strengths = [own, own.copy()], np.zeros(len(nodes)), np.zeros(len(nodes))
    if (ahead := wetting.edges.ahead(region, distances, LONGEST_MOVE)) is not None:
        rows = (ends * ahead.rows[:, None] + np.arange(ends)).ravel()
        to_edge[rows], strengths[rows] = ahead.distances.ravel(), np.repeat(ahead.strengths, ends)
        is_past, feet = np.repeat(ahead.is_past, ends), ahead.feet.reshape(-1, points.shape[1])
        for is_dry in (0, 1):
            is_own, at_edge = is_past == is_dry, np.repeat(ahead.facets[:, is_dry], ends)
            against = np.where(is_own, cosines[rows], -dot(normals[rows], wall.normals_at(at_edge, feet)))
            # Past 0° on the dry face, or 180° on the wetted one, the cosine is continued as a monotone function.
            overhangs = (2 * is_dry - 1) * dot(normals[rows], np.repeat(ahead.across[:, is_dry], ends, axis=0)) < 0
            against = np.where(overhangs, 4 * is_dry - 2 - against, against)
            change = _forces(wetting, np.where(is_own, facets[rows], at_edge), against, densities[rows]) - own[rows]
            sides[is_dry] = sides[is_dry].copy()
            sides[is_dry][rows] += strengths[rows, None] * change
    wet, dry = map(total, sides)
    has_range = (sides[0][:, 1] > sides[0][:, 0]) | (sides[1][:, 1] > sides[1][:, 0])
    slips, has_stood = (np.repeat(each, ends) for each in start.slips(region)) if has_range.any() else (0 * sines,) * 2
    to_start = mean(-slips, 1.0 * has_range)
    to_edge = np.where((dry > wet).any(axis=1), mean(to_edge, strengths) - SHORT_OF_EDGE * surface.sizes, np.inf)

    between = np.where(to_start < to_edge, wet[:, 1], dry[:, 0])
    forces = np.maximum.accumulate(np.column_stack([wet[:, 0], between, dry[:, 1]]), axis=1)
    friction = 0 * sines if wetting.friction is None else wetting.friction.coefficients[facets]
    return ContactLine(
        forces,
        np.sort(np.column_stack([to_start, to_edge]), axis=1),
        np.where(np.isfinite(to_start) & (total(1.0 * has_stood) > 0), -to_start, np.nan),
        np.isfinite(to_start) | (np.abs(to_edge) < ON_THE_EDGE * surface.sizes),
        total(friction / sines**2),
        total(np.ones(len(nodes))),
        total(cosines / sines),
        total(np.repeat(wetting.tension.wall_curvatures(region), ends) / sines),
        total(wetting.cosines[facets] / sines),
        total(unit(walls + cosines[:, None] * normals)),
    )


def _forces(wetting: Wetting, facets: Ints, cosines: Floats, densities: Floats) -> Floats:
    """On a line that recedes, and on one that advances."""
    hysteresis = wetting.hysteresis
    if hysteresis is None:
        bounds = np.column_stack([wetting.cosines[facets]] * 2)
    else:
        bounds = np.cos(np.radians(np.column_stack([hysteresis.receding[facets], hysteresis.advancing[facets]])))
    return ((densities * cosines)[:, None] - bounds) / _sines(cosines)[:, None]


def _sines(cosines: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - cosines**2, LEAST_SINE**2))
