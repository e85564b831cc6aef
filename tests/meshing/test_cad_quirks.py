"""CAD files as other programs write them: placed parts, units, names, encodings, scans, and files that crash Gmsh."""

import gzip
import re
import subprocess
import sys
from math import pi

import numpy as np
import pytest
from cad_samples import (
    BOX_FACES,
    add_step_entities,
    areas,
    box,
    can,
    circle,
    edit,
    map_step_part,
    name_step_faces,
    prism,
    write_ascii_stl,
    write_binary_stl,
    write_cad,
    write_voxels,
)
from scipy.ndimage import gaussian_filter

from capillary_fem.errors import CapillaryError, InputError
from capillary_fem.geometry import topology
from capillary_fem.meshing.cad import geometry_mesh
from capillary_fem.meshing.patches import find_patch

TURNED_OVER = {"xlo": (0, 0), "xhi": (0, 1), "ylo": (1, 1), "yhi": (1, 0), "zlo": (2, 1), "zhi": (2, 0)}
TESSELLATION = """#9000=COORDINATES_LIST('',4,((0.,0.,0.),(1.,0.,0.),(0.,1.,0.),(0.,0.,1.)));
#9001=TRIANGULATED_FACE('',#9000,4,((0.,0.,1.)),$,(1,2,3,4),((1,3,2),(1,2,4),(2,3,4),(1,4,3)));
#9002=TESSELLATED_SOLID('',(#9001),$);"""


def planes(mesh):
    """The axis across each flat patch, and its place on that."""
    corners = {patch.name: mesh.points[mesh.wall[patch.facets]].reshape(-1, 3) for patch in mesh.patches}
    axes = {name: np.ptp(points, axis=0).argmin() for name, points in corners.items()}
    return {name: (axis, corners[name][0, axis].round(6)) for name, axis in axes.items()}


def flat_areas(mesh, tolerance=1e-6):
    """Of the patches whose normals agree, in descending order."""
    measures, normals = topology.facet_measures(mesh), topology.facet_normals(mesh)
    sums = [(measures[patch.facets].sum(), measures[patch.facets] @ normals[patch.facets]) for patch in mesh.patches]
    return sorted((area for area, vector in sums if np.linalg.norm(vector) > (1 - tolerance) * area), reverse=True)


@pytest.fixture
def named_box(tmp_path):
    return name_step_faces(write_cad(tmp_path / "box.step", box), *BOX_FACES)


def test_names_turn_with_a_mapped_item(named_box):
    assert planes(geometry_mesh(map_step_part(named_box, ((0, 1, 1), (0, 0, -1))), 0.6)) == TURNED_OVER


def test_a_part_that_is_placed_twice_has_its_names_twice(named_box):
    mesh = geometry_mesh(map_step_part(named_box, ((1, 0, 0), (0, 0, 1)), ((3, 1, 1), (0, 0, -1))), 0.6)
    centres = mesh.points[mesh.wall].mean(axis=1)
    assert set(centres[find_patch(mesh, "xlo").facets, 0].round(6)) == {1, 3}
    x, _, z = centres[find_patch(mesh, "zhi").facets].T
    assert z == pytest.approx(1.0 * (x < 2.5)) and areas(mesh)["zhi"] == pytest.approx(2)


@pytest.mark.parametrize("as_solid", [False, True])
def test_iges_names_stay_on_the_faces_of_a_turned_group_or_solid(tmp_path, as_solid):
    path = write_cad(tmp_path / "box.iges", box)
    lines = path.read_text().splitlines()
    directory, data = ([line for line in lines if line[72] == letter] for letter in "DP")

    def add(kind, *values, form=0):
        text = ",".join(map(str, [kind, *values])) + ";"
        data.append(f"{text:65}{len(directory) + 1:07}P")
        directory.extend([f"{kind:8}{len(data):8}{f'{0:8}' * 6}00000000D", f"{f'{kind:8}{0:8}{0:8}{1:8}{form:8}':72}D"])
        return len(directory) - 1

    whole = 0
    if as_solid:  # a tetrahedron is the shortest to write out
        directory[:], data[:] = [], []
        corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
        vertices, pairs = add(502, 4, *corners.ravel(), form=1), [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
        ends = [(add(110, *corners[a], *corners[b]), vertices, a + 1, vertices, b + 1) for a, b in pairs]
        edges = add(504, 6, *ends[0], *ends[1], *ends[2], form=1)
        data[-1] = data[-1].replace(";", ",")
        data.append(f"{','.join(map(str, np.ravel(ends[3:]))) + ';':65}{edges:07}P")
        directory[-1] = f"{directory[-1][:24]}{2:8}{directory[-1][32:]}"
        faces = []
        for a, b, c in ((0, 3, 2), (0, 1, 3), (0, 2, 1), (1, 2, 3)):
            uses = [
                (0, edges, pairs.index((min(e), max(e))) + 1, int(e[0] < e[1]), 0) for e in ((a, b), (b, c), (c, a))
            ]
            normal = np.cross(corners[b] - corners[a], corners[c] - corners[a])
            plane = add(190, add(116, *corners[a], 0), add(123, *normal))
            faces.append(add(510, plane, 1, 1, add(508, 3, *np.ravel(uses), form=1), form=1))
        whole = add(186, add(514, 4, *(value for face in faces for value in (face, 1)), form=1), 1, 0) - 1
    rows = [row for row in range(0, len(directory), 2) if directory[row][:8].strip() in ("144", "510")]
    for row, name in zip(rows, BOX_FACES[::2] if as_solid else BOX_FACES, strict=False):
        directory[row + 1] = f"{directory[row + 1][:56]}{name:>8}{directory[row + 1][64:]}"
    turn = add(124, 1, 0, 0, 0, 0, -1, 0, 1, 0, 0, -1, 1)
    directory[whole] = f"{directory[whole][:48]}{turn:8}{directory[whole][56:]}"
    end = f"{f'S      1G      4D{len(directory):7}P{len(data):7}':72}T"
    path.write_text("\n".join([*(line for line in lines if line[72] in "SG"), *directory, *data, end]))
    mesh = geometry_mesh(path, 0.6)
    if as_solid:  # which OpenCASCADE leaves where it is
        assert list(planes(mesh).items())[:3] == [("xlo", (0, 0)), ("ylo", (1, 0)), ("zlo", (2, 0))]
        assert "moves a solid by a matrix" in mesh.notes[1]
    else:
        assert planes(mesh) == TURNED_OVER


@pytest.mark.parametrize("twelve", ["12.", "12", "1.2E1"])
def test_a_unit_may_be_defined_through_another(tmp_path, twelve):
    foot = (
        f"( CONVERSION_BASED_UNIT('FOOT',#9001) LENGTH_UNIT() NAMED_UNIT(#9005) );\n"
        f"#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({twelve}),#9002);\n"
        "#9002 = ( CONVERSION_BASED_UNIT('INCH',#9003) LENGTH_UNIT() NAMED_UNIT(#9005) );\n"
        "#9003 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9004);\n"
        "#9005 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
        "#9004 = ( LENGTH_UNIT()"
    )
    mesh = geometry_mesh(edit(write_cad(tmp_path / "box.step", box), r"\( LENGTH_UNIT\(\)", foot), 0.6)
    assert topology.volume(mesh) == pytest.approx(1) and "unit is the foot." in mesh.notes[0]


@pytest.mark.parametrize(
    ("setting", "unit"), [(",6,    ,", "metre"), (",3,2HCM,", "centimetre"), (", ,2HFT,", "foot"), (", ,    ,", "inch")]
)
def test_an_iges_unit_may_be_a_flag_or_a_name(tmp_path, setting, unit):
    mesh = geometry_mesh(edit(write_cad(tmp_path / "can.iges", can), ",2,2HMM,", setting), 0.5)
    assert np.ptp(mesh.points, axis=0) == pytest.approx([2, 2, 1], rel=0.02) and f"is the {unit}." in mesh.notes[0]


@pytest.mark.parametrize("counted", ["bytes", "letters"])
def test_an_iges_file_may_hold_utf8(tmp_path, counted):
    path = write_cad(tmp_path / "box.iges", box)
    lines = path.read_text().splitlines()
    row = 1 + next(row for row, line in enumerate(lines) if line.startswith("     144"))
    spare = "" if counted == "bytes" else " "
    lines[0] = f"ä{spare}{lines[0][2:]}"
    lines[1] = lines[1].replace("Op", f"Ö{spare}", 1)
    lines[row] = f"{lines[row][:56]}{spare}    Tür{lines[row][64:]}"
    path.write_text("\n".join(lines), encoding="utf-8")
    assert planes(geometry_mesh(path, 0.6))["Tür"] == (0, 0)


def test_a_step_file_may_begin_with_comments(named_box):
    named_box.write_text(f"/* it's exported\n{'long ' * 1000}*/ /**/\n{named_box.read_text()}")
    assert topology.volume(geometry_mesh(named_box, 0.6)) == pytest.approx(1)


def test_step_names_have_every_escape(tmp_path):
    names = {r"Fl\S\dche": "Fläche", r"a\\X\41": r"a\X\41", r"\X4\0001F4A7\X0\ \X\E9": "💧 é", r"\PE\\S\P": "\u0430"}
    mesh = geometry_mesh(name_step_faces(write_cad(tmp_path / "box.step", box), *names), 0.6)
    assert [patch.name for patch in mesh.patches] == [*names.values(), "5", "6"]


def test_a_face_may_be_named_as_another_is_numbered(tmp_path):
    mesh = geometry_mesh(name_step_faces(write_cad(tmp_path / "can.step", can), "2"), 0.5)
    assert [find_patch(mesh, key).number for key in ("2", "face 2", "1", "3")] == [1, 2, 1, 3]
    assert "2 means the one named so" in mesh.notes[1]


def test_solids_keep_their_faces_where_copies_of_those_cannot_be_meshed(tmp_path, monkeypatch):
    def build(occ):
        occ.addBox(0, 0, 0, 2, 2, 1)
        for x in (0.2, 1.2):
            occ.addBox(x, 0.5, 1, 0.5, 1, 1)

    def fail(*_):
        raise CapillaryError("Impossible to mesh periodic surface")

    path = write_cad(tmp_path / "three.step", build)
    monkeypatch.setattr("capillary_fem.meshing.cad.solids.fragment_with_copies", fail)
    monkeypatch.setattr("capillary_fem.meshing.cad.container.in_worker", lambda job, check: job(check))
    posts = {str(first + k): area for first in (7, 13) for k, area in enumerate([1, 1, 0.5, 0.5, 0, 0.5]) if area}
    assert areas(geometry_mesh(path, 0.7)) == pytest.approx({"1": 2, "2": 2, "3": 2, "4": 2, "5": 4, "6": 3} | posts)


@pytest.mark.parametrize("name", ["text.stl", "binary.stl", "box.step"])
def test_a_file_may_be_packed_with_gzip(tmp_path, name):
    parts = prism(circle(0.5**0.5, 4), 1)
    write_ascii_stl(tmp_path / "text.stl", {"cube": np.concatenate(parts)})
    write_binary_stl(tmp_path / "binary.stl", parts)
    write_cad(tmp_path / "box.step", box)
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    assert topology.volume(geometry_mesh(packed, 0.6)) == pytest.approx(1, rel=1e-5)
    packed.write_bytes(packed.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut off"):
        geometry_mesh(packed, 0.6)


def test_a_tessellated_step_file_is_refused_with_the_cause(named_box):
    part, context = re.search(r"(#\d+) = ADVANCED_BREP_SHAPE_REP.*,(#\d+)\);", named_box.read_text()).groups()
    add_step_entities(named_box, f"{TESSELLATION}\n#9003=TESSELLATED_SHAPE_REPRESENTATION('',(#9002),{context});")
    with pytest.raises(InputError, match="it is tessellated"):
        geometry_mesh(edit(named_box, rf",{part}\);", ",#9003);"), 0.6)


def test_a_tessellated_body_beside_exact_ones_is_left_out(named_box):
    start = "ADVANCED_BREP_SHAPE_REPRESENTATION('',("
    mesh = geometry_mesh(edit(add_step_entities(named_box, TESSELLATION), re.escape(start), f"{start}#9002,"), 0.6)
    assert topology.volume(mesh) == pytest.approx(1) and "1 tessellated bodies" in mesh.notes[1]


def test_a_crash_of_opencascade_is_an_error_and_the_next_file_is_read(tmp_path, named_box):
    path = write_cad(tmp_path / "box.brep", box)
    with pytest.raises(InputError, match=r"box\.brep: OpenCASCADE or Gmsh crashed on it"):
        geometry_mesh(edit(path, r"(?<=Fa\n)0  1e-07 1 0", "0  1e-07 0 0"), 0.6)  # a face without a surface
    assert len(geometry_mesh(named_box, 0.6).patches) == 6


def test_a_worker_that_has_ended_does_not_end_a_process_that_heeds_sigpipe(named_box):
    script = f"""
import os, pathlib, signal
from capillary_fem.meshing.cad import geometry_mesh, worker
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
for _ in range(2):
    print(len(geometry_mesh(pathlib.Path({str(named_box)!r}), 0.6).patches))
    worker._idle[os.getpid()].process.kill()
    worker._idle[os.getpid()].process.wait()
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (outcome.stdout, outcome.stderr) == ("6\n6\n", "")


def test_a_missing_gmsh_is_named_as_what_cad_files_need(named_box, monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(CapillaryError, match="CAD files need Gmsh"):
        geometry_mesh(named_box, 0.6)


def test_the_flat_sides_of_a_rounded_stl_have_their_own_patches(tmp_path):
    arc = circle(0.5, 48)
    ring = np.concatenate([np.roll(arc, 12 * side, axis=0)[:25] + np.array([side, 0]) for side in (1, -1)])
    mesh = geometry_mesh(write_binary_stl(tmp_path / "stadium.stl", prism(ring, 1)), 0.3)
    assert flat_areas(mesh) == pytest.approx([2 + pi / 4] * 2 + [2] * 2, rel=0.01)
    whole, _, _, *parts = areas(mesh).values()  # the side keeps its number
    assert sorted(parts) == pytest.approx([pi / 2] * 2 + [2] * 2, rel=0.01) and whole == pytest.approx(sum(parts))


def test_the_cut_sides_of_a_smoothed_scan_have_their_own_patches(tmp_path):
    x, y, _ = np.indices((16, 16, 12)) - 7.5
    path, volume = write_voxels(tmp_path / "scan.stl", np.hypot(x, y) > 3, smoothings=3)
    mesh = geometry_mesh(path, 2.5)
    assert flat_areas(mesh, tolerance=2e-3)[-4:] == pytest.approx([15 * 11] * 4, rel=0.1)  # between the voxels' centres
    assert topology.volume(mesh) == pytest.approx(volume, rel=0.04)  # such large cells cut its rounded edges


@pytest.mark.parametrize("cell_size", [1.5, pytest.param(0.4, marks=pytest.mark.verify)])
def test_the_steps_of_voxels_are_meshed(tmp_path, cell_size):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(8, 8, 8)), 1.2)
    path, volume = write_voxels(tmp_path / "scan.stl", noise > np.median(noise))
    mesh = geometry_mesh(path, cell_size)
    assert topology.volume(mesh) == pytest.approx(volume, rel=5e-3)
    assert np.median(topology.facet_measures(mesh)) < cell_size**2
