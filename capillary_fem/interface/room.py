"""Which volumes a container and its mesh can hold. This needs no Firedrake."""

import math
from typing import TypeVar

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError

_Sizes = TypeVar("_Sizes", float, Floats)
_LEAST_RADIUS = 1.5  # cells; the shortest step collapses a ball of 1.2


def least_held_volume(cell_size: _Sizes, dimension: int) -> _Sizes:
    """The mesh cannot hold a smaller drop."""
    return (math.pi if dimension == 2 else 4 * math.pi / 3) * (_LEAST_RADIUS * cell_size) ** dimension


def require_fit(key: str, volume: float, container_volume: float) -> None:
    if volume >= container_volume:
        raise InputError(f"{key}: {volume:g} does not fit into the container, which holds {container_volume:.6g}.")


def require_room(key: str, volume: float, container_volume: float, cell_size: float, dimension: int) -> None:
    require_fit(key, volume, container_volume)
    least = least_held_volume(cell_size, dimension)
    if volume < least:
        raise InputError(
            f"{key}: {volume:g} is too small for the mesh, which holds no drop below {least:.2g}. Refine it."
        )
    if container_volume - volume < least:
        raise InputError(
            f"{key}: {volume:g} leaves only {container_volume - volume:.2g} of the container free, and the mesh holds "
            f"no bubble below {least:.2g}. Refine it."
        )


def require_drops_held(key: str, volume: float, drops: Floats, cell_sizes: Floats, dimension: int) -> None:
    """Of drops with these volumes and cell sizes, when all shrink by one factor to `volume` in all."""
    shrunk, least = drops * volume / drops.sum(), least_held_volume(cell_sizes, dimension)
    if len(lost := np.flatnonzero(shrunk < np.minimum(least, drops))):
        raise InputError(
            f"{key}: {volume:g} leaves {shrunk[lost[0]]:.2g} to the smallest drop for its cells, which hold none below "
            f"{least[lost[0]]:.2g}. Refine it."
        )
