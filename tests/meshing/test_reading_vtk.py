"""Files from VTK's own writers, which meshio alone cannot read."""

import sys

import numpy as np
import pytest
from mesh_samples import BRICK, SQUARE, SQUARE_CELLS, assert_valid, patch_measures, through_file
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkFiltersSources import vtkCellTypeSource, vtkPlaneSource
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.results.vtk import write_pieces


def save(path, grid, *settings):
    writer = vtkXMLUnstructuredGridWriter() if path.suffix == ".vtu" else vtkDataSetWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()
    return path


def add_array(data, name, values):
    array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def block_of(cell_type):
    """[0, 2] × [0, 3] (× [0, 1]), with the field x + 2 y."""
    source = vtkCellTypeSource()
    source.SetCellType(getattr(model, f"VTK_{cell_type}"))
    source.SetBlocksDimensions(2, 3, 1)
    source.SetCellOrder(2)
    source.Update()
    grid = source.GetOutput()
    add_array(grid.GetPointData(), "phi", vtk_to_numpy(grid.GetPoints().GetData()) @ [1, 2, 0])
    return grid


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize(
    "cell_type",
    [
        *(f"QUADRATIC_{kind}" for kind in ("WEDGE", "PYRAMID")),
        "TRIQUADRATIC_PYRAMID",
        *(f"LAGRANGE_{kind}" for kind in ("HEXAHEDRON", "WEDGE")),
        *(f"BEZIER_{kind}" for kind in ("TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE")),
    ],
)
def test_cells_of_higher_order(tmp_path, capfd, name, cell_type):
    mesh = read_mesh(save(tmp_path / name, block_of(cell_type)))
    assert_valid(mesh)
    assert volume(mesh) == pytest.approx(6)
    assert mesh.fields["phi"] == pytest.approx(mesh.points[:, :2] @ [1, 2], abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("mode", ["SetDataModeToBinary", "SetDataModeToAppended", "EncodeAppendedDataOff"])
def test_lz4_keeps_the_patches(tmp_path, mode):
    grid, points = model.vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(BRICK, deep=True))
    grid.SetPoints(points)
    for cell_type, nodes in [(model.VTK_QUAD, [0, 1, 2, 3]), (model.VTK_HEXAHEDRON, range(8)), (9, [0, 1, 5, 4])]:
        grid.InsertNextCell(cell_type, len(nodes), list(nodes))
    add_array(grid.GetCellData(), "marker", np.int32([4, 0, 5]))
    mesh = read_mesh(save(tmp_path / "a.vtu", grid, "SetCompressorTypeToLZ4", mode))
    assert (volume(mesh), patch_measures(mesh)) == (pytest.approx(6), {"4": 2, "5": 3})


@pytest.mark.parametrize(
    ("name", "setting"),
    [("a.vtu", "EncodeAppendedDataOff"), ("a.vtk", "SetFileTypeToASCII"), ("a.vtk", "SetFileTypeToBinary")],
)
def test_a_cut_off_file_never_gives_another_container(tmp_path, capfd, name, setting):
    path = save(tmp_path / name, block_of("QUADRATIC_WEDGE"), setting)
    content, refusals = path.read_bytes(), 0
    for length in np.linspace(0, len(content) - 2, 80).astype(int):
        path.write_bytes(content[:length])
        try:
            assert volume(read_mesh(path)) == pytest.approx(6), length
        except InputError:
            refusals += 1
    assert refusals > 30
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cell_type", "settings", "cause"),
    [
        ("TETRA", ["SetCompressorTypeToLZ4"], "compressed with LZ4"),
        ("QUADRATIC_WEDGE", [], "type wedge15"),
        ("BEZIER_TRIANGLE", [], "type VTK_BEZIER_TRIANGLE"),
        ("LAGRANGE_HEXAHEDRON", [], "VTU version 2"),
    ],
)
def test_without_vtk_the_cause_is_named(tmp_path, monkeypatch, cell_type, settings, cause):
    path = save(tmp_path / "a.vtu", block_of(cell_type), *settings)
    monkeypatch.setitem(sys.modules, "vtkmodules.vtkIOXML", None)
    with pytest.raises(InputError, match=f"{cause}.*pip install vtk"):
        read_mesh(path)


def test_another_kind_of_data_set_is_named(tmp_path):
    source = vtkPlaneSource()
    source.Update()
    with pytest.raises(InputError, match="holds POLYDATA"):
        read_mesh(save(tmp_path / "a.vtk", source.GetOutput()))


def test_one_piece_of_a_parallel_data_set_gets_a_note(tmp_path):
    write_pieces(tmp_path / "whole.pvtu", ["whole_0.vtu", "whole_1.vtu"], [])
    cells = [("triangle", SQUARE_CELLS)]
    assert "one of the 2 partitions of whole.pvtu" in through_file(tmp_path, SQUARE, cells, "whole_1.vtu").notes[0]
    assert through_file(tmp_path, SQUARE, cells, "other.vtu").notes == ()
