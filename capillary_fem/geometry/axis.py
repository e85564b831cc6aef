"""Sections of bodies of revolution: x is the radius, and the y axis is the axis."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import AXISYMMETRIC_NOTE, MeshData

_ROUNDING = 1e-7  # of the largest radius, as in a file in single precision
_SECTORS = 72


def circumferences(points: Floats, axisymmetric: bool) -> Floats:
    """The weight of each point in an integral: 2πx, or 1."""
    return 2 * np.pi * np.maximum(points[..., 0], 0) if axisymmetric else np.ones(points.shape[:-1])


def on_axis(points: Floats, largest_radius: float) -> Bools:
    return np.abs(points[..., 0]) <= _ROUNDING * largest_radius


def axis_facets(points: Floats, facets: Ints) -> Bools:
    return np.asarray(on_axis(points[facets], points[:, 0].max()).all(axis=1))


def require_section(points: Floats) -> None:
    if points.shape[1] != 2:
        raise InputError("axisymmetric needs a 2D section, with x as the radius, and this mesh is 3D")
    if points[:, 0].min() < -_ROUNDING * points[:, 0].max():
        place = format_point(points[points[:, 0].argmin()])
        raise InputError(f"axisymmetric needs a mesh in x ≥ 0, as x is the radius, but this one reaches {place}")


def as_section(mesh: MeshData) -> MeshData:
    """The axis is no wall, so it belongs to no patch."""
    require_section(mesh.points)
    is_axis, radius = axis_facets(mesh.points, mesh.wall), mesh.points[:, 0].max()
    mesh = mesh.moved(lambda points: np.where(on_axis(points, radius)[:, None] & [True, False], 0.0, points))
    patches = tuple(replace(patch, facets=patch.facets[~is_axis[patch.facets]]) for patch in mesh.patches)
    notes = tuple(note for note in mesh.notes if note != AXISYMMETRIC_NOTE)
    return replace(mesh, patches=patches, notes=notes, axisymmetric=True)


def mirrored(points: Floats, simplices: Ints, largest_radius: float) -> tuple[Floats, Ints, Ints]:
    """The whole section, joined at the axis: its points, their originals, and the images of the lines or triangles."""
    off_axis = np.flatnonzero(~on_axis(points, largest_radius))
    images = np.arange(len(points))
    images[off_axis] = len(points) + np.arange(len(off_axis))
    originals = np.concatenate([np.arange(len(points)), off_axis])
    return np.concatenate([points, points[off_axis] * [-1, 1]]), originals, images[simplices][:, ::-1]


def whole_section(mesh: MeshData) -> tuple[MeshData, Ints]:
    """As a plane mesh, and the original of each facet of its wall."""
    facets, radius = np.flatnonzero(~axis_facets(mesh.points, mesh.wall)), mesh.points[:, 0].max()
    points, _, cells = mirrored(mesh.points, mesh.cells, radius)
    wall = np.concatenate([mesh.wall[facets], mirrored(mesh.points, mesh.wall[facets], radius)[2]])
    nodes = mesh.wall_nodes
    if nodes is not None:
        nodes = np.concatenate([nodes[facets], nodes[facets, ::-1] * [-1, 1]])
    return MeshData(points, np.concatenate([mesh.cells, cells]), wall, wall_nodes=nodes), np.tile(facets, 2)


def turned(vectors: Floats) -> Floats:
    """Points or normals of the section in each sector, one sector after another."""
    angles = np.linspace(0, 2 * np.pi, _SECTORS, endpoint=False)[:, None]
    radii, heights = vectors.T
    return np.stack(np.broadcast_arrays(radii * np.cos(angles), heights, -radii * np.sin(angles)), axis=2).reshape(
        -1, 3
    )


def swept(points: Floats, lines: Ints, largest_radius: float) -> Ints:
    """The triangles between the `turned` points, with one point for all sectors on the axis."""
    numbers = np.arange(_SECTORS * len(points)).reshape(_SECTORS, -1)
    numbers = np.where(on_axis(points, largest_radius), numbers[0], numbers)
    (a, b), (c, d) = (each[:, lines].reshape(-1, 2).T for each in (numbers, np.roll(numbers, -1, axis=0)))
    triangles = np.concatenate([np.column_stack([a, c, d]), np.column_stack([a, d, b])])
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
