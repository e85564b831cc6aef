"""Obstacles, CAD files and the keys for rounder and coarser meshes, as a user meets them."""

import json
import shutil
from math import pi

import numpy as np
import pytest
from cad_samples import can, edit, name_step_faces, write_cad
from jobs import run, summary, write_case
from PIL import Image

import capillary_fem as cf
from capillary_fem.case.container import build_mesh
from capillary_fem.case.identity import changes, identity
from capillary_fem.case.loading import load_case
from capillary_fem.errors import InputError
from capillary_fem.geometry import topology
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.writing import write_mesh
from capillary_fem.study.plan import Plan

REST = '[wall]\nangle = 70\n[initial]\nlevel_set = "y - 0.1"\n[time]\nstep = 0.005\nend = 0.01\n'
GRAIN = {"ball": {"center": [0, 0], "radius": 0.3}}
DISK = {"shape": "disk", "cell_size": 0.1}


def case_with(domain, **tables):
    rest = {"wall": {"angle": 70}, "initial": {"level_set": "y - 0.1"}, "time": {"step": 0.005, "end": 0.01}}
    return load_case({"domain": domain} | rest | tables)


@pytest.fixture
def part(tmp_path):
    name_step_faces(write_cad(tmp_path / "can.step", can), "side", "lid")
    return write_case(tmp_path, f'[domain]\ngeometry = "can.step"\ncell_size = 0.4\n{REST}')


@pytest.fixture
def disk_file(tmp_path):
    write_mesh(shape_mesh("disk", 0.3), tmp_path / "disk.msh")
    return str(tmp_path / "disk.msh")


def test_check_states_the_unit_and_draws_the_patches(cli, part, tmp_path):
    picture = tmp_path / "case.patches.png"
    picture.write_text("the user's own")
    outcome = cli("check", "case.toml")
    assert outcome.status == 0
    assert "unit is the millimetre" in outcome.out and "lid (number 2)" in outcome.out
    assert "drawn in case.patches-2.png" in outcome.out and picture.read_text() == "the user's own"
    # It replaces its own picture, and draws it also when the case names a patch that is not there.
    outcome = cli("check", "case.toml", "--set", "wall.angle.floor=60")
    assert outcome.status == 2 and "no wall patch 'floor'" in outcome.err and "case.patches-2.png" in outcome.err
    assert json.loads(cli("check", "case.toml", "--json", "--no-draw").out)["picture"] is None


def test_an_iges_file_is_read_quietly_by_a_fresh_process(part, tmp_path):
    edit(write_cad(tmp_path / "can.igs", can), ",2,2HMM,", ",1,2HIN,")
    report = json.loads(run("check", part, "--json", "--no-draw", "--set", "domain.geometry=can.igs").stdout)
    assert report["volume"] == pytest.approx(pi, rel=0.03) and "the inch" in report["notes"][0]


def test_check_draws_elsewhere_if_it_cannot_write(cli, tmp_path, monkeypatch):
    write_case(tmp_path, f'[domain]\nshape = "disk"\ncell_size = 0.2\n{REST}')
    assert json.loads(cli("check", "case.toml", "--json").out)["picture"] is None
    (tmp_path / "case.patches.png.partial").mkdir()  # unlike a folder's mode, this stops root too
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    outcome = cli("check", "case.toml", "--json", "--draw")
    assert outcome.status == 0 and "cannot write" in outcome.err
    with Image.open(json.loads(outcome.out)["picture"]) as picture:
        assert min(picture.size) > 500


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "domain.cell_size=20",
            "error: domain.cell_size: 20 is larger than the container, which is 2 across. Both are in",
        ),
        ("domain.cell_size=0.001", "it is in the geometry's unit, the millimetre"),
        ("domain.geometry=none.step", "error: domain.geometry: Cannot use the geometry"),
        ("domain.axisymmetric=true", "needs a 2D section"),
        ("domain.refine=1", "domain.refine: does not apply to a geometry file"),
        ("initial={set={ball={center=[0,0],radius=1}}}", "error: initial.set.ball.center: has 2 entries"),
    ],
)
def test_slips_with_a_geometry_are_named(cli, part, setting, message):
    outcome = cli("check", "case.toml", "--set", setting)
    assert outcome.status == 2 and message in outcome.err


def test_a_geometry_counts_by_its_content(part, tmp_path):
    before = identity(load_case(part))
    (tmp_path / "moved").mkdir()
    for name in ("can.step", "case.toml"):
        shutil.move(tmp_path / name, tmp_path / "moved")
    assert changes(before, identity(load_case(tmp_path / "moved" / "case.toml"))) == []
    edit(tmp_path / "moved" / "can.step", r"\.MILLI\.", "$")
    assert changes(before, identity(load_case(tmp_path / "moved" / "case.toml")))[0].startswith("domain.geometry was")


def test_a_run_among_obstacles_resumes_unless_they_change(cli, tmp_path):
    obstacles = '[domain.Obstacles]\nGrain = { Ball = { Center = [0, 0], radius = "0.3" } }\n'
    write_case(tmp_path, f'[domain]\nshape = "disk"\ncell_size = 0.1\n{obstacles}{REST}')
    job = ("run", "case.toml", "--out", "out", "--resume", "--set", "wall.angle.Grain=120")
    assert cli(*job).status == cli(*job, "time.end=0.02").status == 0
    assert summary(tmp_path / "out")["steps"] == 4
    assert set(cf.open_results("out").contact["prescribed_angle"].round(6)) == {70, 120}
    outcome = cli(*job, "time.end=0.03", "domain.obstacles.Grain.ball.radius=0.4")
    assert outcome.status == 2 and "domain.obstacles.Grain.ball.radius was 0.3" in outcome.err


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (DISK | {"obstacles": GRAIN}, "domain.obstacles.ball: needs a name and then a kind"),
        (DISK | {"obstacles": [GRAIN]}, "domain.obstacles: must be a table by name"),
        (DISK | {"obstacles": {"a": {"sphere": GRAIN["ball"]}}}, "Did you mean domain.obstacles.a.ball?"),
        (
            DISK | {"obstacles": {"a": {"ball": {"centre": [0, 0], "radius": 1}}}},
            "mean domain.obstacles.a.ball.center?",
        ),
        (DISK | {"obstacles": {"a": {"ball": {"center": [0, 0]}}}}, "domain.obstacles.a.ball.radius: is missing"),
        (DISK | {"obstacles": {"a": {"cone": {}}}}, "Known here: ball, box, polygon, cylinder"),
        (DISK | {"obstacles": {"wall": GRAIN}}, "domain.obstacles.wall: the disk has a patch"),
        (DISK | {"shape": "ball", "obstacles": {"a": GRAIN}}, "domain.obstacles.a.ball.center: must be 3 numbers"),
        (
            DISK
            | {"shape": "ball", "obstacles": {"a": {"cylinder": {"start": [0] * 3, "end": [1] * 3, "radius": 1e-5}}}},
            "domain.obstacles: cylinders that are thinner than a cell",
        ),
        (DISK | {"obstacles": {"a": {"box": {"bounds": [[2, 3], [0, 1]]}}}}, "domain.obstacles.a: lies outside"),
        ({"mesh": "a.msh", "obstacles": {"a": GRAIN}}, "domain.obstacles: can only be cut out of a built-in shape"),
        ({"geometry": "a.step"}, "domain.cell_size: is missing"),
        (DISK | {"geometry": "a.step"}, "either shape or geometry"),
        (DISK | {"far_cell_size": 0.05}, "domain.far_cell_size: must be at least cell_size"),
        ({"mesh": "a.msh", "far_cell_size": 0.5}, "domain.cell_size: is missing; far_cell_size needs it"),
        (DISK | {"cell_size": 1e-6, "far_cell_size": 1e-5}, "domain.far_cell_size: 1e-05 would make about"),
        (DISK | {"round_walls": True}, "domain.round_walls: does not apply"),
    ],
)
def test_slips_in_the_domain_are_named(domain, message):
    with pytest.raises(InputError) as error:
        build_mesh(case_with(domain))
    assert message in str(error.value)


def test_exact_solutions_do_not_ignore_obstacles():
    sphere = {"solution": "sphere", "center": [0, 0], "radius": 0.7}
    case = case_with(DISK | {"obstacles": {"a": GRAIN}}, exact=sphere)
    with pytest.raises(InputError, match=r"knows nothing of domain\.obstacles"):
        Plan.of(case, 2, "both", successive=False)
    assert Plan.of(case, 2, "both", successive=True).cases[1].domain.obstacles == case.domain.obstacles


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["shape", "obstacles", "geometry", "mesh"])
def test_far_cell_size_gives_a_coarse_mesh_that_knows_its_wall(tmp_path, disk_file, kind):
    domain = {
        "shape": {"shape": "disk"},
        "obstacles": {"shape": "disk", "obstacles": {"a": GRAIN}},
        "geometry": {"geometry": write_cad(tmp_path / "disk.brep", lambda occ: occ.addDisk(0, 0, 0, 1, 1))},
        "mesh": {"mesh": disk_file, "round_walls": True},
    }[kind]
    case = case_with(domain | {"cell_size": 1e-4, "far_cell_size": 0.3}, limits={"cells": 1000})
    mesh = build_mesh(case)
    radii = np.linalg.norm(mesh.wall_nodes, axis=2)
    assert len(mesh.cells) < 1000 and radii[radii > 0.5] == pytest.approx(1, abs=1e-5)
    finer = Plan.of(case, 2, "space", successive=False).cases[1].domain
    assert (finer.cell_size, finer.far_cell_size, finer.refine) == (5e-5, 0.3, case.domain.refine)


def test_round_walls_make_a_refined_file_rounder(disk_file):
    plain, off, on = (
        case_with({"mesh": disk_file, "refine": 2, "round_walls": value}) for value in (None, False, True)
    )
    assert pi - topology.volume(build_mesh(off)) > 15 * (pi - topology.volume(build_mesh(on))) > 0
    assert identity(plain) == identity(off) and "domain.round_walls" not in identity(off)
    assert changes(identity(plain), identity(on)) == ["domain.round_walls was not set and is now True"]
    described = [" ".join(Plan.of(case, 2, "both", successive=False).describe()) for case in (off, on)]
    assert ["round_walls = true" in text for text in described] == [True, False]
    points = cf.file_mesh(disk_file, refine=2, round_walls=True)[0].coordinates.dat.data_ro
    assert np.sort(points, axis=0) == pytest.approx(np.sort(build_mesh(on).points, axis=0))
