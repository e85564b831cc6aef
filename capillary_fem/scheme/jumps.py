"""Where T_h may jump. It minimises globally, so in one step it can close a gap, or reach a wall, about √h away.

A band that leaves such a place out has a solution of its own that no later check would fault, so they are sought first.
"""

import math

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.exchange import SharedItems
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import largest
from capillary_fem.geometry.simplices import dot, length, near_box_of, unit
from capillary_fem.interface.contour import SKEW_DIRECTION
from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import vertices_within
from capillary_fem.terms.term import Speeds
from capillary_fem.terms.wetting import Wetting

# In units of √h, the largest ball that vanishes in one step has the radius 2.31 in 2D and 3 in 3D.
_COLLAPSE_RADIUS = {2: 2.4, 3: 3.1}
_MOVE_BEFORE_COLLAPSE = 0.4  # in √h; the smallest disk or cylinder that lasts a step moves by 0.58
_MOST_BOXES = 2**20  # along an axis, so that a box's number fits in 64 bits; beyond that the grid repeats


def jump_reach(region: Region, wetting: Wetting, step: float, drift: float) -> float:
    """How far from the interface a jump may go, if forcing moves it by `drift` besides. Collective."""
    radius = collapse_radius(region, step) + drift
    if radius < 0.5 * region.least_cell_size:
        return 0.0
    samples = _thinned(region, radius / 3)
    if _faces_itself(region, samples, radius):
        return radius
    return _wall_reach(region, wetting, samples, region.container.diffusivity * step, drift)


def collapse_reach(region: Region, step: float, move: float) -> float:
    """How far a jump may go if curvature moves the interface by `move`: 0 unless that is near a collapse.

    This finds what a rolling ball does not, such as a short arc across a wedge.
    """
    return collapse_radius(region, step) + move if move > _MOVE_BEFORE_COLLAPSE * region.container.spread(step) else 0.0


def collapse_radius(region: Region, step: float) -> float:
    return _COLLAPSE_RADIUS[region.container.body_dimension] * region.container.spread(step)


def forcing_reach(region: Region, step: float, speeds: Speeds) -> float:
    """How far these speeds may pull the interface, also from across a gap that one step can close. Collective."""
    reach, searched, gap = 0.0, -np.inf, collapse_radius(region, step)
    while searched + 0.1 * gap < reach <= region.container.wall.diameter:
        vertices, searched = np.flatnonzero(vertices_within(region, reach + 1.1 * gap)), reach
        with np.errstate(all="ignore"):
            values = np.abs(speeds(vertices))
        reach = step * largest(region.container.comm, values[np.isfinite(values)])
    return reach


def _wall_reach(region: Region, wetting: Wetting, samples: Ints, step: float, drift: float) -> float:
    """How far the wall may pull these points of the interface in one jump. Collective.

    Covering a piece of wall at the distance a gains β + n·ν per area, and costs about a²/2h on a flat wall.
    In a corner, the walls share that cost. In a narrow channel, the gain acts as a forcing on all its width.
    """
    container, wall = region.container, region.container.wall
    own = container.own_wall
    sharing = 2 * container.body_dimension * step

    def is_within_reach(facets: Ints, offsets: Floats, normals: Floats, slack: float) -> Bools:
        gain = np.sign(dot(offsets, normals)) * (
            wetting.cosines[facets] + dot(wetting.tension.flux(normals), wall.normals[facets])
        )
        gain = np.maximum(gain + slack, 0)
        pull = 2 * (container.body_dimension - 1) * step * gain / own.depths[facets - own.rows.start]
        return length(offsets) < (1 + slack) * (np.maximum(np.sqrt(sharing * gain), pull) + drift)

    # The samples rule out most facets at a fraction of the cost of the exact distance.
    limit = 1.5 * (np.sqrt(2 * sharing) + drift) + region.greatest_cell_size
    rows = np.hstack([region.boundary.points[samples], unit(region.contour.gradients[samples])])
    points, normals = np.hsplit(container.territories.with_others(rows, limit + region.boundary.spacing), 2)
    facets = own.rows.start + np.flatnonzero(near_box_of(points, wall.midpoints[own.rows], limit))
    sample = FacetTree.of_points(container.kernels, points).nearest(wall.midpoints[facets], limit)[0]
    facets, sample = facets[sample >= 0], sample[sample >= 0]
    facets = facets[is_within_reach(facets, wall.midpoints[facets] - points[sample], normals[sample], 0.25)]
    nearest = region.distance.nearest(wall.midpoints[facets])
    return largest(
        container.comm, length(nearest.offsets)[is_within_reach(facets, nearest.offsets, nearest.normals, 0)]
    )


def _thinned(region: Region, spacing: float) -> Ints:
    """One point from each box of a grid, chosen by position alone. Collective."""
    points, wall = region.boundary.points, region.container.wall
    count = min(math.ceil(wall.diameter / spacing) + 2, _MOST_BOXES)
    boxes = ((points - wall.centre) / spacing + count / 2).astype(int) % count @ count ** np.arange(points.shape[1])
    heights = points @ SKEW_DIRECTION[: points.shape[1]]
    keys, members = np.unique(boxes, return_inverse=True)
    lowest = np.full(len(keys), np.inf)
    np.minimum.at(lowest, members, heights)
    copies = SharedItems(region.container.comm, len(keys), np.arange(len(keys)), keys, count ** points.shape[1])
    return np.flatnonzero(heights == copies.combine(np.minimum, lowest)[members])


def _faces_itself(region: Region, samples: Ints, radius: float) -> bool:
    """Whether a ball of this radius, rolled along either side of the interface, would cut it. Collective."""
    points = region.boundary.points[samples]
    offsets = radius / 0.9 * unit(region.contour.gradients[samples])
    centres = np.concatenate([points + offsets, points - offsets])
    if region.container.axisymmetric:  # a neck faces its own mirror image
        centres[:, 0] = np.abs(centres[:, 0])
    return region.distance.comes_within(centres, radius)
