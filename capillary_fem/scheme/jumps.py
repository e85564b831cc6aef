"""Where T_h may jump. It minimises globally, so in one step it can close a gap, or reach a wall, about √h away.

A band that leaves such a place out has a solution of its own that no later check would fault, so they are sought first.
"""

import math

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.simplices import unit
from capillary_fem.interface.region import Region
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
    return wetting.reach(region, samples, step, drift)


def collapse_reach(region: Region, step: float, move: float) -> float:
    """How far a jump may go if curvature moves the interface by `move`: 0 unless that is near a collapse.

    This finds what a rolling ball does not, such as a short arc across a wedge.
    """
    return collapse_radius(region, step) + move if move > _MOVE_BEFORE_COLLAPSE * np.sqrt(step) else 0.0


def collapse_radius(region: Region, step: float) -> float:
    return _COLLAPSE_RADIUS[region.container.body_dimension] * math.sqrt(step)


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
