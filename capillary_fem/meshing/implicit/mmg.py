"""Mmg's jobs: to cut {values ≤ 0} out of a grid, and to remesh a solid or a surface to given sizes.

A wall facet's label is 0 on the level set, and 1, 2, ... on the box's sides: low x, high x, low y, and so on.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets, cell_facets, find_rows, group_rows, orient_cells
from capillary_fem.meshing.with_gmsh.silence import silenced

_NEGATIVE_SIDE = 3  # Mmg's reference for those cells
_DIGITS = 9  # in a box of unit size. Mmg's mesh depends on the last bit, and so would depend on the unit of length.
_WALL_TOLERANCE = 0.3  # of the largest size on the wall: how far Mmg may move the wall that it has guessed
_SURFACE_GRADING = 1.6  # the ratio of neighbouring edges


class MmgError(CapillaryError):
    """Mmg fails on a mesh."""


def grid_points(axes: Sequence[Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def cut_grid(axes: Sequence[Floats], values: Floats) -> tuple[MeshData, Ints]:
    """The part where the linear interpolant of the values at `grid_points` is negative, and its wall's labels.

    The cells along the cut are slivers, until they are `remeshed`.
    """
    points = grid_points(axes)
    frame = _Frame(points)
    cells = orient_cells(points, _kuhn_cells([len(axis) for axis in axes])).astype(np.int32)
    model = (_mmgpy().MmgMesh2D if len(axes) == 2 else _mmgpy().MmgMesh3D)(frame.inward(points), cells)
    _call(model.remesh_levelset, values.round(_DIGITS)[:, None], noinsert=1, noswap=1, nomove=1)
    cells, sides = model.get_triangles_with_refs() if len(axes) == 2 else model.get_tetrahedra_with_refs()
    mesh, _ = _mesh_of(frame.outward(model.get_vertices()), cells[sides == _NEGATIVE_SIDE])

    labels, corners = np.zeros(len(mesh.wall), dtype=int), mesh.points[mesh.wall]
    for side, plane in enumerate(end for axis in axes for end in axis[[0, -1]]):
        labels[np.abs(corners[..., side // 2] - plane).max(axis=1) < 10.0 ** (1 - _DIGITS) * frame.size] = side + 1
    return mesh, labels


def remeshed(mesh: MeshData, labels: Ints, sizes: Floats) -> tuple[MeshData, Ints]:
    """Tetrahedra with edges of about the `sizes` at the vertices. The borders between labels stay sharp edges."""
    frame, sides = _Frame(mesh.points), cell_facets(mesh.wall)
    order, starts, counts = group_rows(sides)
    if (counts != 2).any():
        raise MmgError("the wall touches itself")
    pairs = order[starts[:, None] + [0, 1]]
    ridges = sides[pairs[labels[pairs[:, 0] // 3] != labels[pairs[:, 1] // 3], 0]].astype(np.int32)

    model = _mmgpy().MmgMesh3D()
    model.set_mesh_size(
        vertices=len(mesh.points), tetrahedra=len(mesh.cells), triangles=len(mesh.wall), edges=len(ridges)
    )
    model.set_vertices(frame.inward(mesh.points))
    model.set_tetrahedra(mesh.cells.astype(np.int32))
    model.set_triangles(mesh.wall.astype(np.int32), labels.astype(np.int64) + 1)
    if len(ridges):
        model.set_edges(ridges)
        model.set_ridge_edges(np.arange(len(ridges), dtype=np.int32))
        model.set_corners(np.flatnonzero(np.bincount(ridges.ravel()) > 2).astype(np.int32))
    model["metric"] = metric = (sizes / frame.size).round(_DIGITS)[:, None]
    _call(model.remesh, hausd=_WALL_TOLERANCE * metric[mesh.wall].max())

    facets, references = model.get_triangles_with_refs()
    new, used = _mesh_of(frame.outward(model.get_vertices()), model.get_tetrahedra())
    rows = find_rows(facets, used[new.wall])
    if (rows < 0).any() or (references[rows] < 1).any():
        raise MmgError("a part of the wall was lost")
    return new, references[rows].astype(int) - 1


def remeshed_surface(
    points: Floats, facets: Ints, rim: Ints, labels: Ints, sizes: Floats, tolerance: float
) -> tuple[Floats, Ints, Ints, Ints]:
    """Triangles with edges of about the `sizes` at the vertices, within `tolerance` of a smooth, open surface.

    The edges of its rim have labels, and the vertices between two labels stay. Gives the first four arguments anew.
    """
    frame, model = _Frame(points), _mmgpy().MmgMeshS()
    model.set_mesh_size(vertices=len(points), triangles=len(facets), edges=len(rim))
    model.set_vertices(frame.inward(points))
    model.set_triangles(facets.astype(np.int32))
    if len(rim):
        model.set_edges(rim.astype(np.int32), labels.astype(np.int64))
        labelled = np.unique(np.column_stack([rim.ravel(), labels.repeat(2)]), axis=0)[:, 0]
        corners = np.flatnonzero(np.bincount(labelled) > 1).astype(np.int32)
        model.set_corners(corners)
        model.set_required_vertices(corners)
    model["metric"] = (sizes / frame.size).round(_DIGITS)[:, None]
    _call(model.remesh, hausd=tolerance / frame.size, hgrad=_SURFACE_GRADING)
    used, renumbered = np.unique(model.get_triangles(), return_inverse=True)
    rim, labels = model.get_edges_with_refs()
    points = frame.outward(model.get_vertices()[used])
    return points, renumbered.reshape(-1, 3), np.searchsorted(used, rim[labels > 0]), labels[labels > 0]


class _Frame:
    def __init__(self, points: Floats) -> None:
        self.origin, self.size = points.min(axis=0), float(np.ptp(points, axis=0).max())

    def inward(self, points: Floats) -> Floats:
        return ((points - self.origin) / self.size).round(_DIGITS)

    def outward(self, points: Floats) -> Floats:
        return self.origin + self.size * points


def _kuhn_cells(counts: list[int]) -> Ints:
    """Each box of the grid is split into the simplices that lead along its edges from its first corner to its last."""
    numbers = np.arange(np.prod(counts)).reshape(counts)
    firsts, strides = numbers[(slice(-1),) * len(counts)].reshape(-1, 1), np.array(numbers.strides) // numbers.itemsize
    return np.concatenate([firsts + np.cumsum([0, *path]) for path in permutations(strides)])


def _mmgpy() -> Any:
    try:
        import mmgpy
    except ImportError as error:
        raise CapillaryError(f"A formula or a 3D image needs Mmg ({error}): run `pip install mmgpy`.") from error
    return mmgpy


def _call(job: Any, *arguments: Any, **options: float) -> None:
    """Mmg looks for no sharp edges itself, since it would find some between the slivers of a cut."""
    try:
        with silenced():
            job(*arguments, angle=0, verbose=-1, **options)
    except RuntimeError as error:
        raise MmgError(str(error)) from error


def _mesh_of(points: Floats, cells: Ints) -> tuple[MeshData, Ints]:
    """Without unused points, and the rows of those that are used."""
    used, renumbered = np.unique(cells, return_inverse=True)
    cells = orient_cells(points[used], renumbered.reshape(cells.shape))
    return MeshData(points[used], cells, boundary_facets(cells)), used
