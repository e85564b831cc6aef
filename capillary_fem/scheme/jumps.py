"""Where T_h may jump. It minimises globally, so in one step it can close a gap, or reach a wall, about √h away.

A band that leaves such a place out has a solution of its own that no later check would fault, so they are sought first.
"""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.domain.parallel import any_rank, largest
from capillary_fem.domain.point_tree import point_tree
from capillary_fem.domain.simplices import dot, length, unit
from capillary_fem.interface.region import Region

# In units of √h, the largest ball that vanishes in one step has the radius 2.31 in 2D and 3 in 3D.
_COLLAPSE_RADIUS = {2: 2.4, 3: 3.1}


def jump_reach(region: Region, facet_cosines: Floats, step: float, drift: float) -> float:
    """How far from the interface a jump may go, if forcing moves it by `drift` besides. Collective."""
    radius = _COLLAPSE_RADIUS[region.container.dimension] * np.sqrt(step) + drift
    if radius < 0.5 * region.contour.sizes.min():
        return 0.0
    samples = _thinned(region.boundary.points, radius / 3)
    if _faces_itself(region, samples, radius):
        return radius
    return _wall_reach(region, samples, facet_cosines, step, drift)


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
    return any_rank(comm, (length(region.distance.nearest(centres).offsets) < radius).any())


def _wall_reach(region: Region, samples: Ints, facet_cosines: Floats, step: float, drift: float) -> float:
    """Covering a piece of wall at the distance a gains β + n·ν per area, and costs about a²/2h on a flat wall.

    In a corner, two or three walls share that cost.
    """
    container, wall = region.container, region.container.wall
    facets = np.arange(len(wall.facets))[container.comm.rank :: container.comm.size]
    sharing = 2 * container.dimension * step

    def is_within_reach(facets: Ints, offsets: Floats, normals: Floats, slack: float) -> Bools:
        gain = np.sign(dot(offsets, normals)) * (facet_cosines[facets] + dot(normals, wall.normals[facets]))
        return length(offsets) < (1 + slack) * (np.sqrt(sharing * np.maximum(gain + slack, 0)) + drift)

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
