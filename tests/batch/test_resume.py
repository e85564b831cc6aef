"""Checkpoints: no finished work is lost, and a resumed run equals an unbroken one."""

import os
import resource
import shutil
import signal
from pathlib import Path

import jobs
import meshio
import numpy as np
import pytest
from containers import write_grid
from jobs import DROP, ROOT, assert_same_run, history, summary, table, write_case

from capillary_fem.results.checkpoint import Checkpoint
from capillary_fem.results.folder import locked

FUNCTION = DROP.replace("level_set =", "levels = 3\nfunction =").replace("order = 2", "")
PHYSICS = DROP + '[physics]\npreserve_volume = true\nforcing = "x * cos(30*t)"\ncapillary_length = 1\n'
LONG = ["--set", "time.step=0.0002", "time.end=0.04"]


@pytest.mark.parametrize("text", [DROP, PHYSICS, FUNCTION], ids=["order 2", "physics", "function"])
def test_an_extended_run_equals_an_unbroken_one(cli, tmp_path, text):
    case = write_case(tmp_path, text)
    cli("run", case, "--out", "whole")
    for end in (0.005, 0.03, 0.05, 0.05):
        assert cli("run", case, "--out", "parts", "--resume", "--set", f"time.end={end}").status == 0
    assert_same_run(tmp_path / "parts", tmp_path / "whole", 1e-10)


def test_what_was_written_after_the_checkpoint_is_not_doubled(cli, tmp_path):
    case, out = write_case(tmp_path, DROP + "[checkpoint]\nevery = 4\n"), tmp_path / "out"
    cli("run", case, "--out", "whole")
    shutil.copytree(tmp_path / "whole", out)
    (out / "checkpoint.h5").unlink()  # as between the two renames, with the one of step 8 left
    (out / "checkpoint.h5.partial").write_bytes(b"half")
    with (out / "history.csv").open("a") as file:
        file.write("1")
    outcome = cli("run", case, "--out", out, "--resume")
    assert outcome.out.startswith("step 8 ")
    assert_same_run(out, tmp_path / "whole", 1e-10)


def test_a_changed_problem_is_refused_with_what_changed(cli, tmp_path):
    case = write_case(tmp_path)
    cli("run", case, "--out", "out")
    outcome = cli("run", case, "--out", "out", "--resume", "--set", "time.step=0.001", "wall.angle=50")
    assert outcome.status == 2
    assert "time.step was 0.005 and is now 0.001" in outcome.err
    assert "wall.angle" in outcome.err
    assert "time.end" in cli("run", case, "--out", "out", "--resume", "--set", "time.end=0.01").err
    assert len(history(tmp_path / "out")["step"]) == 11


def test_a_changed_mesh_file_is_refused(cli, tmp_path):
    cli("mesh", write_case(tmp_path), "--out", "a.msh")
    case = write_case(tmp_path, DROP.replace('shape = "disk"\ncell_size = 0.08', 'mesh = "a.msh"'), "own.toml")
    cli("run", case, "--out", "out")
    cli("mesh", "case.toml", "--out", "a.msh", "--overwrite", "--set", "domain.cell_size=0.1")
    assert "domain.mesh was" in cli("run", case, "--out", "out", "--resume").err


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_a_damaged_checkpoint_gives_way_to_the_one_before(cli, tmp_path):
    case, out = write_case(tmp_path, DROP + "[checkpoint]\nevery = 4\n"), tmp_path / "out"
    cli("run", case, "--out", "whole")
    shutil.copytree(tmp_path / "whole", out)
    flip_a_bit(out / "checkpoint.h5")
    outcome = cli("run", case, "--out", out, "--resume")
    assert outcome.status == 0
    assert "damaged" in outcome.err
    assert_same_run(out, tmp_path / "whole", 1e-10)

    for name in ("checkpoint.h5", "checkpoint.previous.h5"):
        os.truncate(out / name, 1000)
    outcome = cli("run", case, "--out", out, "--resume")
    assert outcome.status == 2
    assert "damaged" in outcome.err
    assert_same_run(out, tmp_path / "whole", 1e-10)


def test_a_full_disk_leaves_the_last_good_state(cli, tmp_path):
    """A limit on the size of files fails writes as a full disk does."""
    case = write_case(tmp_path)
    cli("run", case, "--out", "whole")
    cli("run", case, "--out", "out", "--set", "time.end=0.02")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    environment = {**os.environ, "PMIX_MCA_gds": "hash"}  # MPI's own shared files are larger than the limit
    result = jobs.run(
        "run", case, "--out", tmp_path / "out", "--resume", status=1, preexec_fn=limit_files, env=environment
    )
    assert "cannot write" in result.stderr
    assert "checkpoint.h5" in result.stderr
    assert cli("run", case, "--out", "out", "--resume").out.startswith("step 4 ")
    assert_same_run(tmp_path / "out", tmp_path / "whole", 1e-10)


def test_two_jobs_cannot_write_one_folder(cli, tmp_path):
    with locked(tmp_path / "out"):
        outcome = cli("run", write_case(tmp_path), "--out", "out", "--resume")
    assert outcome.status == 2
    assert "another job" in outcome.err


def test_stops_and_kills_on_changing_ranks_lose_nothing(cli, tmp_path):
    case, out = write_case(tmp_path, PHYSICS + "[checkpoint]\nevery = 7\n"), tmp_path / "out"
    cli("run", case, "--out", "whole", *LONG)
    rows = 0
    for ranks, number in [(1, signal.SIGINT), (2, signal.SIGTERM), (1, signal.SIGKILL)]:
        process = jobs.start("run", case, "--out", out, "--resume", *LONG, ranks=ranks)
        jobs.wait_for_rows(process, out, rows + 10)
        process.send_signal(number)
        assert jobs.finish(process).returncode == (-number if number == signal.SIGKILL else 75)
        assert summary(out)["status"] == "interrupted"
        rows = summary(out)["steps"]
    assert cli("run", case, "--out", out, "--resume", "--max-walltime", "0.001", *LONG).status == 75
    assert summary(out)["steps"] > rows
    assert cli("run", case, "--out", out, "--resume", *LONG).status == 0
    assert_same_run(out, tmp_path / "whole", 1e-6)


def test_checkpoints_by_wall_time(cli, tmp_path):
    cli("run", write_case(tmp_path, DROP + "[checkpoint]\nevery = 0\nseconds = 1e-6\n"), "--out", "out")
    (tmp_path / "out" / "checkpoint.h5").unlink()
    assert cli("run", "case.toml", "--out", "out", "--resume").out.startswith("step 9 ")


def test_a_stored_result_of_format_1_plots_and_resumes(cli, tmp_path):
    """It holds a half-disk on a flat wall at a fixed volume, under a forcing that only adds to the pressure."""
    shutil.copytree(ROOT / "tests" / "formats" / "1", tmp_path / "old")
    stored = (tmp_path / "old" / "result" / "history.csv").read_text()
    assert cli("plot", "old/result").status == 0
    outcome = cli("run", "old/case.toml", "--out", "old/result", "--resume", "--set", "time.end=0.03")
    assert outcome.out.startswith("step 3 ")
    assert (tmp_path / "old" / "result" / "history.csv").read_text().startswith(stored)
    rows = history(tmp_path / "old" / "result")
    assert list(rows["step"]) == list(range(7))
    assert [row["pinned"] for row in table(tmp_path / "old" / "result" / "contact.csv")] == [""] * 4 + ["0"] * 2
    assert rows["volume"] == pytest.approx(np.pi * 0.6**2 / 2, rel=1e-3)
    assert np.ptp(rows["volume"]) < 1e-10
    assert rows["pressure"][-1] == pytest.approx(1 / 0.6 - 1, abs=0.03)


def test_a_newer_format_is_refused(cli, tmp_path):
    cli("run", write_case(tmp_path), "--out", "out")
    path = tmp_path / "out" / "summary.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))
    for command in (["plot", "out"], ["run", "case.toml", "--out", "out", "--resume"]):
        assert "format 99" in cli(*command).err


def test_resuming_without_a_checkpoint_destroys_nothing(cli, tmp_path):
    case = write_case(tmp_path, DROP + "[checkpoint]\nevery = 0\nseconds = 0\n")
    (tmp_path / "history.csv").write_text("mine")
    assert cli("run", case, "--out", ".", "--resume").status == 2
    assert (tmp_path / "history.csv").read_text() == "mine"

    cli("run", case, "--out", "out", "--resume")
    again = cli("run", case, "--out", "out", "--resume")
    assert (again.status, "step 0" in again.out) == (0, False)
    assert cli("run", case, "--out", "out", "--resume", "--set", "time.end=0.01").status == 2
    assert len(history(tmp_path / "out")["step"]) == 11


def test_a_change_in_the_data_file_of_an_xdmf_mesh_is_refused(cli, tmp_path):
    mesh = meshio.read(write_grid(tmp_path / "a.vtu", np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)))
    mesh.write(tmp_path / "a.xdmf")
    case = write_case(tmp_path, DROP.replace('shape = "disk"\ncell_size = 0.08', 'mesh = "a.xdmf"'))
    assert cli("run", case, "--out", "out").status == 0
    mesh.points *= 1.1
    mesh.write(tmp_path / "a.xdmf")
    assert "domain.mesh was" in cli("run", case, "--out", "out", "--resume").err


def test_a_checkpoint_that_the_user_has_linked_is_not_reused(tmp_path):
    case, out, kept = write_case(tmp_path), tmp_path / "out", tmp_path / "kept.h5"
    process = jobs.start("run", case, "--out", out, "--set", "time.step=0.001", "checkpoint.every=1")
    jobs.wait_for_rows(process, out, 3)
    process.send_signal(signal.SIGSTOP)
    os.link(next(filter(Path.exists, [out / "checkpoint.h5", out / "checkpoint.previous.h5"])), kept)
    content = kept.read_bytes()
    process.send_signal(signal.SIGCONT)
    assert jobs.finish(process).returncode == 0
    assert kept.read_bytes() == content
    assert Checkpoint.find(out).record["sets"][0]["step"] == 50
    (out / "checkpoint.h5").unlink()
    assert Checkpoint.find(out).record["sets"][0]["step"] == 49
