from dataclasses import replace

import numpy as np
import pytest
from mesh_samples import SQUARE, SQUARE_CELLS, mesh_of, patch_centres, patch_measures

from capillary_fem.errors import CapillaryWarning, InputError, StorageError
from capillary_fem.geometry.mesh_data import Patch
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.with_gmsh.model import gmsh_model
from capillary_fem.meshing.writing import write_mesh


@pytest.fixture(scope="module", params=[("rectangle", 2), ("box", 3)], ids=["2D", "3D"])
def mesh(request):
    shape, dimension = request.param
    mesh = shape_mesh(shape, 0.4, bounds=[[0, 1 / 3], [0, 2], [0, 1]][:dimension])
    return replace(mesh, fields={"phi": np.sin(mesh.points[:, 1])})


def with_overlap(mesh):
    both = np.concatenate([patch.facets for patch in mesh.patches[:2]])
    return replace(mesh, patches=(*mesh.patches[:3], Patch("côtés x", None, both)))


def test_msh_keeps_everything(tmp_path, mesh):
    mesh = with_overlap(mesh)
    write_mesh(mesh, tmp_path / "new folder" / "a.msh")
    back = read_mesh(tmp_path / "new folder" / "a.msh")
    assert np.array_equal(back.points, mesh.points)
    assert np.array_equal(back.cells, mesh.cells)
    assert np.array_equal(back.fields["phi"], mesh.fields["phi"])
    assert patch_centres(back) == patch_centres(mesh)
    assert patch_measures(back) == pytest.approx(patch_measures(mesh))
    assert [patch.number for patch in back.patches] == [1, 2, 3, 4]


def test_gmsh_opens_the_msh(tmp_path, mesh):
    mesh = with_overlap(mesh)
    write_mesh(mesh, tmp_path / "a.msh")
    with gmsh_model({}) as model:
        import gmsh

        gmsh.merge(str(tmp_path / "a.msh"))
        counts = {
            model.getPhysicalName(dimension, number): sum(
                len(model.mesh.getElements(dimension, entity)[1][0])
                for entity in model.getEntitiesForPhysicalGroup(dimension, number)
            )
            for dimension, number in model.getPhysicalGroups()
        }
    assert counts == {"container": len(mesh.cells)} | {patch.name: len(patch.facets) for patch in mesh.patches}


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".mesh"])
def test_other_formats_keep_patch_numbers(tmp_path, capfd, mesh, suffix):
    write_mesh(mesh, tmp_path / f"à b{suffix}")
    back = read_mesh(tmp_path / f"à b{suffix}")
    assert np.array_equal(back.points, mesh.points)
    assert patch_centres(back) == {str(patch.number): patch_centres(mesh)[patch.name] for patch in mesh.patches}
    assert list(back.fields) == ([] if suffix == ".mesh" else ["phi"])
    assert capfd.readouterr() == ("", "")
    with pytest.warns(CapillaryWarning, match="one patch for each facet"):
        write_mesh(with_overlap(mesh), tmp_path / f"b{suffix}")


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".vtk", ".xdmf"])
def test_odd_names_cannot_break_the_file(tmp_path, suffix):
    name = 'a "b" <c>\n$EndPhysicalNames'
    mesh = replace(mesh_of(SQUARE, SQUARE_CELLS), patches=(Patch(name, 1, np.array([0])),), fields={name: SQUARE[:, 0]})
    with pytest.warns(CapillaryWarning, match="is written as"):
        write_mesh(mesh, tmp_path / f"a{suffix}")
    back = read_mesh(tmp_path / f"a{suffix}")
    assert list(patch_measures(back).values()) == [1]
    assert [values.tolist() for values in back.fields.values()] == [[0, 1, 1, 0]]


def test_mesh_without_patches(tmp_path):
    write_mesh(mesh_of(SQUARE, SQUARE_CELLS), tmp_path / "a.msh")
    assert read_mesh(tmp_path / "a.msh").patches == ()


def test_unwritable_targets(tmp_path, mesh):
    with pytest.raises(InputError, match=r"\.msh, \.vtu"):
        write_mesh(mesh, tmp_path / "a.stl")
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="Cannot write"):
        write_mesh(mesh, tmp_path / "file" / "a.msh")
