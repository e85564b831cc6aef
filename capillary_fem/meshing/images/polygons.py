"""Flat parts of a pore space: the edges of its box, and triangles within closed polygons."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length
from capillary_fem.meshing.implicit.fit import UnresolvedError
from capillary_fem.meshing.implicit.plane import filled

GROWTH = 0.3  # of the cells' size with distance


def graded_cuts(along: Floats, sizes: Floats, least_count: int = 1) -> Floats:
    """Places from `along[0]` to `along[-1]`, spaced by at most about the `sizes` there."""
    rises = GROWTH * along
    sizes = np.minimum(
        np.minimum.accumulate(sizes - rises) + rises, np.minimum.accumulate((sizes + rises)[::-1])[::-1] - rises
    )
    counts = np.append(0, (2 * np.diff(along) / (sizes[1:] + sizes[:-1])).cumsum())
    return np.interp(np.linspace(0, counts[-1], max(least_count, round(counts[-1])) + 1), counts, along)


def with_box_edges(points: Floats, rim: Ints, pores: Bools, size: float) -> tuple[Floats, Ints]:
    """Add the parts of the box's edges that lie in pores to the segments `rim`, which end on them."""
    shape, dimension = np.array(pores.shape), pores.ndim
    corners = np.array(list(product((0, 1), repeat=dimension)))
    points = np.concatenate([points, (corners * shape)[pores[tuple(-corners.T)]]])
    sizes = np.full(len(points), size)
    np.minimum.at(sizes, rim, length(points[rim[:, 0]] - points[rim[:, 1]])[:, None])
    all_points, segments, count = [points], [rim], len(points)
    for axis in range(dimension):
        for corner in corners[corners[:, axis] == 0] * shape:
            rows = np.flatnonzero(np.delete(points == corner, axis, axis=1).all(axis=1))
            if len(rows) % 2:
                raise UnresolvedError(points[rows[0]])
            for ends in rows[np.argsort(points[rows, axis])].reshape(-1, 2):
                low, high = points[ends, axis]
                along = np.linspace(low, high, 2 + int(2 * (high - low) / sizes[ends].min()))
                cuts = graded_cuts(along, np.r_[sizes[ends[0]], np.full(len(along) - 2, size), sizes[ends[1]]])[1:-1]
                all_points.append(corner + cuts[:, None] * np.eye(dimension)[axis])
                chain = np.r_[ends[0], count + np.arange(len(cuts)), ends[1]]
                segments.append(np.column_stack([chain[:-1], chain[1:]]))
                count += len(cuts)
    return np.concatenate(all_points), np.concatenate(segments)


def chains(segments: Ints) -> Iterator[Ints]:
    """The vertices of each polyline, in order. A closed one ends with its first."""
    neighbours: dict[int, list[int]] = {}
    for first, second in segments.tolist():
        neighbours.setdefault(first, []).append(second)
        neighbours.setdefault(second, []).append(first)
    for start in sorted(neighbours, key=lambda vertex: len(neighbours[vertex])):
        chain = [start]
        while neighbours[chain[-1]]:
            chain.append(neighbours[chain[-1]].pop())
            neighbours[chain[-1]].remove(chain[-2])
        if len(chain) > 1:
            yield np.array(chain)


def triangles_within(points: Floats, segments: Ints, size: float) -> tuple[MeshData, Ints]:
    """Fill what an odd number of the polygons surround. Also gives each vertex's row in `points`, or -1."""
    loops = [chain[:-1] for chain in chains(segments)]
    around = _surrounding([points[loop] for loop in loops])
    depths = np.array([len(others) for others in around])
    owners = np.array([k if depths[k] % 2 == 0 else others[depths[others].argmax()] for k, others in enumerate(around)])
    for k, loop in enumerate(loops):
        area = np.linalg.det(points[np.c_[loop, np.roll(loop, -1)]] - points[loop[0]]).sum()
        loops[k] = loop if (area > 0) == (depths[k] % 2 == 0) else loop[::-1]
    used = np.concatenate(loops)
    rings = np.split(np.arange(len(used)), np.cumsum([len(loop) for loop in loops[:-1]]))
    sides = np.concatenate([np.c_[ring, np.roll(ring, -1)] for ring in rings])
    mesh = filled(MeshData(points[used], np.empty((0, 3), dtype=int), sides), rings, owners, size, grows_fast=True)
    rows = np.full(len(mesh.points), -1)
    rows[mesh.wall[:, 0]] = used
    return mesh, rows


def _surrounding(polygons: list[Floats]) -> list[Ints]:
    """For each polygon, the others that it lies in."""
    from skimage.measure import points_in_poly

    probes = np.array([polygon[0] for polygon in polygons])
    found: list[list[int]] = [[] for _ in polygons]
    for k, polygon in enumerate(polygons):
        near = np.flatnonzero(((probes > polygon.min(axis=0)) & (probes < polygon.max(axis=0))).all(axis=1))
        for inner in near[points_in_poly(probes[near], polygon) & (near != k)] if len(near) else ():
            found[inner].append(k)
    return [np.array(others, dtype=int) for others in found]
