"""Firedrake meshes of the built-in shapes, of CAD files and of mesh files, for the Python API."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import firedrake
from mpi4py import MPI

from capillary_fem.arguments import flag, positive
from capillary_fem.container.distribute import distribute
from capillary_fem.container.parallel import shared_errors
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing import cad
from capillary_fem.meshing.obstacles import obstructed_mesh
from capillary_fem.meshing.refine import refine as halved
from capillary_fem.meshing.round_walls import with_round_walls


def shape_mesh(
    shape: str,
    cell_size: float,
    *,
    obstacles: Mapping[str, Any] | None = None,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    **dimensions: Any,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """An unstructured mesh of a shape with the keys of the case file, and the facet marker of each patch."""
    return _with_markers(
        lambda: obstructed_mesh(shape, cell_size, obstacles, flag("axisymmetric", axisymmetric), **dimensions), comm
    )


def geometry_mesh(
    path: str | Path, cell_size: float, *, axisymmetric: bool = False, comm: MPI.Comm = MPI.COMM_WORLD
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """A mesh of the solid or plane face in a STEP, IGES, BREP or STL file, and the facet marker of each patch."""
    return _with_markers(
        lambda: cad.geometry_mesh(Path(path), positive("cell_size", cell_size), flag("axisymmetric", axisymmetric)),
        comm,
    )


def file_mesh(
    path: str | Path,
    *,
    refine: int = 0,
    round_walls: bool = False,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    """The mesh in a file of any format that case files take, and the facet marker of each patch."""
    from capillary_fem.meshing.reading import read_mesh

    def build() -> MeshData:
        if isinstance(refine, bool) or not isinstance(refine, Integral) or refine < 0:
            raise InputError(f"refine must be a whole number of at least 0, not {refine!r}")
        mesh = as_section(read_mesh(Path(path))) if axisymmetric else read_mesh(Path(path))
        if flag("round_walls", round_walls):
            mesh = with_round_walls(mesh)
        for _ in range(refine):
            mesh = halved(mesh)
        return mesh

    return _with_markers(build, comm)


def _with_markers(build: Callable[[], MeshData], comm: MPI.Comm) -> tuple[firedrake.MeshGeometry, dict[str, int]]:
    with shared_errors(comm):
        mesh = build() if comm.rank == 0 else None
    markers, marked = {}, {}
    if mesh is not None:
        for note in mesh.notes:
            warnings.warn(note, CapillaryWarning, stacklevel=3)
        spare = 1 + max([0, *(patch.number or 0 for patch in mesh.patches)])
        for index, patch in enumerate(mesh.patches):
            markers[patch.name] = patch.number if patch.number and patch.number > 0 else spare + index
            marked[markers[patch.name]] = patch.facets
    return distribute(mesh, comm, marked), comm.bcast(markers)
