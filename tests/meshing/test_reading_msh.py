import gmsh
import numpy as np
import pytest
from mesh_samples import BRICK, assert_valid, from_text, patch_centres, patch_measures, write_gmsh_box

from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.with_gmsh.model import gmsh_model

VARIANTS = [
    {"MshFileVersion": 2.2},
    {"MshFileVersion": 2.2, "Binary": 1},
    {"MshFileVersion": 4.0},
    {"MshFileVersion": 4.1},
    {"Binary": 1},
    {"SaveAll": 1},
    {"SaveParametric": 1},
    {"SaveParametric": 1, "Binary": 1, "SaveAll": 1},
    {"partitions": 3},
    {"partitions": 3, "Binary": 1},
    {"partitions": 3, "MshFileVersion": 2.2},
    {"ElementOrder": 2},
    {"ElementOrder": 3, "MshFileVersion": 2.2},
    {"RecombineAll": 1},
    {"RecombineAll": 1, "ElementOrder": 2, "SecondOrderIncomplete": 1},
    {"SubdivisionAlgorithm": 2},
]

# Node numbers have gaps and no order, and the field lists them in yet another order.
SQUARE = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "wall"
1 2 "wall"
1 3 "diagonal"
$EndPhysicalNames
$Nodes
5
30 1 1 5
10 0 0 5
77 9 9 9
20 1 0 5
40 0 1 5
$EndNodes
$Elements
6
1 1 2 1 0 10 20
2 2 2 0 0 10 20 30
3 1 2 2 0 30 20
4 2 0 10 40 30
5 1 2 3 0 10 30
6 1 2 2 0 20 40
$EndElements
$NodeData
1
"x + 2y"
0
3
0
1
4
40 2
30 3
20 1
10 0
$EndNodeData
"""


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_gmsh_files_keep_volume_and_overlapping_patches(tmp_path, capfd, dimension, options):
    mesh = read_mesh(write_gmsh_box(tmp_path / "box.msh", dimension, **options))
    depth = 1 if dimension == 2 else 3
    assert_valid(mesh)
    assert volume(mesh) == pytest.approx(2 * depth)
    assert patch_measures(mesh) == pytest.approx({"left": 2 * depth, "côté x": 4 * depth, "9": depth})
    assert [patch.number for patch in mesh.patches] == [7, 8, 9]
    assert patch_centres(mesh)["left"][0] == 0
    assert any("corners are used" in note for note in mesh.notes) == ("ElementOrder" in options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_untidy_file_is_taken_in_stride(tmp_path, newline):
    (tmp_path / "mes données").mkdir()
    mesh = from_text(tmp_path / "mes données" / "cuve à eau.txt", SQUARE.replace("\n", newline))
    assert_valid(mesh)
    assert (mesh.dimension, len(mesh.points), volume(mesh)) == (2, 4, 1)
    assert patch_centres(mesh) == {"1": [0.5, 0], "2": [1, 0.5], "wall": [0.75, 0.25]}
    assert np.array_equal(mesh.fields["x + 2y"], mesh.points @ [1, 2])
    for remark in ("Unused nodes", "z = 5", "'diagonal' has 1 interior", "facets of no cell"):
        assert remark in " ".join(mesh.notes)


def test_field_with_gaps_is_left_out(tmp_path):
    mesh = from_text(tmp_path / "a.msh", SQUARE.replace("4\n40 2\n", "3\n"))
    assert mesh.fields == {}
    assert "'x + 2y' is left out" in " ".join(mesh.notes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10 40 30", "10 41 30", "node 41"),
        ("77 9 9 9", "30 9 9 9", "node 30 twice"),
        ("20 1 0 5", "20 nan 0 5", "not finite"),
        ("2.2 0 8", "3 0 8", "version 3"),
        ("$Elements\n6", "$Elements\n7", "cut off"),
        ("4 2 0 10", "4 34 0 10", "type 34"),
        ("$MeshFormat", "Point(1) = {0, 0, 0};", r"no \$MeshFormat"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path / "a.msh", SQUARE.replace(old, new))


@pytest.mark.parametrize(("dimension", "advice"), [(2, "Physical Surface"), (3, "Physical Volume")])
def test_file_with_only_the_wall_says_what_to_add(tmp_path, dimension, advice):
    with pytest.raises(InputError, match=advice):
        read_mesh(write_gmsh_box(tmp_path / "box.msh", dimension, with_cells=False))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize(
    "options",
    [{}, {"Binary": 1}, {"SaveAll": 1}, {"PartitionCreateTopology": 0}, *({"MshFileVersion": v} for v in (2.2, 4.0))],
    ids=str,
)
def test_one_file_of_a_split_partition_is_refused(tmp_path, dimension, ghosts, options):
    options = {"partitions": 3, "PartitionCreateGhostCells": ghosts, **options}
    whole = read_mesh(write_gmsh_box(tmp_path / "whole_1.msh", dimension, **options))
    assert volume(whole) == pytest.approx({2: 2, 3: 6}[dimension])
    write_gmsh_box(tmp_path / "part.msh", dimension, PartitionSplitMeshFiles=1, **options)
    for part in (1, 2, 3):
        with pytest.raises(InputError, match=r"one partition.*PartitionSplitMeshFiles"):
            read_mesh(tmp_path / f"part_{part}.msh")


def test_a_renamed_first_partition_of_msh_2_gets_a_note(tmp_path):
    write_gmsh_box(tmp_path / "a.msh", 2, partitions=2, PartitionSplitMeshFiles=1, MshFileVersion=2.2)
    assert "partition 1" in read_mesh((tmp_path / "a_1.msh").rename(tmp_path / "b.msh")).notes[0]


def test_a_partition_outside_the_physical_groups_is_not_missed(tmp_path):
    with gmsh_model({"Mesh.MeshSizeMax": 0.3}) as model:
        model.occ.fragment([(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addRectangle(1, 0, 0, 9, 1))])
        model.occ.synchronize()
        model.addPhysicalGroup(2, [1])
        model.mesh.generate(2)
        model.mesh.partition(3)
        gmsh.write(str(tmp_path / "a.msh"))
    assert volume(read_mesh(tmp_path / "a.msh")) == pytest.approx(1)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_periodic_faces_get_a_note(tmp_path, version, binary):
    with gmsh_model({"Mesh.MshFileVersion": version, "Mesh.Binary": binary}) as model:
        model.occ.addRectangle(0, 0, 0, 1, 1)
        model.occ.synchronize()
        model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        model.mesh.generate(2)
        gmsh.write(str(tmp_path / "a.msh"))
    assert "periodic" in read_mesh(tmp_path / "a.msh").notes[0]
    assert "periodic" not in " ".join(from_text(tmp_path / "a.msh", SQUARE + "$Periodic\n0\n$EndPeriodic\n").notes)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("parameters", [0, 3])
def test_parametric_nodes_in_a_volume(tmp_path, binary, parameters):
    def numbers(dtype, *values):
        return np.array(values, dtype).tobytes() if binary else f"{' '.join(map(str, values))}\n".encode()

    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]])
    table = np.hstack([corners, [[0.1, 0.9, 0.3], [0.7, 0.2, 0.5], [0.4, 0.6, 0.8], [0, 1, 1]]])[:, : 3 + parameters]
    bodies = {
        "MeshFormat": b"4.1 1 8\n" + numbers("i4", 1) if binary else b"4.1 0 8",
        "Nodes": numbers("i8", 1, 4, 1, 4) + numbers("i4", 3, 1, 1) + numbers("i8", 4, 1, 2, 3, 4),
        "Elements": numbers("i8", 1, 1, 1, 1) + numbers("i4", 3, 1, 4) + numbers("i8", 1, 1, 1, 2, 3, 4),
    }
    bodies["Nodes"] += numbers("f8", *table.ravel())
    sections = (f"${name}\n".encode() + body + f"\n$End{name}\n".encode() for name, body in bodies.items())
    (tmp_path / "a.msh").write_bytes(b"".join(sections))
    assert np.array_equal(read_mesh(tmp_path / "a.msh").points, corners)


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize(("dimension", "order"), [(2, k) for k in range(3, 11)] + [(3, k) for k in range(2, 6)])
def test_every_kind_of_cell_at_high_order(tmp_path, dimension, order, incomplete):
    points = np.vstack([BRICK, [0.5, 1, 4.5], [2, 0, 0], [2, 0, 3], [2, 0, 4]])
    solids = {5: range(8), 7: [4, 5, 6, 7, 8], 6: [1, 9, 2, 5, 10, 6], 4: [5, 10, 6, 11]}
    with gmsh_model({"Mesh.SecondOrderIncomplete": incomplete}) as model:
        entity = model.addDiscreteEntity(dimension)
        model.mesh.addNodes(dimension, entity, range(1, 13), points.ravel())
        for code, nodes in (solids if dimension == 3 else {3: range(4), 2: [1, 9, 2]}).items():
            model.mesh.addElementsByType(entity, code, [], np.add(nodes, 1))
        model.mesh.addElementsByType(model.addDiscreteEntity(1), 1, [], [1, 2])
        model.mesh.setOrder(order)
        gmsh.write(str(tmp_path / "a.msh"))
    mesh = read_mesh(tmp_path / "a.msh")
    assert volume(mesh) == pytest.approx({2: 2 + 1, 3: 6 + 1 + 3 + 1 / 3}[dimension])
    assert "corners are used" in " ".join(mesh.notes)
