"""Where T_h may jump. It minimises globally, so in one step it can close a gap, or reach a wall, about √h away.

A band that leaves such a place out has a solution of its own that no later check would fault, so they are sought first.
"""

import numpy as np
from scipy.spatial import cKDTree

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.parallel import largest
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
    points = region.boundary.points[samples]
    offsets = radius / 0.9 * unit(region.contour.gradients[samples])
    centres = np.concatenate([points + offsets, points - offsets])
    return bool((length(region.distance.nearest(centres).offsets) < radius).any())


def _wall_reach(region: Region, samples: Ints, facet_cosines: Floats, step: float, drift: float) -> float:
    """Covering a piece of wall at the distance a gains β + n·ν per area, and costs about a²/2h on a flat wall.

    In a corner, two or three walls share that cost.
    """
    container, wall = region.container, region.container.wall
    facets = np.arange(len(wall.facets))[container.comm.rank :: container.comm.size]
    sharing = 2 * container.dimension * step
    limit = 1.5 * (np.sqrt(2 * sharing) + drift) + region.contour.sizes.max()
    rough, _ = cKDTree(region.boundary.points[samples]).query(wall.midpoints[facets], distance_upper_bound=limit)
    facets = facets[np.isfinite(rough)]
    nearest = region.distance.nearest(wall.midpoints[facets])
    distance = length(nearest.offsets)
    side = np.sign(dot(nearest.offsets, nearest.normals))
    gain = np.maximum(side * (facet_cosines[facets] + dot(nearest.normals, wall.normals[facets])), 0)
    return largest(container.comm, distance[distance < np.sqrt(sharing * gain) + drift])
