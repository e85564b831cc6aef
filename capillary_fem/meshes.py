"""Firedrake meshes of the built-in shapes, formulas, images, CAD files and mesh files, for the Python API."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import firedrake
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from capillary_fem.arguments import flag, positive
from capillary_fem.arrays import PointFunction
from capillary_fem.container.parallel import shared_errors
from capillary_fem.distribution import distributed, following_of, marked
from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData, TrueWall
from capillary_fem.meshing import cad, images, implicit
from capillary_fem.meshing.curved.round_walls import with_round_walls
from capillary_fem.meshing.refinement.following import Follower, base_cell_size
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes.obstacles import obstructed_mesh
from capillary_fem.notes import tell

_LEAST_BYTES_PER_CELL = 200  # on the rank that makes a mesh; a whole run takes over 600


def shape_mesh(
    shape: str,
    cell_size: float,
    *,
    obstacles: Mapping[str, Any] | None = None,
    far_cell_size: float | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    **dimensions: Any,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """An unstructured mesh of a shape with the keys of the case file, and the facet marker of each patch."""
    size, is_round = _base_size(cell_size, far_cell_size), flag("axisymmetric", axisymmetric)
    build = partial(obstructed_mesh, shape, size, obstacles, is_round, far_cell_size is not None, **dimensions)
    return _with_markers(build, comm, cell_size, far_cell_size)


def level_set_mesh(
    level_set: PointFunction,
    cell_size: float,
    *,
    bounds: ArrayLike,
    far_cell_size: float | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """A mesh of {level_set ≤ 0} within the bounds, and the facet marker of each patch."""
    if not callable(level_set):
        raise InputError(f"level_set must be a function of an array of points, not {level_set!r}")
    is_round = flag("axisymmetric", axisymmetric)
    wall = implicit.ImplicitWall.within(level_set, bounds, positive("cell_size", cell_size), is_round)
    base_size = None if far_cell_size is None else _base_size(cell_size, far_cell_size)
    return _with_markers(
        partial(implicit.level_set_mesh, wall, is_round, base_size), comm, cell_size, far_cell_size, wall
    )


def geometry_mesh(
    path: str | Path,
    cell_size: float,
    *,
    obstacles: Mapping[str, Any] | None = None,
    far_cell_size: float | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """A mesh of the solid or plane face in a STEP, IGES, BREP or STL file, and the facet marker of each patch."""
    size, is_round = _base_size(positive("cell_size", cell_size), far_cell_size), flag("axisymmetric", axisymmetric)
    build = partial(cad.geometry_mesh, Path(path), size, is_round, far_cell_size is not None, obstacles=obstacles)
    return _with_markers(build, comm, cell_size, far_cell_size)


def image_mesh(
    image: str | Path | ArrayLike,
    cell_size: float,
    *,
    pixel_size: float,
    pore: Any,
    image_shape: Sequence[int] | None = None,
    image_dtype: str | None = None,
    image_key: str | None = None,
    crop: Sequence[Sequence[int]] | None = None,
    threshold: float | None = None,
    inlet: str | Sequence[str] = (),
    outlet: str | Sequence[str] = (),
    most_pixels: int = images.MOST_PIXELS,
    far_cell_size: float | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """A mesh of the pore space in an image file or an array, and the facet marker of each patch.

    `inlet` and `outlet` name sides of the image. Pores that reach none of them are dropped.
    """
    pixels = Path(image) if isinstance(image, str | os.PathLike) else np.asarray(image)
    source = images.ImageSource(pixels, pore, image_shape, image_dtype, image_key, crop, threshold, most_pixels)

    def check(shape: Sequence[int], cells: float, faces: int) -> None:
        if cell_size > max(shape) * pixel_size:
            raise InputError("cell_size is larger than the image. It is in the unit of pixel_size, not in pixels")
        if cells > _cells_that_fill_the_memory():
            raise InputError(f"cell_size = {cell_size:g} would make about {cells:.2g} cells, more than memory holds")

    build = partial(
        images.image_mesh,
        source,
        positive("pixel_size", pixel_size),
        positive("cell_size", cell_size),
        base_size=_base_size(cell_size, far_cell_size),
        axisymmetric=flag("axisymmetric", axisymmetric),
        inlet=np.atleast_1d(inlet).astype(str).tolist(),
        outlet=np.atleast_1d(outlet).astype(str).tolist(),
        check=check,
    )
    return _with_markers(build, comm, cell_size, far_cell_size)


def file_mesh(
    path: str | Path,
    *,
    refine: int = 0,
    round_walls: bool = False,
    cell_size: float | None = None,
    far_cell_size: float | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """The mesh in a file of any format that case files take, and the facet marker of each patch."""
    from capillary_fem.meshing.reading import read_mesh

    if (cell_size is None) != (far_cell_size is None):
        raise InputError("cell_size and far_cell_size go together: they make a mesh file follow the interface")

    def build() -> MeshData:
        if isinstance(refine, bool) or not isinstance(refine, Integral) or refine < 0:
            raise InputError(f"refine must be a whole number of at least 0, not {refine!r}")
        mesh = as_section(read_mesh(Path(path))) if axisymmetric else read_mesh(Path(path))
        if flag("round_walls", round_walls):
            mesh = with_round_walls(mesh)
        return replace(mesh, halvings=int(refine))

    return _with_markers(build, comm, cell_size or 0.0, far_cell_size)


def _base_size(cell_size: float, far_cell_size: float | None) -> float:
    if far_cell_size is None:
        return cell_size
    return base_cell_size(positive("cell_size", cell_size), positive("far_cell_size", far_cell_size))


def _with_markers(
    build: Callable[[], MeshData],
    comm: MPI.Comm,
    cell_size: float,
    far_cell_size: float | None,
    true_wall: TrueWall | None = None,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    coarse, follower, markers, notes = None, None, {}, tuple[str, ...]()
    with shared_errors(comm):
        if comm.rank == 0:
            built = build() if far_cell_size is None else finished(build())
            markers, notes = (
                dict(zip((patch.name for patch in built.patches), _markers(built), strict=True)),
                built.notes,
            )
            coarse = marked(built, dict(zip(_markers(built), (patch.facets for patch in built.patches), strict=True)))
            if far_cell_size is not None:
                sizes = positive("cell_size", cell_size), positive("far_cell_size", far_cell_size)
                follower = Follower(coarse, *sizes, most_cells=_cells_that_fill_the_memory())
    tell(notes, stacklevel=3)
    mesh, _ = distributed(coarse, comm, true_wall=true_wall)
    if far_cell_size is not None:
        following_of(follower, comm, True, true_wall).attach(mesh)
    return mesh, comm.bcast(markers)


def _cells_that_fill_the_memory() -> int:
    """Python has no `limits.cells`, so only what cannot fit is refused."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _LEAST_BYTES_PER_CELL


def _markers(mesh: MeshData) -> list[int]:
    spare = 1 + max([0, *(patch.number or 0 for patch in mesh.patches)])
    return [
        patch.number if patch.number and patch.number > 0 else spare + index for index, patch in enumerate(mesh.patches)
    ]
