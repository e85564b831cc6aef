"""Which reader a CAD file gets.

The content decides, not the name. Gmsh is never asked to open or merge a file: it would run one that is a script, and
also a NAME.opt beside it.
"""

import gzip
import io
import re
import zlib
from pathlib import Path

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.iges import is_iges, read_iges
from capillary_fem.meshing.cad.source import Source, cut_off
from capillary_fem.meshing.cad.step import is_step, read_step
from capillary_fem.meshing.cad.stl import Triangles, is_binary_stl, read_ascii_stl, read_binary_stl
from capillary_fem.meshing.reading.text import decode, plain

_GZIP = b"\x1f\x8b\x08"
_MOST_UNPACKED = 2**30  # bytes
_SCRIPT = re.compile(r"^\s*(SetFactory|Point|Merge|Include|System\w*|Box|Sphere|Cylinder|Disk|Rectangle)\s*[(\"]", re.M)
_MESH_SUFFIXES = (".msh", ".vtu", ".vtk", ".xdmf", ".xmf", ".mesh", ".meshb", ".inp", ".exo", ".e", ".vol", ".med")


def read_geometry(path: Path) -> Source | Triangles:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}).") from None
    suffix = path.suffix.lower()
    if content.startswith(_GZIP):
        content, suffix = _unpacked(content), Path(path.stem).suffix.lower() if suffix == ".gz" else suffix
    if is_binary_stl(content):
        return read_binary_stl(content)
    text = decode(plain(content)).replace("\r\n", "\n").lstrip("\ufeff")
    head = text[:4096].lstrip()
    if not head:
        raise InputError("the file is empty.")
    if head.startswith("version https://git-lfs"):
        raise InputError("it is only a Git LFS pointer. Run `git lfs pull`.")
    if is_step(text):
        return read_step(text)
    if is_iges(text):
        return read_iges(text)
    if re.search(r"^CASCADE Topology V\d", head, re.M):
        return _read_brep(text)
    if head.lower().startswith("solid") and "\0" not in head:
        return read_ascii_stl(text)
    raise _refusal(suffix, head)


def _unpacked(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            # Counted first, so that a small file cannot fill the memory.
            if file.seek(_MOST_UNPACKED + 1) > _MOST_UNPACKED:
                raise InputError("it unpacks to more than 1 GiB. If that is meant, unpack it first.")
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise cut_off("gzip cannot unpack it") from None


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
