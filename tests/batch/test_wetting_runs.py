"""Drops on a real wall through the command: its tables, ranks, resuming and refusals."""

import re
import shutil

import jobs
import numpy as np
import pytest
from jobs import assert_same_run, history, summary, table, write_case

import capillary_fem as cf

WINDOW = """
[domain]
shape = "rectangle"
bounds = [[-1.2, 1.6], [0, 0.9]]
cell_size = 0.04
[wall]
advancing = { bottom = "100 - 400*t", default = 90 }
receding = { bottom = 50, default = 90 }
friction = { bottom = 0.02 }
[initial]
set.union = [{ ball = { center = [-0.5, 0], radius = 0.42 } }, { ball = { center = [0.33, 0], radius = 0.28 } },
             { ball = { center = [1.2, 0.1], radius = 0.22 } }]
[time]
step = 0.004
end = 0.096
[scheme]
order = 2
[physics]
preserve_volume = "each"
volume_factor = "1 + t"
capillary_length = 1
"""
FOLLOWING = WINDOW.replace("cell_size = 0.04", "cell_size = 0.02\nfar_cell_size = 0.2").replace("1 + t", "1 + 3*t")


def columns(folder, name):
    rows = table(folder / name)
    return np.array([[float(value or "nan") for key, value in row.items() if key != "patch"] for row in rows])


def test_the_tables(cli, tmp_path):
    assert cli("run", write_case(tmp_path, WINDOW), "--out", "out").status == 0
    results = cf.open_results("out")
    drops, forces, steps = results.drops, results.forces, results.summary["steps"]
    assert ",".join(drops) == "step,time,drop,volume,pressure,x,y,z"
    assert ",".join(forces) == "step,time,patch,force_x,force_y,force_z"
    assert list(drops["drop"][drops["step"] == 0]) == [1, 2, 3]
    assert list(drops["drop"][drops["step"] == steps]) == [3, 4]
    first = drops["volume"][:3]
    assert drops["volume"][-2:] == pytest.approx(1.096 * np.array([first[2], first[0] + first[1]]), rel=1e-9)
    assert list(forces["patch"]) == ["left", "right", "bottom", "top"] * (steps + 1)
    is_dry = (forces["patch"] != "bottom") & (forces["step"] > 0)
    assert not forces["force_y"][is_dry].any()
    assert np.isfinite(forces["force_y"][4:]).all()
    assert set(results.contact["pinned"]) == {0, 1}


def test_a_wall_of_one_patch_bears_the_weight(tmp_path):
    case = {
        "domain": {"shape": "disk", "cell_size": 0.06},
        "wall": {"angle": 70},
        "initial": {"level_set": "y + 0.4"},
        "time": {"stop_when_steady": True},
        "physics": {"preserve_volume": True, "bond_number": 3},
    }
    results = cf.run_case(case, tmp_path)
    assert set(results.forces["patch"]) == {"wall"}
    assert results.forces["force_y"][-1] == pytest.approx(-3 * (np.arccos(0.4) - 0.4 * np.sqrt(0.84)), rel=3e-3)
    assert not (tmp_path / "drops.csv").exists()


@pytest.mark.verify
@pytest.mark.parametrize("text", [WINDOW, FOLLOWING], ids=["one mesh", "following"])
def test_resuming_on_other_ranks(cli, tmp_path, text):
    case = write_case(tmp_path, text)
    cli("run", case, "--out", "whole")
    cli("run", case, "--out", "parts", "--set", "time.end=0.012")
    jobs.run("run", case, "--out", tmp_path / "parts", "--resume", "--set", "time.end=0.08", ranks=2)
    cli("run", case, "--out", "parts", "--resume")
    for name in ("drops.csv", "forces.csv"):
        got, expected = (columns(tmp_path / folder, name) for folder in ("parts", "whole"))
        np.testing.assert_allclose(got, expected, atol=1e-5)
    assert_same_run(tmp_path / "parts", tmp_path / "whole", 1e-5)


def test_check_names_what_the_theorem_leaves_out(cli, tmp_path):
    out = cli("check", write_case(tmp_path, WINDOW)).out
    for words in ("a volume for each drop", "a changing volume", "hysteresis", "friction", "changes in time"):
        assert words in out


def test_a_volume_that_jumps_at_the_start_gets_a_warning(cli, tmp_path):
    outcome = cli("check", write_case(tmp_path, WINDOW), "--set", "physics.volume_factor=2-t")
    assert outcome.status == 0
    assert "is 2 at t = 0" in outcome.err


def test_a_stored_result_with_drops_anchors_and_a_zone_resumes(cli, tmp_path):
    """It holds two half-disks that hysteresis pins."""
    shutil.copytree(jobs.ROOT / "tests" / "formats" / "1-wetting", tmp_path / "old")
    assert cli("plot", "old/result").status == 0
    outcome = cli("run", "old/case.toml", "--out", "old/result", "--resume", "--set", "time.end=0.02")
    assert outcome.out.startswith("step 3 ")
    results, radii = cf.open_results("old/result"), np.array([0.4, 0.3])
    assert results.drops["volume"] == pytest.approx(np.tile(np.pi * radii**2 / 2, 11), rel=1e-3)
    assert results.drops["pressure"][-2:] == pytest.approx(1 / radii, rel=0.02)
    assert results.contact["x"][-4:] == pytest.approx([-0.95, -0.15, 0.3, 0.9], abs=1e-3)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("wall.receding.bottom=110", "wall.receding: is 110"),
        ("wall.friction=-1", "wall.friction: must not be negative"),
        ("wall.friction=x", "wall.friction: is -1.2"),
        ("wall.friction=t", "wall.friction: uses t"),
        ("wall.friction.botom=1", "Did you mean 'bottom'"),
        ("wall.angle=90", "in place of wall.angle"),
        ("physics.preserve_volume=false", "physics.volume_factor: needs preserve_volume"),
        ("physics.preserve_volume=all", 'or "each"'),
        ("physics.volume_factor=1+x", "may depend on t only"),
        ("physics.volume_factor=t", "must be positive"),
        ("time.stop_when_steady=true", "depends on t"),
    ],
)
def test_refusals(cli, tmp_path, setting, words):
    outcome = cli("check", write_case(tmp_path, WINDOW), "--set", setting)
    assert outcome.status == 2
    assert words in outcome.err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("physics.volume_factor=1+1000*max(t-0.009,0)^2*1000", "does not fit"),
        ("physics.volume_factor=1+sqrt(0.009-t)", "must be a finite number"),
        ("wall.receding.bottom=50+5000*t", "above advancing"),
        ("wall.advancing.bottom=100+8000*t", "between 0° and 180°"),
    ],
)
def test_what_goes_wrong_later_keeps_the_results(cli, tmp_path, setting, words):
    outcome = cli("run", write_case(tmp_path, WINDOW), "--out", "out", "--set", setting)
    assert outcome.status != 0
    assert words in outcome.err
    assert 0.008 < float(re.search(r"error: .* t = (\d\.\d+)", outcome.err)[1]) <= 0.012  # in a part of the third step
    assert summary("out")["status"] == "failed"
    assert history("out")["time"][-1] == pytest.approx(0.008)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"angle": 90, "advancing": 100, "receding": 80}, "either angle, or both"),
        ({"advancing": 100}, "either angle, or both"),
        ({"advancing": 70, "receding": 80}, "above advancing"),
        ({"angle": 90, "friction": -1}, "not negative"),
        ({"angle": 90, "friction": lambda points, t: t}, "cannot depend on time"),
        ({"angle": 90, "volume_factor": 2}, "needs preserve_volume"),
        ({"angle": 90, "preserve_volume": "every"}, '"each"'),
        ({"angle": 90, "preserve_volume": True, "volume_factor": "1 - t"}, "finite number"),
    ],
)
def test_refusals_in_python(options, words):
    with pytest.raises(cf.InputError, match=words):
        cf.Flow(cf.shape_mesh("disk", 0.5)[0], **options)
