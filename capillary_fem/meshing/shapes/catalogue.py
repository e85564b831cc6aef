"""The built-in containers: their keys, volumes, meshes and patches."""

from dataclasses import dataclass, replace
from math import gamma, pi, sqrt
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.geometry.topology import facet_normals
from capillary_fem.meshing.shapes.generation import RoundWall, mesh_outline, mesh_solid
from capillary_fem.meshing.shapes.outlines import (
    Arc,
    rectangle_outline,
    right_half,
    stadium_outline,
    superellipse_outline,
)


@dataclass(frozen=True)
class Shape:
    dimension: int
    keys: tuple[str, ...]
    patches: tuple[str, ...] = ("wall",)  # numbered from 1 in this order


SHAPES = {
    "disk": Shape(2, ("radius",)),
    "ellipse": Shape(2, ("semi_axes",)),
    "superellipse": Shape(2, ("semi_axes", "exponent")),
    "stadium": Shape(2, ("radius", "length")),
    "rectangle": Shape(2, ("bounds",), ("left", "right", "bottom", "top")),
    "ball": Shape(3, ("radius",)),
    "ellipsoid": Shape(3, ("semi_axes",)),
    "cylinder": Shape(3, ("radius", "height"), ("side", "bottom", "top")),
    "box": Shape(3, ("bounds",), ("left", "right", "front", "back", "bottom", "top")),
}
SHAPE_DEFAULTS = {"disk": {"radius": 1}, "ball": {"radius": 1}, "superellipse": {"exponent": 4}}

# The volume that a cell of unit size takes up. Gmsh's inner tetrahedra have edges about 40% longer than asked.
_CELL_VOLUMES = {2: sqrt(3) / 4, 3: 0.25}
# Gmsh's time grows faster than the number of triangles, so larger meshes are refined from one of at most this size.
MOST_GMSH_TRIANGLES = 250_000
# About 50,000 vertices. Gmsh takes 50 µs for each, and refining 2 µs; but Gmsh's cells give slightly smaller errors.
_MOST_GMSH_TETRAHEDRA = 280_000


def shape_mesh(shape: str, cell_size: float, axisymmetric: bool = False, curved: bool = False, **keys: Any) -> MeshData:
    """A uniform unstructured mesh of `shape`, given by the keys that `SHAPES` lists for it.

    The same input gives the same mesh, and so does the same container in another unit of length.
    An axisymmetric shape is cut at x = 0. A `curved` mesh has `wall_nodes`, and smaller cells where its wall
    bends too much for them. Any other that is large comes coarser, with `halvings` to be done.
    """
    keys = SHAPE_DEFAULTS.get(shape, {}) | keys
    centre, half_sides = bounding_box(shape, keys)
    if axisymmetric and shape == "rectangle":
        left, right = max(centre[0] - half_sides[0], 0), centre[0] + half_sides[0]
        if right <= 0:
            raise InputError(f"axisymmetric needs bounds that reach x > 0, as x is the radius, not {keys['bounds']!r}.")
        centre[0], half_sides[0] = (left + right) / 2, (right - left) / 2
    cell_size = float(positive_numbers("cell_size", cell_size))
    scale = half_sides.max()
    unit_sides = np.array([rounded_input(side / scale) for side in half_sides])
    unit_size = rounded_input(cell_size / scale)

    dimension = SHAPES[shape].dimension
    cells = estimated_cells(dimension, shape_volume(shape, **keys), cell_size)
    refinements = 0
    while cells > (MOST_GMSH_TRIANGLES if dimension == 2 else _MOST_GMSH_TETRAHEDRA) * 2 ** (dimension * refinements):
        refinements += 1
    if dimension == 2:
        outline = shape_outline(shape, unit_sides, keys.get("exponent", 2))
        mesh = mesh_outline(
            right_half(outline) if axisymmetric and shape != "rectangle" else outline, unit_size, refinements, curved
        )
    else:
        mesh = mesh_solid(shape, unit_sides, unit_size, refinements, curved)
    mesh = replace(
        mesh.moved(lambda points: centre + points / unit_sides * half_sides), patches=shape_patches(shape, mesh)
    )
    if mesh.halvings and dimension == 3 and shape != "box":
        mesh = replace(mesh, true_wall=RoundWall(shape, half_sides))
    return as_section(mesh) if axisymmetric else mesh


def shape_volume(shape: str, **keys: Any) -> float:
    """The exact volume (area in 2D) of `shape`."""
    _, half_sides = bounding_box(shape, keys)
    if shape == "stadium":
        return float(pi * keys["radius"] ** 2 + 2 * keys["radius"] * keys["length"])
    if shape in ("rectangle", "box"):
        filled = 1.0
    elif shape in ("ball", "ellipsoid"):
        filled = pi / 6
    else:
        exponent = keys.get("exponent", 2)
        filled = gamma(1 + 1 / exponent) ** 2 / gamma(1 + 2 / exponent)
    return float(filled * np.prod(2 * half_sides))


def estimated_cells(dimension: int, volume: float, cell_size: float) -> int:
    """About how many cells `shape_mesh` makes in that volume."""
    cells = volume / _CELL_VOLUMES[dimension]
    for _ in range(dimension):  # a power of an absurd size would underflow to zero
        cells /= cell_size
    return max(1, round(min(cells, 1e300)))


def bounding_box(shape: str, keys: dict[str, Any]) -> tuple[Floats, Floats]:
    """Check the keys, and return the centre and half sides of the box around the shape."""
    if shape not in SHAPES:
        raise InputError(f"Unknown shape {shape!r}. The shapes are {', '.join(SHAPES)}.")
    dimension, wanted = SHAPES[shape].dimension, SHAPES[shape].keys
    if set(keys) != set(wanted):
        raise InputError(f"The shape {shape!r} takes {' and '.join(wanted)}, but got {', '.join(keys) or 'nothing'}.")
    if "bounds" in keys:
        bounds = _numbers(keys["bounds"], (dimension, 2))
        if bounds is None or (bounds[:, 0] >= bounds[:, 1]).any():
            raise InputError(f"bounds must be {dimension} pairs [low, high] with low < high, not {keys['bounds']!r}.")
        return bounds.mean(axis=1), (bounds[:, 1] - bounds[:, 0]) / 2
    if "exponent" in keys and positive_numbers("exponent", keys["exponent"]) < 2:
        raise InputError(f"exponent must be at least 2, not {keys['exponent']!r}: below that the wall is not smooth.")
    if "semi_axes" in keys:
        return np.zeros(dimension), positive_numbers("semi_axes", keys["semi_axes"], (dimension,))
    half_sides = np.full(dimension, positive_numbers("radius", keys["radius"]))
    if "length" in keys:
        half_sides[0] += positive_numbers("length", keys["length"]) / 2
    if "height" in keys:
        half_sides[2] = positive_numbers("height", keys["height"]) / 2
    return np.zeros(dimension), half_sides


def _numbers(value: Any, layout: tuple[int, ...]) -> Floats | None:
    try:
        numbers = np.asarray(value) * 1.0
    except (TypeError, ValueError):
        return None
    return numbers if np.shape(numbers) == layout and np.isfinite(numbers).all() else None


def positive_numbers(key: str, value: Any, layout: tuple[int, ...] = ()) -> Floats:
    numbers = _numbers(value, layout)
    if numbers is None or (numbers <= 0).any():
        wanted = f"{layout[0]} positive numbers" if layout else "a positive number"
        raise InputError(f"{key} must be {wanted}, not {value!r}.")
    return numbers


def rounded_input(value: float) -> float:
    """Gmsh's mesh depends on the last bit of its input, which depends on the unit of length."""
    return float(f"{value:.11e}")


def shape_outline(shape: str, half_sides: Floats, exponent: float) -> list[Arc]:
    if shape == "rectangle":
        return rectangle_outline(half_sides)
    if shape == "stadium":
        return stadium_outline(half_sides[1], 2 * (half_sides[0] - half_sides[1]))
    return superellipse_outline(half_sides, exponent)


def shape_patches(shape: str, mesh: MeshData) -> tuple[Patch, ...]:
    normals = facet_normals(mesh)
    if shape in ("rectangle", "box"):
        indices = 2 * np.abs(normals).argmax(axis=1) + (normals.sum(axis=1) > 0)
    elif shape == "cylinder":
        indices = np.where(np.abs(normals[:, 2]) > 1 - 1e-9, np.where(normals[:, 2] < 0, 1, 2), 0)
    else:
        indices = np.zeros(len(normals), dtype=int)
    return tuple(Patch(name, k + 1, np.flatnonzero(indices == k)) for k, name in enumerate(SHAPES[shape].patches))
