import gzip
from itertools import product

import h5py
import meshio
import numpy as np
import pytest
from mesh_samples import (
    BRICK,
    SQUARE,
    SQUARE_CELLS,
    assert_valid,
    from_text,
    patch_centres,
    patch_measures,
    through_file,
    write_gmsh_box,
)
from scipy.io import netcdf_file

from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.refinement.uniform import refine

TAGGED_SQUARE = [("triangle", SQUARE_CELLS), ("line", [[0, 1], [2, 1], [3, 0]])]
TETRAHEDRON = np.array([[0.0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]])
WEDGE = np.array([[x, y, z] for z in (0.0, 2.0) for x, y in TETRAHEDRON[:3, :2]])


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.mesh", "a.meshb", "À B.VTU"])
def test_integer_data_on_facets_become_patches(tmp_path, name):
    mesh = through_file(tmp_path, SQUARE, TAGGED_SQUARE, name, cell_data={"marker": [[1, 1], [4, 6, 6]]})
    assert patch_measures(mesh) == {"4": 1, "6": 2}
    assert patch_centres(mesh)["4"] == [0.5, 0]
    assert mesh.fields == {}


def test_several_integer_arrays_are_told_apart(tmp_path):
    data = {"a": [[0, 0], [1, 1, 1]], "b": [[0, 0], [1, 2, 2]], "pressure": [[0.5, 0.5], [1.0, 2.0, 3.0]]}
    assert patch_measures(through_file(tmp_path, SQUARE, TAGGED_SQUARE, cell_data=data)) == {
        "a=1": 3,
        "b=1": 1,
        "b=2": 2,
    }
    data["gmsh:physical"] = [[1, 1], [0, 5, 5]]
    assert patch_measures(through_file(tmp_path, SQUARE, TAGGED_SQUARE, cell_data=data)) == {"5": 2}


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.med"])
def test_scalar_fields_follow_their_nodes(tmp_path, name):
    points = np.vstack([[7, 7], SQUARE])
    data = {"phi": points @ [1, 2], "velocity": np.ones((5, 3))}
    mesh = through_file(tmp_path, points, [("triangle", SQUARE_CELLS + 1)], name, point_data=data)
    assert list(mesh.fields) == ["phi"]
    assert np.array_equal(mesh.fields["phi"], mesh.points @ [1, 2])


def vtu(*pieces):
    piece = """<Piece NumberOfPoints="3" NumberOfCells="1">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">0 0 0 1 0 0 0 {} 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3</DataArray>
<DataArray type="Int32" Name="types" format="ascii">{}</DataArray></Cells></Piece>"""
    body = "".join(piece.format(*values) for values in pieces)
    return f'<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>{body}</UnstructuredGrid></VTKFile>'


def test_cells_that_meshio_would_drop_are_refused(tmp_path):
    assert volume(from_text(tmp_path / "a.vtu", vtu((1, 5)))) == 0.5
    with pytest.raises(InputError, match="several pieces"):
        from_text(tmp_path / "a.vtu", vtu((1, 5), (-1, 5)))
    with pytest.raises(InputError, match="type 6"):
        from_text(tmp_path / "a.vtu", vtu((1, 6)))


def padded(names, width):
    return np.array([name.encode() for name in names], dtype=f"S{width}").view("S1").reshape(-1, width)


def write_exodus(path, points, element_type, sides, container="classic"):
    """One element after a block of one point. Side set 10 k holds side k, and the first set is named."""
    variables = {f"coord{axis}": values for axis, values in zip("xyz", points.T, strict=False)}
    variables |= {"connect1": np.int32([[1]]), "connect2": np.int32([range(1, len(points) + 1)])}
    variables |= {"ss_prop1": 10 * np.int32(sides), "ss_names": padded(["first"] + [""] * (len(sides) - 1), 33)}
    variables |= {"name_nod_var": padded(["phi"], 33), "vals_nod_var1": points.T[:2]}
    for index, side in enumerate(sides, start=1):
        variables |= {f"elem_ss{index}": np.int32([2]), f"side_ss{index}": np.int32([side])}
    types = {"connect1": "SPHERE", "connect2": element_type}
    if container == "hdf5":
        with h5py.File(path, "w") as file:
            for name, values in variables.items():
                file[name] = values
            for name, text in types.items():
                file[name].attrs["elem_type"] = np.bytes_(text)
        return path
    with netcdf_file(path, "w") as file:
        for size in {size for values in variables.values() for size in values.shape}:
            file.createDimension(f"n{size}", size)
        for name, values in variables.items():
            file.createVariable(name, values.dtype, [f"n{size}" for size in values.shape])[:] = values
        for name, text in types.items():
            file.variables[name].elem_type = text
    return path


@pytest.mark.parametrize("container", ["classic", "hdf5"])
@pytest.mark.parametrize(
    ("element_type", "points", "first_side", "centres"),
    [
        ("HEX8", BRICK, 1, [[0.5, 0, 1.5], [1, 1, 1.5], [0.5, 2, 1.5], [0, 1, 1.5], [0.5, 1, 0], [0.5, 1, 3]]),
        ("TETRA", TETRAHEDRON, 1, [[1, 0, 1], [1, 1, 1], [0, 1, 1], [1, 1, 0]]),
        ("WEDGE", WEDGE, 1, [[1.5, 0, 1], [1.5, 1.5, 1], [0, 1.5, 1], [1, 1, 0], [1, 1, 2]]),
        ("quad4", SQUARE, 1, [[0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5]]),
        ("SHELL4", BRICK[:4], 3, [[0.5, 0], [1, 1], [0.5, 2], [0, 1]]),
        ("TRI3", TETRAHEDRON[:3], 3, [[1.5, 0], [1.5, 1.5], [0, 1.5]]),
        ("TRI3", TETRAHEDRON[:3], 1, [[1.5, 0], [1.5, 1.5], [0, 1.5]]),
    ],
)
def test_exodus_side_sets(tmp_path, container, element_type, points, first_side, centres):
    sides = first_side + np.arange(len(centres))
    mesh = read_mesh(write_exodus(tmp_path / "a.exo", points, element_type, sides, container))
    assert_valid(mesh)
    assert list(patch_centres(mesh).values()) == centres
    assert [patch.number for patch in mesh.patches] == list(10 * sides)
    assert [patch.name for patch in mesh.patches[:2]] == ["first", str(10 * sides[1])]
    assert np.array_equal(mesh.fields["phi"], mesh.points[:, 1])


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [("n_comm_nids", np.int32([1, 2]), "one partition"), ("coor_names", padded(["r", "theta"], 33), "not Cartesian")],
)
def test_exodus_files_that_mean_something_else(tmp_path, name, values, cause):
    with h5py.File(write_exodus(tmp_path / "a.exo", SQUARE, "QUAD", [1], "hdf5"), "a") as file:
        file[name] = values
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "a.exo")


@pytest.mark.parametrize("axes", ["RZ", "xy"])
def test_exodus_axes_tell_an_axisymmetric_mesh(tmp_path, axes):
    with h5py.File(write_exodus(tmp_path / "a.exo", SQUARE, "QUAD", [1], "hdf5"), "a") as file:
        file["coor_names"] = padded(axes, 33)
    assert read_mesh(tmp_path / "a.exo").axisymmetric == (axes == "RZ")


def test_nastran_nodes_in_a_local_system(tmp_path):
    text = "BEGIN BULK\n{}GRID,1,{n},1.,0.,0.\nGRID,2,{n},2.,0.,0.\nGRID,3,{n},2.,30.,0.\nCTRIA3,1,1,1,2,3\nENDDATA\n"
    assert from_text(tmp_path / "a.bdf", text.format("", n=0)).notes == ()
    assert "local coordinate system" in from_text(tmp_path / "a.bdf", text.format("CORD2R,1\n", n=1)).notes[0]
    with pytest.raises(InputError, match="cylindrical"):
        from_text(tmp_path / "a.bdf", text.format("CORD2C,1\n", n=1))


def write_med_grid(path, axes, grid_type):
    """A structured mesh, laid out as MEDCoupling writes it. Its field is the nodes' x."""
    points = np.array(list(product(*axes[::-1])), dtype=float)[:, ::-1]
    with h5py.File(path, "w") as file:
        file.create_group("ENS_MAA/m").attrs.update(ESP=len(axes), DIM=len(axes), REP=0, TYP=1, GTY=grid_type)
        for index, axis in enumerate(axes, start=1):
            file[f"ENS_MAA/m/step/NOE/IN{index}"] = [len(axis)] if grid_type == 2 else np.array(axis, dtype=float)
        if grid_type == 2:
            file["ENS_MAA/m/step/NOE/COO"] = points.T.ravel()
        file["CHA/x/step/NOE/MED_NO_PROFILE_INTERNAL/CO"] = points[:, 0]
    return path


@pytest.mark.parametrize("grid_type", [0, 2], ids=["Cartesian", "curvilinear"])
@pytest.mark.parametrize(("depths", "size"), [([], 6), ([[7]], 6), ([[0, 1, 2, 5]], 30)])
def test_med_grids(tmp_path, grid_type, depths, size):
    mesh = read_mesh(write_med_grid(tmp_path / "a.med", [[0, 1, 3], [0, 2], *depths], grid_type))
    assert_valid(mesh)
    assert volume(mesh) == pytest.approx(size)
    assert np.array_equal(mesh.fields["x"], mesh.points[:, 0])


def test_med_files_that_mean_something_else(tmp_path):
    with pytest.raises(InputError, match="polar coordinates"):
        read_mesh(write_med_grid(tmp_path / "a.med", [[1, 2], [0, 1]], 1))
    through_file(tmp_path, BRICK, [("hexahedron", [range(8)])], "a.med")
    for code, system in [(1, "cylindrical"), (2, "spherical")]:
        with h5py.File(tmp_path / "a.med", "a") as file:
            file["ENS_MAA/mesh"].attrs["REP"] = code
        with pytest.raises(InputError, match=f"{system} coordinates"):
            read_mesh(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "a") as file:
        file.create_group("JNT/mesh/joint")
    with pytest.raises(InputError, match="one partition"):
        read_mesh(tmp_path / "a.med")


def test_med_families_give_their_groups(tmp_path):
    source = meshio.Mesh(SQUARE, TAGGED_SQUARE, cell_data={"cell_tags": [[-1, -1], [-2, -3, 0]]})
    source.cell_tags = {-1: ["fluid"], -2: ["bottom", "glass"], -3: ["glass"]}
    meshio.write(tmp_path / "a.med", source)
    assert patch_centres(read_mesh(tmp_path / "a.med")) == {"bottom": [0.5, 0], "glass": [0.75, 0.25]}


def abaqus_part(points, element_type):
    nodes = "".join(f"{10 * k}, {', '.join(map(str, point))}\n" for k, point in enumerate(points, start=1))
    element = ",\n".join(str(10 * k) for k in range(1, len(points) + 1))
    return f"*Node\n{nodes}** a comment\n*Element, type={element_type}, elset=All\n5, {element}\n"


@pytest.mark.parametrize(
    ("element_type", "points", "centres"),
    [
        ("C3D8R", BRICK, [[0.5, 1, 0], [0.5, 1, 3], [0.5, 0, 1.5], [1, 1, 1.5], [0.5, 2, 1.5], [0, 1, 1.5]]),
        ("DC3D4", TETRAHEDRON, [[1, 1, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]]),
        ("C3D6", WEDGE, [[1, 1, 0], [1, 1, 2], [1.5, 0, 1], [1.5, 1.5, 1], [0, 1.5, 1]]),
        ("CPE4", SQUARE, [[0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5]]),
    ],
)
def test_abaqus_surfaces(tmp_path, element_type, points, centres):
    surfaces = "".join(f"*Surface, name=Face{k}\nALL, S{k}\n" for k in range(1, len(centres) + 1))
    mesh = from_text(tmp_path / "a.inp", (abaqus_part(points, element_type) + surfaces).replace("\n", "\r\n"))
    assert patch_centres(mesh) == {f"Face{k}": centre for k, centre in enumerate(centres, start=1)}


@pytest.mark.parametrize("element_type", ["CAX4R", "cgax4", "DCAX4", "DCCAX4", "ACAX4", "CPS4"])
def test_abaqus_axisymmetric_elements_are_flagged(tmp_path, element_type):
    mesh = refine(from_text(tmp_path / "a.inp", abaqus_part(SQUARE, element_type)))
    assert mesh.axisymmetric == ("axisymmetric" in " ".join(mesh.notes)) == (element_type != "CPS4")


@pytest.mark.parametrize(
    "nodes",
    [
        "1, , \n2, 2., \n3, , 3.",
        "1,,,0\n2,2.,,0\n3,,3.,0",
        "1\n2, 2\n\n3, 0, 3, 0, 0, 0, 1",
        "1, 0.D0, 0.d0\n2, 2.D0, 0\n3, 0, 0.3D+01",
        "1 0 0\n2\t2\t0\n3 0 3",
    ],
)
def test_abaqus_spellings_of_coordinates(tmp_path, nodes):
    text = f"*INSTANCE\n, 1.D1\n*NODE\n{nodes}\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n"
    assert from_text(tmp_path / "a.inp", text).points.tolist() == [[0, 10], [2, 10], [0, 13]]


def test_abaqus_column_of_blanks_does_not_shift_the_others(tmp_path):
    with pytest.raises(InputError, match="constant z"):
        from_text(tmp_path / "a.inp", "*NODE\n1,,0,0\n2,,1,0\n3,,0,1\n*ELEMENT, TYPE=S3\n1, 1, 2, 3\n")


def test_a_word_among_the_numbers_is_named(tmp_path):
    """NumPy before 2.3 would return the elements up to it."""
    text = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\nE2, 1, 3, 4\n"
    with pytest.raises(InputError, match="'E2' where an integer belongs"):
        from_text(tmp_path / "a.inp", text)


def test_abaqus_assembly_is_placed_and_its_reference_point_ignored(tmp_path):
    (tmp_path / "part.inp").write_text(abaqus_part(SQUARE, "CPS4"))
    text = """*Part, name=Tank
*Include, input=part.inp
*End Part
*Assembly, name=Assembly
*Instance, name=Tank-1, part=Tank
2., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Node
10, 9., 9., 9.
*Elset, elset=_Floor_S1, internal, instance=Tank-1, generate
5, 5, 1
*Surface, type=ELEMENT, name="Floor, wet"
_Floor_S1, S1
*Surface, name=Lid
Tank-1.5, S3
*End Assembly
"""
    assert patch_centres(from_text(tmp_path / "a.inp", text)) == {"Floor, wet": [0, 2.5], "Lid": [-1, 2.5]}
    with pytest.raises(InputError, match="several parts or instances"):
        from_text(tmp_path / "a.inp", text.replace("*End Assembly", "*Instance, name=Tank-2, part=Tank"))


@pytest.mark.parametrize(("dimension", "order", "side"), [(2, 1, 2), (2, 2, 2), (3, 2, 6)])
def test_abaqus_element_sets_of_facets_from_gmsh(tmp_path, dimension, order, side):
    mesh = read_mesh(write_gmsh_box(tmp_path / "a.inp", dimension, ElementOrder=order, SaveGroupsOfElements=1))
    assert volume(mesh) == pytest.approx(side)
    assert patch_measures(mesh)["left"] == pytest.approx(side)


def test_abaqus_file_that_stops_among_its_elements(tmp_path):
    text = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3"
    assert volume(from_text(tmp_path / "a.inp", text + "\n2, 1, 3, 4")) == 1
    assert "cut off" in from_text(tmp_path / "a.inp", text + "\n").notes[0]
    for ending in ("", "\n2, 1"):
        with pytest.raises(InputError, match="cut off"):
            from_text(tmp_path / "a.inp", text + ending)


NETGEN_2D = """mesh3d
dimension
2
surfaceelements
2
 2 1 0 0 3 1 2 3
 2 1 0 0 3 1 3 4
volumeelements
0
{}
points
4
0 0 0
1 0 0
1 1 0
0 1 0
bcnames
2
1\tdefault
2\tright side
endmesh
"""
NETGEN_3D = """mesh3d
dimension
3
# surfnr bcnr domin domout np p1 p2 p3
surfaceelementsuv
2
 1 4 1 0 3 1 3 2 0 0 0.5 1 1 0
 2 2 1 0 3 2 3 4 0 0 0.5 1 1 0
volumeelements
1
1 4 1 3 2 4
points
4
0 0 0
3 0 0
0 3 0
0 0 3
bcnames
1
2 slope
endmesh
"""


@pytest.mark.parametrize(
    "segments",
    [
        "edgesegmentsgi2\n2\n1 0 1 2 -1 -1 1 0 1 0 1 1\n2 0 2 3 -1 -1 1 0 2 0 2 1",
        "edgesegmentsgi3\n2\n1 2 -1 -1 0 1 0\n2 3 -1 -1 0 1 1",
    ],
)
def test_netgen_boundary_names_in_2d(tmp_path, segments):
    mesh = from_text(tmp_path / "a.vol", NETGEN_2D.format(segments).replace("\n", "\r\n"))
    assert patch_centres(mesh) == {"1": [0.5, 0], "right side": [1, 0.5]}


@pytest.mark.parametrize(("kind", "periodic"), [(2, True), (3, False)])
def test_netgen_periodic_faces_get_a_note(tmp_path, kind, periodic):
    text = NETGEN_2D.format(f"identifications\n2\n1 2 1\n4 3 1\nidentificationtypes\n1\n {kind}")
    assert ("periodic" in " ".join(from_text(tmp_path / "a.vol", text).notes)) == periodic


def test_netgen_boundary_names_in_3d(tmp_path):
    (tmp_path / "a.vol.gz").write_bytes(gzip.compress(NETGEN_3D.encode()))
    assert patch_centres(read_mesh(tmp_path / "a.vol.gz")) == {"slope": [1, 1, 1], "4": [1, 1, 0]}


@pytest.mark.parametrize("name", ["a.msh", "a.inp", "a.mesh", "a.vtk", "a.vol"])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-32", "\n"), ("cp1252", "\r")]
)
def test_text_meshes_as_editors_save_them(tmp_path, name, encoding, newline):
    path = tmp_path / name
    if name == "a.vol":
        path.write_text(NETGEN_3D.replace("slope", "côté"), encoding="utf-8")
    else:
        write_gmsh_box(path, 2, SaveGroupsOfElements=1)
    expected = read_mesh(path)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline=newline)
    mesh = read_mesh(path)
    assert (volume(mesh), patch_measures(mesh)) == (volume(expected), patch_measures(expected))


def test_a_stray_byte_does_not_garble_the_names_on_other_lines(tmp_path):
    (tmp_path / "a.vol").write_bytes(b"# 60\xb0\n" + NETGEN_3D.replace("slope", "côté").encode())
    assert "côté" in patch_measures(read_mesh(tmp_path / "a.vol"))


@pytest.mark.parametrize(
    "name", ["2.msh", "4.msh", "binary.msh", "a.vtk", "binary.vtk", "a.mesh", "a.vtu", "a.med", "a.exo", "a.vol"]
)
def test_a_cut_off_file_never_gives_another_container(tmp_path, capfd, name):
    path = tmp_path / name
    if name == "a.exo":
        write_exodus(path, BRICK, "HEX8", [1, 2])
    elif name == "a.vol":
        path.write_text(NETGEN_3D)
    elif name in ("a.vtu", "a.med"):
        through_file(tmp_path, BRICK, [("hexahedron", [range(8)])], name)
    else:
        write_gmsh_box(path, 2, Binary=int("binary" in name), MshFileVersion=2.2 if name == "2.msh" else 4.1)
    content, whole = path.read_bytes(), volume(read_mesh(path))
    refusals = 0
    for length in np.linspace(0, len(content) - 2, 80).astype(int):
        path.write_bytes(content[:length])
        try:
            assert volume(read_mesh(path)) == whole, length
        except InputError:
            refusals += 1
    assert refusals > 50
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.msh", None, "no such file"),
        ("a.msh", "", "empty"),
        ("a.geo", "Point(1) = {0, 0, 0};", "geometry, not a mesh"),
        ("a.txt", "1 2 3", "no known mesh format"),
        ("a.vtu", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.vtu", "not XML", "damaged"),
        ("a.inp", "*Include, input=a.inp", "includes itself"),
    ],
)
def test_files_that_are_no_meshes(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_mesh(tmp_path / name)
