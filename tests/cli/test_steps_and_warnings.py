"""Cases without a step, and what `check` and a run say of a mesh or a step that is too coarse."""

import json

import jobs
import numpy as np
import pytest

CHOSEN = jobs.DROP.replace("step = 0.005\n", "").replace("order = 2", "")
FLOOR = """
[domain]
shape = "rectangle"
bounds = [[-1, 1], [0, 1]]
cell_size = 0.025
[wall]
angle = { bottom = 90, default = 90 }
[initial]
level_set = "hypot(x, y) - 0.5"
[time]
step = 0.004
end = 0.008
"""


def test_chosen_steps_resume_and_run_on_two_ranks(cli, tmp_path):
    case = jobs.write_case(tmp_path, CHOSEN + "[physics]\npreserve_volume = true\n")
    assert cli("run", case, "--out", "whole").status == 0
    assert jobs.summary("whole")["case"]["scheme"]["order"] == 2
    assert len(np.unique(np.diff(jobs.history("whole")["time"]).round(9))) > 3
    stopped = cli("run", case, "--out", "parts", "--set", "limits.steps=4")
    assert (stopped.status, "limits.steps" in stopped.err) == (1, True)
    jobs.run("run", case, "--out", "parts", "--resume", ranks=2)
    jobs.assert_same_run("parts", "whole", 1e-6)


def test_a_run_to_rest_needs_no_end(cli, tmp_path):
    case = jobs.write_case(tmp_path, CHOSEN.replace("end = 0.05", "stop_when_steady = true"))
    assert cli("run", case, "--out", "out", "--set", "physics.preserve_volume=true", "wall.angle=70").status == 0
    assert jobs.summary("out")["status"] == "steady"
    assert jobs.history("out")["contact_angle"][-1] == pytest.approx(70, abs=0.3)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (jobs.DROP, ["check", "--set", "time.tolerance=1e-3"], "time.tolerance: applies only to adaptive steps"),
        (CHOSEN.replace("end = 0.05", ""), ["check"], "time.end: is missing"),
        (CHOSEN, ["check", "--set", 'initial={function="x"}'], "initial.function needs it"),
        (CHOSEN, ["study", "--out", "out", "--refine", "time"], "needs time.step or time.tolerance"),
    ],
)
def test_refusals(cli, tmp_path, text, arguments, message):
    outcome = cli(arguments[0], jobs.write_case(tmp_path, text), *arguments[1:])
    assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["wall.angle.bottom=175", "initial.level_set=hypot(x, y - 0.3985) - 0.4"], "touches the wall on a patch"),
        (["initial.level_set=abs(y - 0.5) - 0.04"], "one step may close the gap or film"),
        (["initial.level_set=y - 0.08"], "one step may close the gap or film"),
        (["initial.level_set=hypot(abs(x) - 0.4, y - 0.5) - 0.35"], "one step may close the gap or film"),
        (["physics.capillary_length=0.1"], "the capillary length is 0.1, or 4 cells"),
    ],
)
def test_check_and_run_warn_of_what_is_not_resolved(cli, tmp_path, values, message):
    case = jobs.write_case(tmp_path, FLOOR)
    checked, run = cli("check", case, "--json", "--set", *values), cli("run", case, "--out", "out", "--set", *values)
    for told in (
        checked.err,
        run.err,
        *(" ".join(each["warnings"]) for each in (json.loads(checked.out), jobs.summary("out"))),
    ):
        assert message in told
        assert "at most" in told


def test_a_merge_that_the_step_brings_on_early_is_reported_when_it_comes(cli, tmp_path):
    values = (
        "initial.level_set=hypot(abs(x) - 0.45, y - 0.5) - 0.3",
        "physics.forcing=3.8",
        "time.end=0.18",
        "domain.cell_size=0.015",
    )
    case = jobs.write_case(tmp_path, FLOOR.replace("[0, 1]", "[-0.3, 1.3]").replace("[-1, 1]", "[-1.3, 1.3]"))
    assert "gap" not in cli("check", case, "--set", *values).err
    assert "changed the topology by closing a gap" in cli("run", case, "--out", "out", "--set", *values).err


def test_a_pinned_drop_on_two_ranks(cli, tmp_path):
    text = FLOOR.replace("step = 0.004", "").replace("0.008", "0.1") + "[physics]\npreserve_volume = true\n"
    case = jobs.write_case(tmp_path, text.replace("bottom = 90", 'bottom = "80 + 40*tanh(1e4*(abs(x) - 0.5))"'))
    assert cli("run", case, "--out", "one").status == 0
    jobs.run("run", case, "--out", "two", ranks=2)
    for folder in ("one", "two"):
        assert [row["pinned"] for row in jobs.table(f"{folder}/contact.csv")[-2:]] == ["1", "1"]
        assert jobs.history(folder)["pressure"][-1] == pytest.approx(2, rel=1e-3)
    assert jobs.history("two")["energy"] == pytest.approx(jobs.history("one")["energy"], rel=1e-6)


def test_the_history_has_the_angle_by_patch(cli, tmp_path):
    values = "domain.bounds=[[0, 1], [0, 1]]", "wall.angle.bottom=40", "initial.level_set=hypot(x, y + 0.766) - 1"
    assert cli("run", jobs.write_case(tmp_path, FLOOR), "--out", "out", "--set", "scheme.order=2", *values).status == 0
    last = {name: column[-1] for name, column in jobs.history("out").items()}
    assert [last[f"contact_angle{patch}"] for patch in ("", "_bottom", "_left")] == pytest.approx([65, 40, 90], abs=0.5)
    assert np.isnan(last["contact_angle_top"])
    assert [jobs.summary("out")[key] for key in ("retaken_steps", "energy_rises", "warnings")] == [0, 0, []]


@pytest.mark.verify
@pytest.mark.parametrize(
    ("demo", "values", "least"),
    [
        ("drop_in_disk", ["domain.cell_size=0.08", "time.end=0.2"], 1.7),
        ("varying_angle_in_ellipse", ["domain.cell_size=0.04"], 1.8),
        ("soliton", ["domain.cell_size=0.04", "time.end=0.4", 'exact={solution="soliton", height=0.7}'], 1.8),
    ],
)
def test_the_order_of_a_study_with_chosen_steps(cli, tmp_path, figure, demo, values, least):
    lines = (jobs.ROOT / "demos" / f"{demo}.toml").read_text(encoding="utf-8").splitlines()
    case = jobs.write_case(tmp_path, "\n".join(line for line in lines if not line.startswith("step")))
    assert cli("study", case, "--out", "out", "--levels", 4, "--set", "output.every=0", *values).status == 0
    rows = [row for row in jobs.table("out/study.csv") if row["error"]]
    errors = [float(row["error"]) for row in rows]
    order = -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]
    figure(f"study with adaptive steps: {demo}: {' '.join(f'{error:.1e}' for error in errors)}: {order:.2f}")
    assert order >= least
