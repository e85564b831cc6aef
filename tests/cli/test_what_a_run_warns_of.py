"""A run warns of what may make its answer wrong, and of nothing else; and its advice works."""

import json
import re

import jobs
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
