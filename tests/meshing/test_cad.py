"""CAD files: volumes and patch areas against exact values, units, names, and files that must be refused."""

import re
from math import pi

import numpy as np
import pytest
from cad_samples import (
    areas,
    can,
    circle,
    edit,
    name_step_faces,
    prism,
    triangles_of,
    write_ascii_stl,
    write_binary_stl,
    write_cad,
)

from capillary_fem.errors import InputError
from capillary_fem.geometry import topology
from capillary_fem.meshing.cad import geometry_mesh
from capillary_fem.meshing.refinement.uniform import refine

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
FORMATS = ["step", "iges", "brep", "stl"]


def write(folder, suffix, build):
    path = folder / f"part.{suffix}"
    return write_binary_stl(path, triangles_of(build, 0.06)) if suffix == "stl" else write_cad(path, build)


def heights(mesh):
    return {patch.name: round(mesh.points[mesh.wall[patch.facets], 2].mean(), 1) for patch in mesh.patches}


def place_in(error):
    return np.array(re.search(r"\(([-\d.e]+), ([-\d.e]+), ([-\d.e]+)\)", str(error.value)).groups(), dtype=float)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_can_has_its_volume_and_the_same_faces_at_any_cell_size(tmp_path, capfd, suffix):
    path = write(tmp_path, suffix, can)
    coarse, mesh, again = (geometry_mesh(path, size) for size in (0.3, 0.15, 0.15))
    assert topology.volume(mesh) == pytest.approx(pi, rel=5e-3)
    assert areas(mesh) == pytest.approx({"1": 2 * pi, "2": pi, "3": pi}, rel=5e-3)
    assert heights(mesh) == heights(coarse) == {"1": 0.5, "2": 1, "3": 0}
    assert np.array_equal(mesh.points, again.points) and np.array_equal(mesh.cells, again.cells)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_curved_mesh_refines_to_the_true_wall(tmp_path, suffix):
    mesh = geometry_mesh(write(tmp_path, suffix, can), 0.5, curved=True)
    assert 1 - topology.volume(mesh) / pi > 0.012
    assert topology.volume(refine(refine(mesh))) == pytest.approx(pi, rel=2e-3)


@pytest.mark.parametrize(
    ("build", "volume", "faces"),
    [
        (lambda occ: occ.addSphere(0, 0, 0, 1), 4 * pi / 3, 1),
        (lambda occ: occ.addCone(0, 0, 0, 0, 0, 1, 1, 0), pi / 3, 2),
        (lambda occ: occ.fillet([occ.addBox(0, 0, 0, 1, 1, 1)], range(1, 13), [0.4]), 0.008 + 0.096 + 0.1813 * pi, 26),
    ],
    ids=["ball", "cone", "rounded cube"],
)
def test_loose_faces_with_poles_close_up(tmp_path, build, volume, faces):
    mesh = geometry_mesh(write(tmp_path, "iges", build), 0.3, curved=True)
    assert len(mesh.patches) == faces
    assert topology.volume(refine(mesh)) == pytest.approx(volume, rel=0.015)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_void_with_an_island_and_a_second_body(tmp_path, suffix):
    def build(occ):
        occ.cut([(3, occ.addBox(0, 0, 0, 3, 3, 3))], [(3, occ.addBox(0.5, 0.5, 0.5, 2, 2, 2))])
        occ.addBox(1, 1, 1, 1, 1, 1)
        occ.addBox(4, 0, 0, 1, 1, 2)

    path = tmp_path / f"part.{suffix}"
    mesh = geometry_mesh(
        write_binary_stl(path, triangles_of(build, 2)) if suffix == "stl" else write_cad(path, build), 0.6
    )
    assert topology.volume(mesh) == pytest.approx(27 - 8 + 1 + 2)
    assert len(mesh.patches) == 24 and sum(areas(mesh).values()) == pytest.approx(54 + 24 + 6 + 10)
    assert "3 separate pieces" in mesh.notes[-1]


@pytest.mark.parametrize(("shift", "volume", "area"), [(1, 2, 10), (0.5, 1.5, 8)])
def test_solids_that_touch_or_overlap_are_united(tmp_path, shift, volume, area):
    path = write_cad(tmp_path / "two.step", lambda occ: [occ.addBox(x, 0, 0, 1, 1, 1) for x in (0, shift)])
    mesh = geometry_mesh(path, 0.4)
    assert (topology.volume(mesh), sum(areas(mesh).values())) == pytest.approx((volume, area))
    assert "2 solids" in mesh.notes[1] and topology.count_pieces(mesh) == 1


@pytest.mark.parametrize("suffix", FORMATS[:3])
def test_a_plane_face_is_a_2d_container(tmp_path, suffix):
    def build(occ):
        occ.cut([(2, occ.addRectangle(0, 0, 5, 2, 1))], [(2, occ.addDisk(1, 0.5, 5, 0.25, 0.25))])

    mesh = geometry_mesh(write(tmp_path, suffix, build), 0.04, axisymmetric=True)
    assert mesh.dimension == 2 and topology.volume(mesh) == pytest.approx(2 - pi / 16, rel=1e-3)
    assert sorted(areas(mesh).values()) == pytest.approx([0, 1, pi / 2, 2, 2], rel=2e-3)


@pytest.mark.parametrize("suffix", ["step", "stl"])
def test_a_hole_thinner_than_a_cell_stays_round(tmp_path, suffix):
    def build(occ):
        occ.cut([(3, occ.addBox(-1, -1, 0, 2, 2, 0.3))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 2, 0.06))])

    path = tmp_path / f"part.{suffix}"
    parts = triangles_of(build, 0.2, per_turn=40) if suffix == "stl" else None
    mesh = geometry_mesh(write_binary_stl(path, parts) if parts else write_cad(path, build), 0.3)
    assert min(areas(mesh).values()) == pytest.approx(2 * pi * 0.06 * 0.3, rel=0.015)
    assert 1.2 - topology.volume(mesh) == pytest.approx(pi * 0.06**2 * 0.3, rel=0.05)


INCH = (
    "( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );\n"
    "#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n"
    "#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
    "#9002 = ( LENGTH_UNIT()"
)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "unit"),
    [
        ("step", r"\.MILLI\.", ".MILLI.", "millimetre"),
        ("step", r"\.MILLI\.", "$", "metre"),
        ("step", r"\.MILLI\.", ".MICRO.", "micrometre"),
        ("step", r"\( LENGTH_UNIT\(\)", INCH, "inch"),
        ("iges", ",2,2HMM,", ",1,2HIN,", "inch"),
        ("iges", ",2,2HMM,", ",6, 1HM,", "metre"),
    ],
    ids=lambda value: value[:10],
)
def test_coordinates_stay_in_the_files_unit(tmp_path, suffix, old, new, unit):
    mesh = geometry_mesh(edit(write(tmp_path, suffix, can), old, new), 0.3)
    assert np.ptp(mesh.points, axis=0) == pytest.approx([2, 2, 1], rel=0.02)
    assert f"unit is the {unit}." in mesh.notes[0]


def test_step_faces_have_their_names(tmp_path):
    path = name_step_faces(write(tmp_path, "step", can), "NONE", r"lid; it''s \X2\00E4\X0\ #7", "floor")
    assert heights(geometry_mesh(path, 0.4)) == {"1": 0.5, "lid; it's ä #7": 1, "floor": 0}


def test_names_move_with_the_parts_of_an_assembly(tmp_path):
    path = write_cad(tmp_path / "two.step", lambda occ: [occ.addBox(x, 0, 0, 1, 1, 1) for x in (0, 2)])
    text = name_step_faces(path, "first", *[""] * 8, "moved").read_text()
    placement = re.findall(r"ITEM_DEFINED_TRANSFORMATION\('','',#\d+,#(\d+)", text)[-1]
    origin = re.search(rf"#{placement} = AXIS2_PLACEMENT_3D\('',(#\d+)", text)[1]
    mesh = geometry_mesh(edit(path, f"{origin} = .*", f"{origin} = CARTESIAN_POINT('',(0.,5.,0.));"), 0.6)
    centres = {patch.name: mesh.points[mesh.wall[patch.facets]].mean(axis=(0, 1)) for patch in mesh.patches}
    assert np.array([centres["first"], centres["moved"]]) == pytest.approx(
        np.array([[0, 0.5, 0.5], [2.5, 6, 0.5]]), abs=0.05
    )


def test_a_shared_name_means_all_its_faces(tmp_path):
    mesh = geometry_mesh(name_step_faces(write(tmp_path, "step", can), "side", "ends", "ends"), 0.2)
    assert areas(mesh) == pytest.approx({"side": 2 * pi, "2": pi, "3": pi, "ends": 2 * pi}, rel=0.01)


def test_iges_faces_have_their_names_or_labels(tmp_path):
    path = write(tmp_path, "iges", can)
    lines = path.read_text().splitlines()
    rows = [row for row, line in enumerate(lines) if line.startswith("     144")]
    lines[rows[3]] = f"{lines[rows[3]][:56]}     lid{lines[rows[3]][64:]}"
    # The first face gets a name property, which is a new entity that it points to.
    directory, data = ([line for line in lines if line[72] == letter] for letter in "DP")
    own = next(row for row, line in enumerate(data) if line.startswith("144,"))
    data[own] = f"{data[own].partition(';')[0]},0,1,{len(directory) + 1};".ljust(64) + data[own][64:]
    data.append(f"{'406,1,12Hside, curved;':65}{len(directory) + 1:07}P")
    directory += [f"{406:8}{len(data):8}{f'{0:8}' * 6}00010000D", f"{f'{406:8}{0:8}{0:8}{1:8}{15:8}':72}D"]
    end = f"{f'S      1G      4D{len(directory):7}P{len(data):7}':72}T"
    path.write_text("\n".join([*(line for line in lines if line[72] in "SG"), *directory, *data, end]))
    assert heights(geometry_mesh(path, 0.4)) == {"side, curved": 0.5, "lid": 1, "3": 0}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_solids_of_an_ascii_stl_have_their_names(tmp_path, encoding):
    side, bottom, top = prism(circle(1, 90), 1)
    front = side[:, :, 1].mean(axis=1) < 0
    solids = {"front": side[front], "back": side[~front], "flöor": bottom[:, ::-1], "the lid": top}
    path = write_ascii_stl(tmp_path / "can.STL", solids)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert areas(geometry_mesh(path, 0.2)) == pytest.approx(dict.fromkeys(solids, pi), rel=0.01)


def test_an_stl_tube_of_long_triangles_is_meshed_evenly(tmp_path):
    mesh = geometry_mesh(write_binary_stl(tmp_path / "tube.stl", prism(circle(1, 48), 16)), 0.35)
    assert areas(mesh)["1"] == pytest.approx(32 * pi, rel=0.01)
    assert len(mesh.patches) == 3 and len(mesh.wall) < 1.5 * 34 * pi / (0.433 * 0.35**2)


def test_an_stl_keeps_a_shallow_crease(tmp_path):
    house = np.array([[0, 0], [2, 0], [2, 1], [1, 1.15], [0, 1]])
    mesh = geometry_mesh(write_binary_stl(tmp_path / "house.stl", prism(house, 1)), 0.3)
    assert len(mesh.patches) == 7 and topology.volume(mesh) == pytest.approx(2.15)


def test_an_stl_may_have_triangles_without_area(tmp_path):
    parts = prism(np.array([[0, 0], [0.5, 0], [1, 0], [1, 1], [0, 1]]), 1)
    mesh = geometry_mesh(write_binary_stl(tmp_path / "cube.stl", [*parts, np.zeros((1, 3, 3))]), 0.3)
    assert list(areas(mesh).values()) == pytest.approx([1] * 6)


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_open_surface_is_refused_with_the_place(tmp_path, suffix):
    def build(occ):
        can(occ)
        occ.remove([(3, 1)])
        occ.remove([(2, 2)])

    with pytest.raises(InputError, match="surface is open") as error:
        geometry_mesh(write(tmp_path, suffix, build), 0.3)
    assert (np.hypot(*place_in(error)[:2]), place_in(error)[2]) == pytest.approx((1, 1), abs=1e-4)


@pytest.mark.parametrize("suffix", ["iges", "stl"])
def test_a_surface_that_crosses_itself_is_refused_with_the_place(tmp_path, suffix):
    path = write(tmp_path, suffix, lambda occ: [occ.addBox(x, x, x, 1, 1, 1) for x in (0, 0.9)])
    with pytest.raises(InputError, match="crosses itself") as error:
        geometry_mesh(path, 0.3)
    assert place_in(error) == pytest.approx([0.95] * 3, abs=0.051)


@pytest.mark.parametrize("suffix", [*FORMATS, "ascii"])
@pytest.mark.parametrize("kept", [0, 0.3, 0.98])
def test_a_cut_off_file_is_refused(tmp_path, capfd, suffix, kept):
    cube = {"cube": np.concatenate(prism(SQUARE, 1))}
    path = write_ascii_stl(tmp_path / "cube.stl", cube) if suffix == "ascii" else write(tmp_path, suffix, can)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size) - 3 * bool(kept)])
    with pytest.raises(InputError, match="cut off" if kept else "empty"):
        geometry_mesh(path, 0.3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda occ: occ.addCircle(0, 0, 0, 1), "no solid and no face"),
        (lambda occ: occ.rotate([(2, occ.addDisk(0, 0, 0, 1, 1))], 0, 0, 0, 1, 0, 0, 1), "constant z"),
    ],
)
def test_what_is_no_container_is_refused(tmp_path, build, cause):
    with pytest.raises(InputError, match=cause):
        geometry_mesh(write(tmp_path, "step", build), 0.3)


@pytest.mark.parametrize("suffix", ["geo", *FORMATS])
def test_a_script_is_never_run(tmp_path, suffix):
    trace = tmp_path / "ran.txt"
    script = f'SetFactory("OpenCASCADE");\nPrintf("ran") > "{trace}";\nBox(1) = {{0, 0, 0, 1, 1, 1}};\n'
    (renamed := tmp_path / f"script.{suffix}").write_text(script)
    with pytest.raises(InputError, match="Gmsh script"):
        geometry_mesh(renamed, 0.4)
    if suffix != "geo":
        path = write(tmp_path, suffix, can)
        path.with_name(f"{path.name}.opt").write_text(script)
        assert len(geometry_mesh(path, 0.4).patches) == 3
    assert not trace.exists()
