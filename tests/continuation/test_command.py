"""The command: its files, stops, ranks and refusals."""

import shutil

import jobs
import numpy as np
import pytest
from caps import cap_radius
from jobs import summary, write_case

import capillary_fem as cf

DROP = """
[parameters]
theta = 80
top = 1.2
[domain]
shape = "rectangle"
bounds = [[0, 1.6], [0, "top"]]
cell_size = 0.07
[wall]
angle = { bottom = "theta", default = 90 }
[initial]
set.ball = { center = [0, 0], radius = 0.8 }
[physics]
preserve_volume = true
"""
BRIDGE = DROP.replace("set.ball = { center = [0, 0], radius = 0.8 }", 'level_set = "x - 0.8"')


def assert_same_table(folder, reference, tolerance):
    ours, theirs = (cf.open_results(each).continuation for each in (folder, reference))
    for name in ("value", "pressure", "energy", "eigenvalue"):
        assert ours[name] == pytest.approx(theirs[name], rel=tolerance, abs=tolerance)


def test_a_curve_with_its_files_and_a_stop(cli, tmp_path):
    arguments = "continuation", write_case(tmp_path, DROP), "--vary", "theta=80,60"
    assert cli(*arguments, "--out", "whole").status == 0
    results = cf.open_results("whole")
    table = results.continuation
    assert table["pressure"] == pytest.approx(1 / cap_radius(table["value"], 2 * table["volume"]), rel=1e-3)
    assert (table["value"][[0, -1]].tolist(), len(results.times)) == ([80, 60], len(table["value"]))
    assert (tmp_path / "whole" / "continuation.png").exists()
    assert cli("plot", "whole", "--format", "pdf").status == 0
    assert (tmp_path / "whole" / "continuation.pdf").exists()

    def interrupt(state):
        if state.step == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        options = {"overrides": {"checkpoint.every": 5}, "observe": interrupt}
        cf.run_continuation(tmp_path / "case.toml", "parts", vary={"theta": [80, 60]}, **options)
    assert "problem has changed" in cli(*arguments[:-1], "theta=80,50", "--out", "parts", "--resume").err
    assert "problem has changed" in cli("run", "case.toml", "--out", "parts", "--resume", "--set", "time.end=9").err
    assert cli(*arguments, "--out", "parts", "--resume").out.startswith("state 5 ")
    assert_same_table("parts", "whole", 1e-7)
    assert cli(*arguments, "--out", "parts", "--resume").status == 0
    assert_same_table("parts", "whole", 1e-7)
    assert cli(*arguments, "--out", "none", "--max-walltime", "0.001").status == 75


@pytest.mark.verify
def test_a_moving_wall_on_two_ranks_with_a_stop(cli, tmp_path):
    arguments = "continuation", write_case(tmp_path, BRIDGE), "--vary", "top=1.2,1.5"
    assert cli(*arguments, "--out", tmp_path / "one").status == 0
    process = jobs.start(*arguments, "--out", tmp_path / "two", ranks=2)
    jobs.wait_for_rows(process, tmp_path / "two", 4)
    jobs.kill_all(process, jobs.signal.SIGUSR1)
    jobs.finish(process)
    assert summary(tmp_path / "two")["status"] == "interrupted"
    jobs.run(*arguments, "--out", tmp_path / "two", "--resume", ranks=2)
    assert_same_table(tmp_path / "two", tmp_path / "one", 1e-5)
    table = cf.open_results(tmp_path / "two").continuation
    assert table["pressure"] == pytest.approx(-np.cos(np.radians(80)) / table["value"], rel=1e-3)


def test_a_stored_continuation_plots_and_resumes(cli, tmp_path):
    shutil.copytree(jobs.ROOT / "tests" / "formats" / "1-continuation", tmp_path / "old")
    assert cli("plot", "old/result", "--format", "png").status == 0
    outcome = cli("continuation", "old/case.toml", "--out", "old/result", "--resume", "--vary", "theta=80,70")
    assert outcome.out.startswith("state 3 ")
    table = cf.open_results("old/result").continuation
    assert table["value"][[0, -1]].tolist() == [80, 70]
    assert table["pressure_Pa"] == pytest.approx(72 / cap_radius(table["value"], 2 * table["volume"]), rel=5e-3)


def test_a_value_that_fails_keeps_the_curve(cli, tmp_path):
    outcome = cli("continuation", write_case(tmp_path, DROP), "--out", "out", "--vary", "physics.volume=0.5,0.52,-9")
    assert (outcome.status, "at physics.volume = " in outcome.err) == (2, True)
    assert summary(tmp_path / "out")["status"] == "failed"
    assert 0.52 in cf.open_results("out").continuation["value"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["theta=80"], "at least two"),
        (["theta=80,80"], "twice in a row"),
        (["theta=80,nan"], "finite"),
        (["theta=a,b"], "with numbers"),
        (["theta=80,60", "top=1,2"], "exactly one key"),
        (["thta=80,60"], "theta"),
        (["initial.set.ball.radius=0.5,0.8"], "vary physics.volume"),
        (["domain.cell_size=0.1,0.05"], "study"),
        (["theta=80,60", "--set", "physics.forcing=t"], "depends on t"),
        (["theta=80,60", "--set", "physics.preserve_volume=false", "domain.cell_size=0.15"], "no resting state"),
    ],
)
def test_refusals(cli, tmp_path, arguments, words):
    outcome = cli("continuation", write_case(tmp_path, DROP), "--out", "out", "--vary", *arguments)
    assert (outcome.status, words in outcome.err, (tmp_path / "out").exists()) == (2, True, False), outcome.err
