"""Where T_h may jump. It minimises globally, so in one step it can close a gap, or reach a wall, about √h away.

A band that leaves such a place out has a solution of its own that no later check would fault, so they are sought first.
"""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import any_rank, largest
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.interface.region import Region
from capillary_fem.interface.surroundings import vertices_within
from capillary_fem.terms.term import Speeds
from capillary_fem.terms.wetting import Wetting

# In units of √h, the largest ball that vanishes in one step has the radius 2.31 in 2D and 3 in 3D.
_COLLAPSE_RADIUS = {2: 2.4, 3: 3.1}
_MOVE_BEFORE_COLLAPSE = 0.4  # in √h; the smallest disk or cylinder that lasts a step moves by 0.58


def jump_reach(region: Region, wetting: Wetting, step: float, drift: float) -> float:
    """How far from the interface a jump may go, if forcing moves it by `drift` besides. Collective."""
    radius = collapse_radius(region, step) + drift
    if radius < 0.5 * region.contour.sizes.min():
        return 0.0
    samples = _thinned(region.boundary.points, radius / 3)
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
    facets = np.arange(len(wall.facets))[container.comm.rank :: container.comm.size]
    sharing = 2 * container.body_dimension * step

    def is_within_reach(facets: Ints, offsets: Floats, normals: Floats, slack: float) -> Bools:
        gain = np.sign(dot(offsets, normals)) * (
            wetting.cosines[facets] + dot(wetting.tension.flux(normals), wall.normals[facets])
        )
        gain = np.maximum(gain + slack, 0)
        pull = 2 * (container.body_dimension - 1) * step * gain / wall.depths[facets]
        return length(offsets) < (1 + slack) * (np.maximum(np.sqrt(sharing * gain), pull) + drift)

    # The samples rule out most facets at a fraction of the cost of the exact distance.
    points, normals = region.boundary.points[samples], unit(region.contour.gradients[samples])
    limit = 1.5 * (np.sqrt(2 * sharing) + drift) + region.contour.sizes.max()
    offsets = np.abs(wall.midpoints[facets] - (points.min(axis=0) + points.max(axis=0)) / 2)
    facets = facets[(offsets < np.ptp(points, axis=0) / 2 + limit).all(axis=1)]
    rough, sample = point_tree(points).query(wall.midpoints[facets], eps=0.1, distance_upper_bound=limit)
    facets, sample = facets[np.isfinite(rough)], sample[np.isfinite(rough)]
    facets = facets[is_within_reach(facets, wall.midpoints[facets] - points[sample], normals[sample], 0.25)]
    nearest = region.distance.nearest(wall.midpoints[facets])
    return largest(
        container.comm, length(nearest.offsets)[is_within_reach(facets, nearest.offsets, nearest.normals, 0)]
    )


def _thinned(points: Floats, spacing: float) -> Ints:
    """One point from each box of a grid, chosen by position alone."""
    boxes = np.floor((points - points.min(axis=0)) / spacing)
    order = np.lexsort([points.sum(axis=1), *boxes.T])
    return order[np.diff(boxes[order], axis=0, prepend=-1).any(axis=1)]


def _faces_itself(region: Region, samples: Ints, radius: float) -> bool:
    """Whether a ball of this radius, rolled along either side of the interface, would cut it."""
    comm = region.container.comm
    samples = samples[comm.rank :: comm.size]
    points = region.boundary.points[samples]
    offsets = radius / 0.9 * unit(region.contour.gradients[samples])
    centres = np.concatenate([points + offsets, points - offsets])
    if region.container.axisymmetric:  # a neck faces its own mirror image
        centres[:, 0] = np.abs(centres[:, 0])
    return any_rank(comm, region.distance.is_within(centres, radius).any())
