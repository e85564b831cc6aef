"""new, check, mesh, run and plot, as a user meets them."""

import json
import os
import pty
import subprocess
import sys

import jobs
import meshio
import numpy as np
import pytest
from jobs import DROP, final_points, frames, history, summary, write_case


def test_the_starter_case_runs_and_leaves_every_result_file(cli, tmp_path):
    assert cli("new", "case.toml").status == 0
    outcome = cli("run", "case.toml", "--out", "out", "--set", "time.step=0.005", "time.end=0.052", "output.every=4")
    out = tmp_path / "out"
    assert (outcome.status, outcome.err) == (0, "")
    assert str(out / "flow.png") in outcome.out
    report, rows = summary(out), history(out)
    assert (report["format_version"], report["status"], report["steps"], report["time"]) == (1, "finished", 11, 0.052)
    assert report["ranks"] == 1
    assert min(report["seconds"]["setup"], report["seconds"]["stepping"], report["vertices"]) > 0
    assert report["case"]["time"]["end"] == 0.052
    assert "firedrake" in report["versions"]
    assert ",".join(rows).startswith("step,time,volume,interface_area,wetted_area,energy,components,newton_iterations")
    assert list(rows["step"]) == list(range(12))
    assert rows["volume"][0] == pytest.approx(0.35, rel=1e-3)
    assert rows["contact_angle"] == pytest.approx(60, abs=0.3)
    assert rows["energy"] == pytest.approx(rows["interface_area"] - 0.5 * rows["wetted_area"])
    for name in ("interface.pvd", "field.pvd"):
        assert [time for time, _ in frames(out / name)] == [0, 0.02, 0.04, 0.052]
    field = meshio.read(frames(out / "field.pvd")[-1][1]).point_data["level_set"]
    assert field.min() < 0 < field.max()
    lines = meshio.read(out / "final_interface.vtu").cells_dict["line"]
    assert sorted(np.bincount(np.bincount(lines.ravel()))[1:]) == [2, len(lines) - 1]  # one connected curve

    assert cli("plot", "out").status == 0
    assert (out / "flow.gif").read_bytes().startswith(b"GIF")
    assert (out / "history.png").exists()


def test_every_zero_keeps_the_first_and_last_frame_and_the_whole_field(cli, tmp_path):
    cli("run", write_case(tmp_path), "--out", "out", "--set", "output.every=0", "--set", "output.field=whole")
    (_, first), (end, _) = frames(tmp_path / "out" / "field.pvd")
    field = meshio.read(first)
    assert end == 0.05
    assert len(field.points) == summary(tmp_path / "out")["vertices"]
    assert ((field.point_data["level_set"] <= 0) == (np.hypot(*(field.points[:, :2] + [0, 1]).T) <= 0.8)).all()


def test_a_run_whose_set_vanishes_ends_cleanly(cli, tmp_path):
    assert cli("run", write_case(tmp_path), "--out", "out", "--set", "time.end=5").status == 0
    rows = history(tmp_path / "out")
    assert summary(tmp_path / "out")["status"] == "vanished"
    assert (rows["volume"][-1], rows["components"][-1]) == (0, 0)
    assert len(meshio.read(tmp_path / "out" / "final_interface.vtu").points) == 0


def test_a_failed_solve_exits_1_and_keeps_the_results(cli, tmp_path):
    case = write_case(tmp_path, DROP + "petsc_options = { snes_max_it = 1 }\n")
    outcome = cli("run", case, "--out", "out")
    assert outcome.status == 1
    assert "Likely cause" in outcome.err
    assert summary(tmp_path / "out")["status"] == "failed"
    assert np.abs(np.hypot(*(final_points(tmp_path / "out") + np.array([0, 1])).T) - 0.8).max() < 1e-3
    assert cli("run", write_case(tmp_path), "--out", "out", "--resume").status == 0


def test_a_forcing_that_turns_infinite_is_named(cli, tmp_path):
    outcome = cli("run", write_case(tmp_path), "--out", "out", "--set", "physics.forcing=sqrt(0.012 - t)")
    assert outcome.status == 2
    assert "forcing at t = 0.015 is not finite" in outcome.err
    assert list(history(tmp_path / "out")["step"]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("time.stpe=1", "time.step"),
        ("wall.angle=90 + 100*y", "wall.angle"),
        ("wall.angle.wal=30", "wall.angle.wal"),
        ("initial.level_set=log(x)", "initial.level_set"),
        ("initial.level_set=x + 5", "initial.level_set"),
        ("initial.level_set=__import__('os').mkdir('out')", "initial.level_set"),
        ("domain.cell_size=1e-7", "cell_size"),
    ],
)
def test_bad_input_exits_2_names_the_key_and_leaves_nothing(cli, tmp_path, override, named):
    outcome = cli("run", write_case(tmp_path), "--out", "out", "--set", override)
    assert outcome.status == 2
    assert named in outcome.err
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten_unasked(cli, tmp_path):
    case = write_case(tmp_path)
    cli("run", case, "--out", "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    before = (tmp_path / "out" / "history.csv").read_text()
    assert cli("run", case, "--out", "out").status == 2
    assert cli("run", case, "--out", "out", "--overwrite", "--set", "initial.level_set=1").status == 2
    assert cli("run", case, "--out", case).status == 2
    assert cli("new", case).status == 2
    assert cli("mesh", case, "--out", case).status == 2
    assert (case.read_text(), (tmp_path / "out" / "history.csv").read_text()) == (DROP, before)

    assert cli("run", case, "--out", "out", "--overwrite", "--set", "time.end=0.01").status == 0
    assert len(list((tmp_path / "out" / "frames").glob("interface*"))) == 3
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_check_describes_the_mesh_and_the_theorem(cli, tmp_path):
    report = json.loads(cli("check", write_case(tmp_path), "--json").out)
    assert report["dimension"] == 2
    assert report["vertices"] < report["cells"]
    assert report["volume"] == pytest.approx(np.pi, rel=2e-3)
    assert report["patches"] == {"wall": pytest.approx(2 * np.pi, rel=1e-3)}
    assert report["theorem"]["applies"]
    assert report["theorem"]["beyond_the_paper"] == ["order 2"]


def test_a_written_mesh_gives_the_same_run_in_a_folder_with_spaces_and_accents(cli, tmp_path):
    folder = tmp_path / "mes données"
    assert cli("mesh", write_case(tmp_path), "--out", folder / "bol é.msh").status == 0
    text = DROP.replace('shape = "disk"\ncell_size = 0.08', 'mesh = "bol é.msh"')
    (folder / "cas.toml").write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert cli("run", folder / "cas.toml", "--out", folder / "résultats 1").status == 0
    assert cli("run", folder / "cas.toml", "--out", folder / "résultats 1", "--resume").status == 0
    cli("run", "case.toml", "--out", "out")
    jobs.assert_same_history(folder / "résultats 1", tmp_path / "out", 1e-8)


def test_help_does_not_wait_for_firedrake():
    probe = "import sys, capillary_fem.cli.main as m\ntry: m.main(['--help'])\nfinally: print(sorted(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout
    assert "usage: capillary-fem" in printed
    assert not any(f"'{name}'" in printed for name in ("firedrake", "petsc4py", "numpy"))


def test_a_terminal_gets_a_bar_and_a_pipe_gets_lines_and_petsc_gets_no_flags(tmp_path):
    case, environment = write_case(tmp_path), {**os.environ, "TERM": "xterm", "PETSC_OPTIONS": "-options_left"}
    piped = jobs.run("run", case, "--out", tmp_path / "a", env=environment)
    assert "step 10  t = 0.05" in piped.stdout
    assert "\x1b" not in piped.stdout
    assert "--out" not in piped.stdout + piped.stderr

    screen, terminal = pty.openpty()
    command = ["capillary-fem", "run", case, "--out", tmp_path / "b"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment):
        shown = b""
        while b"Picture" not in shown and b"rror" not in shown:
            shown += os.read(screen, 65536)
    assert "━" in shown.decode(errors="ignore")
    assert b"100%" in shown


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["new", "x" * 300], 2, "File name too long"),
        (["run", "case.toml", "--out", "x" * 300], 2, "File name too long"),
        (["check", "--set", "time.step=0.01", "case.toml"], 2, "put it before --set"),
        (["check", "case.toml", "--set", "scheme.epsilon=1000"], 0, "scheme.epsilon: 1000 is large"),
        (["check", "case.toml", "--set", "time.steady_tolerance=1e-3"], 0, "has no effect"),
        (["check", "case.toml", "--set", "initial={function='x',levels=1000000000}", "scheme.order=1"], 2, "levels"),
        (["run", "case.toml", "--out", "out", "--set", "wall.angle=1.5", "time.end=0.001"], 0, "looks like radians"),
    ],
)
def test_a_slip_is_named_once(cli, tmp_path, arguments, status, message):
    write_case(tmp_path)
    outcome = cli(*arguments)
    assert outcome.status == status
    assert sum(message in line for line in outcome.err.splitlines()) == 1
