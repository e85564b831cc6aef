"""Which reader a CAD file gets, and how its failures reach the user.

The content decides, not the name. Gmsh is never asked to open or merge a file: it would run one that is a script, and
also a NAME.opt beside it.
"""

import re
from dataclasses import replace
from pathlib import Path

from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad.iges import read_iges
from capillary_fem.meshing.cad.solids import mesh_source
from capillary_fem.meshing.cad.source import SizeCheck, Source, cut_off
from capillary_fem.meshing.cad.step import read_step
from capillary_fem.meshing.cad.stl import Triangles, is_binary_stl, read_ascii_stl, read_binary_stl
from capillary_fem.meshing.cad.stl_faces import mesh_triangles
from capillary_fem.meshing.fitted import pieces_notes
from capillary_fem.meshing.reading.text import decode, plain
from capillary_fem.meshing.silence import silenced

_SCRIPT = re.compile(r"^\s*(SetFactory|Point|Merge|Include|System\w*|Box|Sphere|Cylinder|Disk|Rectangle)\s*[(\"]", re.M)
_MESH_SUFFIXES = (".msh", ".vtu", ".vtk", ".xdmf", ".xmf", ".mesh", ".meshb", ".inp", ".exo", ".e", ".vol", ".med")


def geometry_mesh(
    path: Path, cell_size: float, axisymmetric: bool = False, curved: bool = False, check: SizeCheck = lambda _: None
) -> MeshData:
    """Mesh the solid, or the plane face, in a STEP, IGES, BREP or STL file. Lengths are in the file's unit."""
    try:
        source = _read(path)
        with silenced():
            if isinstance(source, Source):
                mesh, unit = mesh_source(source, cell_size, curved, check), source.unit
            else:
                mesh, unit = mesh_triangles(source, cell_size, curved, check), None
        mesh = as_section(mesh) if axisymmetric else mesh
    except InputError as error:
        raise InputError(f"Cannot use the geometry {path}: {error}") from None
    extents = " × ".join(f"{float(f'{extent:.3g}'):g}" for extent in mesh.points.max(axis=0) - mesh.points.min(axis=0))
    stated = f"The geometry's unit is the {unit}" if unit else "The geometry's file states no unit"
    note = f"{stated}. It measures about {extents}, and all lengths of the case are in the same unit."
    return replace(mesh, notes=(note, *mesh.notes, *pieces_notes(mesh)))


def _read(path: Path) -> Source | Triangles:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}).") from None
    if is_binary_stl(content):
        return read_binary_stl(content)
    text, suffix = decode(plain(content)).replace("\r\n", "\n").lstrip("\ufeff"), path.suffix.lower()
    head = text[:4096].lstrip()
    if not head:
        raise InputError("the file is empty.")
    if head.startswith("version https://git-lfs"):
        raise InputError("it is only a Git LFS pointer. Run `git lfs pull`.")
    if head.startswith("ISO-10303-21"):
        return read_step(text.lstrip())
    if re.search(r"^.{72}[SG][ 0]*1\s*$", text[:4096], re.M):
        return read_iges(text)
    if re.search(r"^CASCADE Topology V\d", head, re.M):
        return _read_brep(text)
    if head.lower().startswith("solid") and "\0" not in head:
        return read_ascii_stl(text)
    raise _refusal(suffix, head)


def _read_brep(text: str) -> Source:
    """OpenCASCADE does not stop at the end of a file that is cut off."""
    shapes = re.search(r"^TShapes (\d+)", text, re.M)
    if (
        not shapes
        or text.count("*", shapes.end()) != int(shapes[1])
        or not re.search(r"\*\s+[-+ie]\d+ \d+\s", text[-200:] + " ")
    ):
        raise cut_off("its list of shapes is not complete")
    return Source("brep", re.sub(r"[ \t]+\n", "\n", text + "\n"))


def _refusal(suffix: str, head: str) -> InputError:
    if suffix in (".geo", ".geo_unrolled") or _SCRIPT.search(head):
        return InputError(
            "it is a Gmsh script, which can run any command, and so is never run here. If you trust it, run "
            "`gmsh -3 FILE.geo` (or -2), and give the result as domain.mesh."
        )
    if suffix in _MESH_SUFFIXES or "$MeshFormat" in head:
        return InputError("it is a mesh, not a geometry. Give it as domain.mesh.")
    if head.startswith(("PK\x03\x04", "\x1f")):
        return InputError("it is a compressed archive. Unpack it, or export the solid as STEP.")
    if suffix == ".stl" and "\0" in head:
        return cut_off("its length does not match its count of triangles")
    return InputError("it is no STEP, IGES, STL or text BREP file. Export the solid as STEP.")
