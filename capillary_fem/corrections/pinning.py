"""T_h itself pins the zero level on an edge, but the level sets beside it slide off, and on a mesh they drag it by
O(Δx). So near a contact line each level set is given an edge of its own, where it meets the wall now. The wall's term
becomes

    ∫_wall β_advancing min(w − r, 0) + β_receding max(w − r, 0),

with a reference r that is the distance, shifted to vanish on the edge. On either side of the edge, the branch that
the zero level sees has the true β, so its problem is unchanged.
"""

import numpy as np

from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length
from capillary_fem.solver.problem import Linear, Ramp
from capillary_fem.terms.edges import SHORT_OF_EDGE
from capillary_fem.terms.term import Step
from capillary_fem.terms.wetting import Wetting

_LEAST_SLOPE = 0.1  # of the reference along the wall, which keeps its sign clear


def pinning_energies(step: Step, wetting: Wetting) -> tuple[Linear, Ramp] | None:
    """None unless an edge that can pin a contact line is within its contact zone. Collective."""
    region, edges, support, distances = step.region, wetting.edges, step.support, step.distances.extended
    container, wall = region.container, region.container.wall
    if len(edges) == 0 or not region.meets_wall:
        return None
    on_wall = edges.values_beside(np.where(support, distances, np.nan))
    near, wet_sides, ranges = edges.near(region, step.contact_zones, on_wall)
    if len(near) == 0:
        return None
    tree = point_tree(edges.midpoints[near])

    vertices = np.flatnonzero(support & container.on_wall)
    rows = tree.query(container.points[vertices])[1]
    offsets, at_feet = edges.feet(container.points[vertices], near[rows], on_wall)
    signs, gaps = np.where(edges.side(offsets, near[rows]) == wet_sides[rows], -1, 1), length(offsets)
    overhang, shifted = np.where(support, step.distances.overhang, 0), distances[vertices] - at_feet
    reference = np.zeros(len(distances))
    reference[vertices] = np.where(
        overhang[vertices] == 0,
        signs * np.clip(signs * shifted, _LEAST_SLOPE * gaps, 2 * gaps),
        shifted + overhang[vertices],
    )

    facets, corners, shares = step.wall
    rows = tree.query(wall.midpoints[facets])[1]
    is_held = (tree.query(region.contact.points)[0] < step.contact_zones)[step.nearest_contacts]
    is_wet = edges.side(edges.offsets(wall.midpoints[facets], near[rows])[0], near[rows]) == wet_sides[rows]
    signs, angles = np.where(is_wet, -1, 1), np.radians(wetting.angles[facets])
    changes = np.abs(np.cos(np.clip(angles - signs * ranges[rows], 0, np.pi)) - np.cos(angles))
    # Between two edges, a facet and its corner may belong to different ones.
    agrees = signs[:, None] * reference[corners] >= -1e-9 * container.vertex_sizes[corners]
    loads, is_wet = (changes * is_held * (step.nearest_contacts >= 0))[:, None] * agrees, is_wet[:, None]
    # Where the interface's extension overhangs a face, the line is far from moving onto it, and must be free
    # to move away with the angle that it has.
    is_overhung = overhang[corners].any(axis=1, keepdims=True)
    natural = (
        -dot(wetting.tension.flux(step.distances.normals[corners]), wall.normals[facets, None])
        - np.cos(angles)[:, None]
    )
    advancing = np.where(is_overhung, np.where(is_wet, -natural, 2), loads * is_wet)
    receding = np.where(is_overhung, np.where(is_wet, 2, natural), loads * ~is_wet)
    advancing, receding = (container.sum_at_corners(corners, each * shares) for each in (advancing, receding))
    return Linear(-advancing), Ramp(advancing + receding, reference + SHORT_OF_EDGE * container.vertex_sizes)
