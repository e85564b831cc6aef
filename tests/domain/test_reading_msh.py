import numpy as np
import pytest
from mesh_samples import assert_valid, from_text, patch_centres, patch_measures, write_gmsh_box

from capillary_fem.domain.reading import read_mesh
from capillary_fem.domain.topology import volume
from capillary_fem.errors import InputError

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
