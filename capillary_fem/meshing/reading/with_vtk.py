"""VTK's own readers, for the VTK files that meshio cannot read. The package `vtk` is large, and so optional."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import Block, cut_off, no_nodes, unsupported_cells
from capillary_fem.meshing.reading.tagged_grid import TaggedGrid
from capillary_fem.meshing.reading.text import decode

# Linear, quadratic, Lagrange and Bézier cells. All list their corners first.
_TYPES = {
    "vertex": (1,),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "pyramid": (14, 27, 37, 74, 81),
    "wedge": (13, 26, 31, 32, 73, 80),
    "hexahedron": (12, 25, 29, 33, 72, 79),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_LINE, _POLYGON = 3, 7
_BEZIER = range(75, 82)


def load_with_vtk(path: Path, file_format: str, meshio_reason: str) -> TaggedGrid:
    try:
        from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
    except ImportError as error:
        raise InputError(_why_vtk_is_needed(path, meshio_reason)) from error

    reader: Any = vtkXMLUnstructuredGridReader() if file_format == "vtu" else vtkUnstructuredGridReader()
    if file_format == "vtk":
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    reader.SetFileName(str(path))
    with _complaints_raised():
        reader.Update()
    return _tagged_grid(reader.GetOutput())


def _why_vtk_is_needed(path: Path, meshio_reason: str) -> str:
    if b"vtkLZ4DataCompressor" in path.read_bytes()[:4096]:
        cause = "it is compressed with LZ4"
    elif cell_type := re.search(r"VTK_BEZIER_\w+|(?:wedge|pyramid|quad|triangle|hexahedron)\d+", meshio_reason):
        cause = f"it has cells of the type {cell_type[0]}"
    elif version := re.search(r"VTU file version '(.*?)'", meshio_reason):
        cause = f"it has the VTU version {version[1]}"
    else:
        return (
            f"it is cut off, damaged or of a kind that meshio cannot read ({meshio_reason}). "
            "If ParaView opens it, run `pip install vtk` and try again."
        )
    return f"{cause}, which needs VTK's own reader. Run `pip install vtk`."


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK prints its errors, and goes on with a part of the file."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, former_window = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    former_verbosity, was_displayed = vtkLogger.GetCurrentVerbosityCutoff(), window.GetGlobalWarningDisplay()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    window.SetGlobalWarningDisplay(1)
    try:
        yield
    finally:
        window.SetGlobalWarningDisplay(was_displayed)
        vtkLogger.SetStderrVerbosity(former_verbosity)
        vtkOutputWindow.SetInstance(former_window)
    if printed := window.GetOutput().strip():
        printed = printed if isinstance(printed, str) else decode(printed)  # bytes, if it quotes binary data
        raise cut_off(re.sub(r"(?m)^.*, line \d+\n|^\w+ \(\w+\): ", "", printed).splitlines()[0].strip(" ."))


def _tagged_grid(grid: Any) -> TaggedGrid:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def arrays(data: Any) -> dict[str, Any]:
        numeric = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
        return {array.GetName(): vtk_to_numpy(array).copy() for array in numeric if array.GetName()}

    if grid.GetNumberOfPoints() == 0:
        raise no_nodes()
    if grid.GetNumberOfCells() == 0:
        raise cut_off("it has no cells")
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
    types = np.fromiter(map(grid.GetCellType, range(len(offsets) - 1)), int)
    layouts = np.column_stack([types, np.diff(offsets)])
    blocks, members = [], []
    for code, count in np.unique(layouts, axis=0):
        members.append(np.flatnonzero((layouts == (code, count)).all(axis=1)))
        blocks.append(_block(code, connectivity[offsets[members[-1], None] + np.arange(count)]))
    cell_data = {name: [values[rows] for rows in members] for name, values in arrays(grid.GetCellData()).items()}
    points = vtk_to_numpy(grid.GetPoints().GetData()).copy()
    return TaggedGrid(points, blocks, arrays(grid.GetPointData()), cell_data, arrays(grid.GetFieldData()))


def _block(code: int, nodes: Ints) -> Block:
    kind = {3: "triangle", 4: "quad"}.get(nodes.shape[1]) if code == _POLYGON else _KINDS.get(code)
    if kind is None:
        raise unsupported_cells(f"{code} (in VTK's numbering)")
    if code == _LINE and nodes.shape[1] > 2:
        raise cut_off("its last cell type lacks a digit")
    return Block(kind, nodes, is_bezier=code in _BEZIER)
