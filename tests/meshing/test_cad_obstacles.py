"""CAD files as obstacles, and obstacles in CAD containers, against exact volumes and areas."""

import json
import shutil
from math import pi

import numpy as np
import pytest
from cad_samples import BOX_FACES, areas, box, can, circle, edit, name_step_faces, prism, write_binary_stl, write_cad
from jobs import summary, write_case

import capillary_fem as cf
from capillary_fem.case.container import build_mesh
from capillary_fem.case.identity import changes, identity
from capillary_fem.case.loading import load_case
from capillary_fem.errors import InputError
from capillary_fem.geometry import topology
from capillary_fem.meshing.refinement.uniform import refine

TANK = {"shape": "box", "bounds": [[-2, 2], [-2, 2], [0, 2]], "cell_size": 0.7}
RING = """[domain]
shape = "rectangle"
bounds = [[-1, 1], [-1, 1]]
cell_size = 0.1
obstacles.part = { geometry = "disk.step" }
[wall]
angle = { part = 60, default = 90 }
[initial]
level_set = "y - 0.1"
[time]
step = 0.005
end = 0.01
"""


def meshed(domain, **obstacles):
    tables = {name: each if isinstance(each, dict) else {"geometry": each} for name, each in obstacles.items()}
    rest = {"wall": {"angle": 70}, "initial": {"level_set": "y - 0.1"}, "time": {"end": 0.01}}
    return build_mesh(load_case({"domain": domain | {"obstacles": tables}} | rest))


def write_can(folder, suffix):
    path = folder / f"can.{suffix}"
    return write_binary_stl(path, prism(circle(1, 96), 1)) if suffix == "stl" else write_cad(path, can)


@pytest.fixture
def ring(tmp_path):
    write_cad(tmp_path / "disk.step", lambda occ: occ.addDisk(0, 0, 3, 0.4, 0.4))
    return write_case(tmp_path, RING)


@pytest.mark.parametrize("suffix", ["step", "iges", pytest.param("stl", marks=pytest.mark.verify)])
def test_the_fluid_is_around_a_part_that_stands_on_the_floor(tmp_path, suffix):
    mesh = meshed(TANK, part=write_can(tmp_path, suffix))
    assert 32 - topology.volume(mesh) == pytest.approx(pi, rel=0.03)
    assert (areas(mesh)["part"], areas(mesh)["bottom"]) == pytest.approx((3 * pi, 16 - pi), rel=0.02)
    assert mesh.patches[-1].number == 7 and "The fluid is outside it" in mesh.notes[0]


def test_rounding_in_an_stl_leaves_no_film_below_it(tmp_path):
    path = write_binary_stl(tmp_path / "cube.stl", [part + 0.1 for part in prism(circle(0.5**0.5, 4), 1)])
    mesh = meshed(TANK | {"bounds": [[-2, 2], [-2, 2], [0.1, 2.1]]}, part=path)
    assert (areas(mesh)["part"], areas(mesh)["bottom"]) == pytest.approx((5, 15), rel=1e-5)


def test_a_following_mesh_knows_the_true_wall_of_a_part(tmp_path):
    sizes = {"cell_size": 0.2, "far_cell_size": 0.8}
    mesh = refine(meshed(TANK | sizes | {"bounds": [[0, 2], [-2, 2], [0.2, 0.7]]}, part=write_can(tmp_path, "step")))
    on_part = mesh.points[mesh.wall[mesh.patches[-1].facets]]
    assert np.hypot(on_part[..., 0], on_part[..., 1]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("suffix", ["step", "iges"])
def test_a_hollow_part_has_fluid_in_its_void(tmp_path, suffix):
    def build(occ):
        occ.cut([(3, occ.addBox(-1, -1, 0.25, 2, 2, 1.5))], [(3, occ.addBox(0, 0, 0.5, 0.5, 0.5, 1))])

    mesh = meshed(TANK, part=write_cad(tmp_path / f"part.{suffix}", build))
    assert topology.volume(mesh) == pytest.approx(32 - 6 + 0.25) and topology.count_pieces(mesh) == 2


@pytest.mark.parametrize("suffix", ["step", "iges", pytest.param("stl", marks=pytest.mark.verify)])
def test_a_cad_container_keeps_its_numbers_and_gains_the_obstacles(tmp_path, suffix):
    slab = {"box": {"bounds": [[-2, 2], [-2, 2], [0.75, 9]]}}
    cube = write_cad(tmp_path / "cube.brep", lambda occ: occ.addBox(0, 0, 0, 0.5, 0.5, 0.5))
    mesh = meshed({"geometry": write_can(tmp_path, suffix), "cell_size": 0.35}, slab=slab, cube=cube)
    floor = "2" if suffix == "stl" else "3"
    assert areas(mesh) == pytest.approx({"1": 1.5 * pi, floor: pi - 0.25, "slab": pi, "cube": 1.25}, rel=0.025)
    assert [patch.number for patch in mesh.patches[-2:]] == [4, 5]


def test_a_part_is_converted_to_the_unit_of_the_container(tmp_path):
    tank = edit(name_step_faces(write_cad(tmp_path / "tank.step", box), *BOX_FACES), r"\.MILLI\.", ".CENTI.")
    part = write_cad(tmp_path / "part.step", lambda occ: occ.addBox(0, 2, 2, 5, 5, 5))
    mesh = meshed({"geometry": tank, "cell_size": 0.5}, part=part)
    assert areas(mesh) == pytest.approx(dict.fromkeys(BOX_FACES, 1) | {"xlo": 0.75, "part": 1.25})
    assert "converted to the case's, the centimetre" in mesh.notes[1]


def test_plane_faces_are_obstacles_and_containers_in_2d(tmp_path):
    plate = write_cad(tmp_path / "plate.iges", lambda occ: occ.addRectangle(0, -1, 5, 1, 2))
    disk = write_cad(tmp_path / "disk.step", lambda occ: occ.addDisk(0, 0, 3, 0.4, 0.4))
    grain = {"ball": {"center": [1, 0], "radius": 0.2}}
    mesh = meshed({"geometry": plate, "cell_size": 0.04, "axisymmetric": True}, part=disk, grain=grain)
    assert topology.volume(mesh) == pytest.approx(2 - 0.1 * pi, rel=1e-3)
    assert (areas(mesh)["part"], areas(mesh)["grain"]) == pytest.approx((0.4 * pi, 0.2 * pi), rel=3e-3)


@pytest.mark.parametrize(
    ("domain", "file", "message"),
    [
        (TANK, "none.step", r"domain.obstacles.part.geometry: Cannot use the geometry \S*none.step: there is no such"),
        ({"shape": "disk", "cell_size": 0.5}, "step", "part.geometry: .* it is a solid, and a 2D container needs"),
        (TANK | {"bounds": [[5, 7]] * 3}, "step", r"part: lies outside .* spans \(-1, -1, 0\) to \(1, 1, 1\)"),
        (TANK | {"bounds": [[5, 7]] * 3}, "stl", "domain.obstacles.part: lies outside"),
        (TANK | {"bounds": [[0.1, 0.5]] * 3, "cell_size": 0.2}, "step", "part: fills the whole container"),
        (TANK | {"bounds": [[-1e5, 1e5]] * 3, "cell_size": 1e5}, "step", "part: is 2 across, which is too small"),
    ],
)
def test_slips_with_a_part_are_named(tmp_path, domain, file, message):
    with pytest.raises(InputError, match=message):
        meshed(domain, part=tmp_path / file if "." in file else write_can(tmp_path, file))


def test_an_obstacle_may_not_be_named_as_a_face(tmp_path):
    tank = name_step_faces(write_cad(tmp_path / "tank.step", box), "lid")
    with pytest.raises(InputError, match=r"domain\.obstacles\.lid: the geometry has a patch of that name"):
        meshed({"geometry": tank, "cell_size": 0.5}, lid={"ball": {"center": [0, 0, 0], "radius": 0.3}})


def test_a_part_is_found_beside_the_case_and_counts_by_its_content(ring, tmp_path):
    before = identity(load_case(ring))
    (moved := tmp_path / "moved").mkdir()
    for name in ("disk.step", "case.toml"):
        shutil.move(tmp_path / name, moved)
    assert changes(before, identity(load_case(moved / "case.toml"))) == []
    edit(moved / "disk.step", r"0\.4\)", "0.5)")
    (change,) = changes(before, identity(load_case(moved / "case.toml")))
    assert change.startswith("domain.obstacles.part.geometry was sha256")


def test_check_says_which_side_is_fluid(cli, ring):
    assert "The fluid is outside it" in cli("check", ring, "--no-draw").out
    inside = "domain={geometry='disk.step',cell_size=0.1}"
    report = json.loads(cli("check", ring, "--json", "--no-draw", "--set", inside, "wall.angle=60").out)
    assert "The fluid is inside" in report["notes"][0]


def test_the_unit_is_one_note_and_no_warning(cli, ring):
    outcome = cli("study", ring, "--out", "out", "--levels", "3", "--set", "domain.cell_size=0.2", "time.end=0.005")
    assert outcome.status == 0 and "warning: The obstacle" not in outcome.err
    assert outcome.err.count("unit is the millimetre") == outcome.err.count("note: ") == 1


def test_a_following_mesh_around_a_part_resumes_also_from_another_base(cli, ring, tmp_path, monkeypatch):
    job = ("run", ring, "--out", "out", "--resume", "--set", "domain.far_cell_size=0.4")
    assert cli(*job).status == cli(*job, "time.end=0.02").status == 0
    assert summary(tmp_path / "out")["steps"] == 4
    monkeypatch.setattr("capillary_fem.case.container.meshed_cell_size", lambda _: 0.27)  # as another mesher might
    outcome = cli(*job, "time.end=0.03")
    assert outcome.status == 0 and "interpolated to a new mesh" in outcome.err
    monkeypatch.undo()
    assert (
        cli("run", ring, "--out", tmp_path / "whole", "--set", "domain.far_cell_size=0.4", "time.end=0.03").status == 0
    )
    resumed, whole = (cf.open_results(tmp_path / name).history["volume"][-1] for name in ("out", "whole"))
    assert resumed == pytest.approx(whole, rel=0.03)


@pytest.mark.filterwarnings("error")
def test_python_takes_the_same_obstacles(ring, tmp_path):
    disk = tmp_path / "disk.step"
    assert cf.shape_mesh("disk", 0.3, obstacles={"part": {"geometry": disk}})[1] == {"wall": 1, "part": 2}
    hole = {"hole": {"ball": {"center": [0, 0], "radius": 0.1}}}
    assert cf.geometry_mesh(disk, 0.1, obstacles=hole)[1] == {"1": 1, "hole": 2}
