"""Which reader a file gets, and how its failures reach the user."""

from collections.abc import Callable
from pathlib import Path

from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.reading.abaqus import read_abaqus
from capillary_fem.meshing.reading.assemble import assemble
from capillary_fem.meshing.reading.exodus import read_exodus
from capillary_fem.meshing.reading.med import read_med
from capillary_fem.meshing.reading.msh import read_msh
from capillary_fem.meshing.reading.netgen import read_netgen
from capillary_fem.meshing.reading.raw import RawMesh, cut_off
from capillary_fem.meshing.reading.text import plain
from capillary_fem.meshing.reading.with_meshio import read_with_meshio

# meshio loses or mislabels the patches of these formats, so they have readers of their own.
_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".inp": read_abaqus,
    ".med": read_med,
    ".vol": read_netgen,
    ".vol.gz": read_netgen,
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), read_exodus),
}
_GEOMETRY_SUFFIXES = (".geo", ".geo_unrolled", ".step", ".stp", ".iges", ".igs", ".brep")


def read_mesh(path: Path) -> MeshData:
    """Read a container's mesh. Raises `InputError`, with the cause, for a file that holds no usable one."""
    path = Path(path)
    try:
        return assemble(_read_raw(path))
    except InputError as error:
        raise InputError(f"Cannot use the mesh {path}: {error}") from error


def _read_raw(path: Path) -> RawMesh:
    reader = _choose_reader(path)
    try:
        return reader(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a parser that meets damaged data can fail in any way
        raise cut_off(str(error) or type(error).__name__) from error


def _choose_reader(path: Path) -> Callable[[Path], RawMesh]:
    try:
        with path.open("rb") as file:
            head = plain(file.read(4096))
    except FileNotFoundError as error:
        raise InputError("there is no such file.") from error
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}).") from error
    name = path.name.lower()
    if not head.strip():
        raise InputError("the file is empty.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("it is only a Git LFS pointer. Run `git lfs pull`.")
    if name.endswith(_GEOMETRY_SUFFIXES):
        raise InputError("it is a geometry, not a mesh. Mesh it first, with `gmsh -2 FILE` or `gmsh -3 FILE`.")
    if b"$MeshFormat" in head:
        return read_msh
    if name.endswith(".msh") and not head.lstrip().startswith(b"("):  # Fluent's files share the extension
        raise InputError("it has no $MeshFormat header. Save it from Gmsh as MSH 2.2 or 4.1.")
    return next((reader for suffix, reader in _READERS.items() if name.endswith(suffix)), read_with_meshio)
