"""A run warns of what may make its answer wrong, and of nothing else; and its advice works."""

import json
import re

import jobs
import meshio
import numpy as np
import pytest

SQUARE = """
[domain]
shape = "rectangle"
bounds = [[0, 1], [0, 1]]
cell_size = 0.04
[wall]
angle = 30
[initial]
set.cap = { at = [0.5, 0], volume = 0.05 }
[time]
end = 0.002
[physics]
preserve_volume = true
"""


def test_the_theorem_is_in_the_check_and_the_summary_and_is_no_warning(cli, tmp_path):
    case = jobs.write_case(tmp_path, SQUARE)
    assert "Concus" in cli("check", case).out
    theorem = json.loads(cli("check", case, "--json").out)["theorem"]
    assert (theorem["applies"], len(theorem["concus_finn_corners"])) == (False, 4)
    for arguments in ([], ["--resume", "--set", "time.end=0.003"]):
        outcome = cli("run", case, "--out", "out", *arguments)
        assert (outcome.status, outcome.err) == (0, "")
        assert jobs.summary("out")["theorem"] == theorem


@pytest.mark.parametrize(("angle", "corners"), [(30, ["(0, 0)"]), (50, [])])
def test_a_corner_gets_a_warning_once_the_interface_reaches_it(cli, tmp_path, angle, corners):
    values = f"wall.angle={angle}", "initial.set={ball={center=[0.3, 0], radius=0.22}}", "time.end=0.05"
    outcome = cli("run", jobs.write_case(tmp_path, SQUARE), "--out", "out", "--set", *values)
    assert jobs.history("out")["contact_angle_left"][-1] > 0
    for told in (outcome.err, " ".join(jobs.summary("out")["warnings"])):
        assert re.findall(r"meets the corner at (\(.*?\)), which breaks the Concus-Finn", told) == corners


@pytest.mark.parametrize(
    ("bounds", "cell_size", "start"),
    [
        ([[-5, 5]] * 3, 1.2, "hypot(hypot(x, y), z + 5) - 5.3"),
        ([[-5, 5]] * 3, 0.8, "abs(z) - 0.8"),
        ([[-5, 5]] * 2, 0.5, "hypot(x, y + 5) - 1.7"),
    ],
)
def test_the_advised_cell_size_is_smaller_and_ends_the_warning(cli, tmp_path, bounds, cell_size, start):
    shape = "box" if len(bounds) == 3 else "rectangle"
    case, values = jobs.write_case(tmp_path, SQUARE), [f"domain.shape={shape}", f"domain.bounds={bounds}"]
    values += ["wall.angle=90", f'initial={{level_set="{start}"}}', "time.end=1e-4"]
    for command in (["check", case], ["run", case, "--out", "out", "--overwrite"]):
        told = cli(*command, "--set", *values, f"domain.cell_size={cell_size}").err
        advised = min(map(float, re.findall(r"cells of at most ([\d.]+)\.", told)))
        assert 0.5 * cell_size < advised < cell_size
        assert cli(*command, "--set", *values, f"domain.cell_size={advised}").err == ""


BRIDGE = """
[domain]
shape = "rectangle"
bounds = [[0, 2.2], [0, 1.8]]
axisymmetric = true
cell_size = 0.06
obstacles.sphere.ball = { center = [0, 2.6], radius = 2 }
[wall]
angle = 40
[initial]
set.cap = { at = [0, 0], volume = 0.5 }
[time]
end = 1
"""


def test_a_cap_that_misses_the_second_wall_of_a_bridge(cli, tmp_path):
    case, cosine = jobs.write_case(tmp_path, BRIDGE), np.cos(np.radians(40))
    height = (1 - cosine) * (1.5 / np.pi / (2 - 3 * cosine + cosine**3)) ** (1 / 3)
    (gap,) = re.findall(r"misses the wall that faces it, by ([\d.]+) at \(0, 0.6\)", cli("check", case).err)
    assert float(gap) == pytest.approx(0.6 - height, abs=0.01)
    far = "domain.obstacles.sphere.ball.center=[0, 3.2]"  # no bridge of this volume is so long
    joined = "initial.set={union=[{cap={at=[0, 0], volume=0.5}}, {box={bounds=[[-0.4, 0.4], [0, 1]]}}]}"
    assert ["misses" in cli("check", case, "--set", value).err for value in (far, joined)] == [False, False]


@pytest.mark.parametrize(
    "values",
    [
        ['initial={level_set="x - 0.5"}'],
        ['initial={level_set="x - 0.5"}', "domain.far_cell_size=0.16"],
        ["initial={set={box={bounds=[[0, 0.45], [0, 1]]}}}"],
        ['initial={function="x", levels=[0.45, 0.55]}', "time.step=0.001", "physics.preserve_volume=false"],
    ],
)
def test_a_start_that_only_fills_or_misses_whole_pieces_is_refused(cli, tmp_path, values):
    case = jobs.write_case(tmp_path, SQUARE + "[domain.obstacles]\nbar.box.bounds = [[0.4, 0.6], [-1, 2]]\n")
    for command in (["check", case], ["run", case, "--out", "out"]):
        outcome = cli(*command, "--set", *values)
        assert (outcome.status, "because the container has separate pieces" in outcome.err) == (2, True)


def test_what_is_merely_so_of_a_mesh_is_a_note(cli, tmp_path):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2, [0.5], indexing="ij"), axis=-1).reshape(-1, 3)
    quads = np.arange(len(points)).reshape(21, 21)[:-1, :-1].reshape(-1, 1) + np.array([0, 21, 22, 1])
    meshio.write(tmp_path / "quads.vtu", meshio.Mesh(np.vstack([points, [2, 2, 0.5]]), [("quad", quads)]))
    values = 'domain={mesh="quads.vtu"}', "initial.set.cap.volume=0.08", "wall.angle=80"
    lines = cli("run", jobs.write_case(tmp_path, SQUARE), "--out", "out", "--set", *values).err.splitlines()
    assert [line.partition(":")[0] for line in lines] == ["note"] * 3
