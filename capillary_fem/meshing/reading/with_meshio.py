"""VTU, VTK, XDMF, Medit and whatever else meshio reads."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading import vtk_guards
from capillary_fem.meshing.reading.raw import KINDS, Block, RawMesh, cut_off, not_cartesian, unsupported_cells
from capillary_fem.meshing.reading.tagged_grid import TaggedGrid, raw_mesh
from capillary_fem.meshing.reading.text import plain
from capillary_fem.meshing.reading.with_vtk import load_with_vtk

_OTHER_NAMES = {"VTK_LAGRANGE_CURVE": "line", "VTK_LAGRANGE_QUADRILATERAL": "quad", "VTK_LAGRANGE_TETRAHEDRON": "tetra"}
_POLYGON_KINDS = {3: "triangle", 4: "quad"}


class _Unreadable(Exception):
    """meshio failed. The file may yet be intact."""


def read_with_meshio(path: Path) -> RawMesh:
    file_format = _format(path)
    if file_format == "vtu":
        vtk_guards.refuse_several_pieces(path)
    with _tidied(path, file_format) as readable:
        try:
            grid = _load(readable, file_format)
        except _Unreadable as error:
            if file_format not in ("vtu", "vtk"):
                raise InputError(f"it is cut off, damaged or of a kind that meshio cannot read ({error}).") from error
            vtk_guards.refuse_other_data_sets(readable)
            grid = load_with_vtk(readable, file_format, str(error))
    if file_format == "vtk":
        vtk_guards.refuse_missing_cells(path, grid.blocks)
    mesh = raw_mesh(grid)
    if file_format == "vtu":
        mesh.notes += vtk_guards.partition_notes(path)
    if file_format == "nastran":
        mesh.notes += _nastran_notes(path, grid)
    return mesh


def _format(path: Path) -> str:
    import meshio

    for suffix, candidates in meshio.extension_to_filetypes.items():
        for file_format in candidates:
            if path.name.lower().endswith(suffix) and file_format != "gmsh":
                return file_format
    raise InputError(
        f"the extension {path.suffix!r} names no known mesh format. "
        "Use .msh, .vtu, .vtk, .xdmf, .mesh, .inp, .exo, .vol or .med."
    )


@contextmanager
def _tidied(path: Path, file_format: str) -> Iterator[Path]:
    """The file, or a copy in the form that meshio insists on."""
    original = path.read_bytes()
    content = plain(original)
    if file_format == "vtk" and b"\nBINARY" in content[:1024]:
        content += b"\n"  # which Gmsh does not write after the last binary data
    if content == original or content.startswith(b"<"):  # XML parsers know encodings
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content)
        yield copy


def _load(path: Path, file_format: str) -> TaggedGrid:
    import meshio

    # meshio prints its complaints, and exits where it cannot go on.
    printed = StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            source: Any = meshio.read(path, file_format)
    except SystemExit as error:
        reason = printed.getvalue().partition("Error:")[0].strip()
        raise _Unreadable(reason or f"it is not valid {file_format}") from error
    except ImportError as error:
        raise InputError(f"its format needs the Python package {error.name}. Install that with pip.") from error
    except MemoryError:
        raise
    except Exception as error:  # such as a KeyError for a type of cell that it lacks
        raise _Unreadable(str(error) or type(error).__name__) from error
    complaints = " ".join(printed.getvalue().split())
    if skipped := re.search(r"cannot handle \(type (\d+)", complaints):  # meshio goes on, which would leave holes
        if skipped[1] == "37":
            raise _Unreadable("pyramid19")
        raise unsupported_cells(f"{skipped[1]} (in VTK's numbering)")
    if "End-of-file" in complaints:
        raise cut_off("it has no end mark")
    blocks = [_block(cells.type, cells.data) for cells in source.cells]
    return TaggedGrid(source.points, blocks, source.point_data, source.cell_data, source.field_data, source.cell_sets)


def _block(cell_type: str, nodes: Ints) -> Block:
    kind = _OTHER_NAMES.get(cell_type, cell_type.removeprefix("VTK_LAGRANGE_").lower().rstrip("0123456789"))
    if kind == "polygon":
        kind = _POLYGON_KINDS.get(nodes.shape[1], kind)
    if kind not in KINDS:
        raise unsupported_cells(cell_type)
    return Block(kind, nodes)


def _nastran_notes(path: Path, grid: TaggedGrid) -> list[str]:
    """meshio passes over the coordinate system that a node names."""
    if not np.any(grid.point_data.get("nastran:ref", 0)):
        return []
    if re.search(rb"(?mi)^CORD[12][CS]", path.read_bytes()):
        raise not_cartesian("cylindrical or spherical")
    return ["Some nodes name a local coordinate system, which is not applied. Export them in the basic one."]
