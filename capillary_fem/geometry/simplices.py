"""Geometry of many small simplices at once. Corners come as arrays of shape (simplices, corners, dimension)."""

from math import factorial

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints


def pick(array: Floats, rows: Ints) -> Floats:
    """array[rows], several times as fast where a row is short."""
    return array.take(rows, axis=0)


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...d,...d->...", first, second)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Zero vectors stay zero."""
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[..., None]


def box_around(points: Floats) -> Floats:
    """Its lowest and its highest corner."""
    return np.array([[extreme(column) for column in points.T] for extreme in (np.min, np.max)])


def near_box_of(points: Floats, places: Floats, margin: float) -> Bools:
    """Which places are in the box around the points, once that is widened by the margin."""
    is_near = np.full(len(places), len(points) > 0)
    for column, low, high in zip(places.T, *box_around(points), strict=True) if len(points) else ():
        is_near &= (low - margin <= column) & (column <= high + margin)
    return is_near


def tangent_bases(normals: Floats) -> Floats:
    """Orthonormal tangents for each unit normal."""
    if normals.shape[1] == 2:
        return (normals[:, ::-1] * [-1, 1])[:, None]
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)


def in_space(vectors: Floats) -> Floats:
    """With three columns, as libigl and VTK want them."""
    padded = np.zeros((len(vectors), 3))
    padded[:, : vectors.shape[1]] = vectors
    return padded


def ball_radius(volume: float, dimension: int) -> float:
    return float((max(volume, 0) / (np.pi if dimension == 2 else 4 * np.pi / 3)) ** (1 / dimension))


def part_inside(values: Floats) -> Floats:
    """About the part of each cell in which the values at its corners are at most 0."""
    return 1 - np.maximum(values, 0).sum(axis=1) / np.maximum(np.abs(values).sum(axis=1), 1e-300)


def area_vectors(corners: Floats) -> Floats:
    """Each facet's normal times its measure: to the right of a line, by the right-hand rule for a triangle."""
    side = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return np.column_stack([side[:, 1], -side[:, 0]])
    return np.cross(side, corners[:, 2] - corners[:, 0]) / 2


def basis_gradients(corners: Floats) -> tuple[Floats, Floats]:
    """The gradients of each cell's barycentric coordinates, and the cell's volume."""
    sides = corners[:, 1:] - corners[:, :1]
    gradients = np.empty_like(corners)
    if corners.shape[2] == 2:
        gradients[:, 1:] = sides[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        gradients[:, 1:] = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]])
    determinants = dot(gradients[:, 1], sides[:, 0])
    gradients[:, 1:] /= determinants[:, None, None]
    gradients[:, 0] = -gradients[:, 1:].sum(axis=1)
    return gradients, np.abs(determinants) / (2 if corners.shape[2] == 2 else 6)


def barycentric(corners: Floats, points: Floats) -> Floats:
    """Weights of the corners that give each point of a facet. A collapsed facet gets one of its many answers."""
    sides = corners[:, 1:] - corners[:, :1]
    along = dot(sides, (points - corners[:, 0])[:, None])
    squares = dot(sides, sides)
    squares += 1e-13 * np.einsum("nk->n", squares)[:, None] + 1e-150
    if corners.shape[1] == 2:
        weights = along / squares
    else:
        mixed = dot(sides[:, 0], sides[:, 1])[:, None]
        weights = (squares[:, ::-1] * along - mixed * along[:, ::-1]) / (squares[:, :1] * squares[:, 1:] - mixed**2)
    return np.column_stack([1 - np.einsum("nk->n", weights), weights])


def sum_at(indices: Floats, values: Floats, count: int) -> Floats:
    """Add each row of `values` to the rows `indices[k, :]` of an array of `count` rows."""
    flat = indices.ravel()
    columns = [np.bincount(flat, np.repeat(column, indices.shape[1]), count) for column in values.T]
    return np.column_stack(columns).astype(float, copy=False)


def regular_edge(volume: Floats, dimension: int) -> Floats:
    """Of the regular simplex with that volume."""
    return (volume * factorial(dimension) * np.sqrt(2**dimension / (dimension + 1))) ** (1 / dimension)
