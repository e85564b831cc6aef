"""A fixed volume: the term −p ∫ w, with the pressure p that keeps it. It has no energy.

As p only shifts w by p h, it is found after the solve, as the level of the sublevel set that has the volume.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from capillary_fem.interface.region import Region

_VOLUME_TOLERANCE = 1e-12  # relative; errors do not add up, as every step aims at the initial volume
_PLATEAU_SLOPE = 0.05  # far below the slope 1 of a distance, and far above that of a plateau, which is about ε


def set_of_volume(
    sublevel: Callable[[float], Region], span: float, old: Region, volume: float, guess: float
) -> tuple[Region, float] | None:
    """The set and its level, or None if no level within the span of w has the volume. Collective."""
    regions: dict[float, Region] = {}

    @cache
    def excess(level: float) -> float:
        regions.clear()  # only the last can be the answer, and each holds a nodal array
        regions[level] = sublevel(level)
        error = regions[level].boundary.volume - volume
        return 0.0 if abs(error) <= _VOLUME_TOLERANCE * volume else error

    # The slope of w is near 1, so the volume grows by about the interface's area per unit of level.
    level, stride = guess, -1.05 * excess(guess) / old.boundary.interface_area
    while excess(level) != 0 and np.sign(excess(level)) == np.sign(excess(level + stride)):
        level, stride = level + stride, 4 * stride
        if abs(level) > span + abs(guess):
            return None
    if excess(level) != 0:
        level = brentq(excess, level, level + stride, xtol=1e-16 * span, maxiter=200, disp=False)
    if abs(excess(level)) > 100 * _VOLUME_TOLERANCE * volume:  # the volume jumps past its target
        return None
    region = regions.get(level) or sublevel(level)
    # A plateau of w at this level is a gap that is half closed; but if it is most of the set, the shape is lost.
    if not region.has_interface or np.mean(region.contour.slopes < _PLATEAU_SLOPE) > 0.5:
        return None
    return region, level
