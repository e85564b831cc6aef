"""Functions of the unit normal, sampled in all directions."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.simplices import unit

# From an array with a unit normal in each row, to a value for each.
OfNormals: TypeAlias = Callable[[Floats], Floats]


@cache
def directions(dimension: int) -> Floats:
    """In 2D every tenth of a degree, in order. In 3D the cube's 26 directions, and a Fibonacci lattice 1.4° apart."""
    if dimension == 2:
        angles = np.radians(np.arange(3600) / 10)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    index = np.arange(20000)
    heights, turns = 1 - (2 * index + 1) / len(index), np.pi * (3 - np.sqrt(5)) * index
    lattice = np.column_stack([np.sqrt(1 - heights**2) * f(turns) for f in (np.cos, np.sin)] + [heights])
    return np.concatenate([unit(np.array([each for each in product((1.0, 0, -1), repeat=3) if any(each)])), lattice])


def positive_values(function: OfNormals, normals: Floats, name: str) -> Floats:
    values = np.asarray(function(normals), float)
    if values.shape not in ((), (len(normals),)):
        raise InputError(f"{name}: must give one number for each normal, but gave an array of shape {values.shape}.")
    values = np.broadcast_to(values, len(normals))
    worst = np.where(np.isfinite(values), values, -np.inf).argmin()
    if not 0 < values[worst] < np.inf:
        raise InputError(
            f"{name}: must be positive and finite, but is {values[worst]:.6g} for the normal {named(normals[worst])}."
        )
    return values


def require_symmetric(function: OfNormals, plane_normal: Floats, name: str, reason: str) -> None:
    normals = directions(len(plane_normal))
    images = normals - 2 * np.outer(normals @ plane_normal, plane_normal)
    own, mirrored = function(normals), function(images)
    worst = np.abs(own - mirrored).argmax()
    if abs(own[worst] - mirrored[worst]) > 1e-5 * own.max():  # a mirror may come from a file in single precision
        raise InputError(
            f"{name}: is {own[worst]:.6g} for the normal {named(normals[worst])}, but {mirrored[worst]:.6g} for "
            f"{named(images[worst])}. {reason}"
        )


def named(normal: Floats) -> str:
    return format_point(np.round(normal, 4))
