import signal

import jobs
import numpy as np
import pytest
from jobs import summary, table, write_case

HALF_DISK = """
[domain]
shape = "rectangle"
bounds = [[-1, 1], [0, 1]]
cell_size = 0.08
[wall]
angle = 90
[initial]
set.ball = { center = [0, 0], radius = 0.7 }
[time]
step = 0.005
end = 0.05
[scheme]
order = 2
"""


def test_a_sweep_goes_on_after_a_failure_and_skips_what_is_done(cli, tmp_path):
    case, key = write_case(tmp_path, HALF_DISK), "initial.set.ball.radius"
    result = jobs.run("sweep", case, "--out", tmp_path / "out", "--vary", f"{key}=0.5,9,0.7", "--jobs", 2, status=1)
    rows = table(tmp_path / "out" / "sweep.csv")
    assert [row["status"] for row in rows] == ["finished", "failed", "finished"]
    assert "gives no interface" in rows[1]["message"]
    assert "gives no interface" in result.stdout
    for row in rows[::2]:
        assert float(row["volume"]) == pytest.approx(np.pi / 2 * (float(row[key]) ** 2 - 0.1), rel=5e-3)

    assert (
        cli("sweep", case, "--out", "out", "--vary", f"{key}=0.5", "--index", 0, "--set", "wall.angle=80").status == 2
    )
    outcome = cli("sweep", case, "--out", "out", "--vary", f"{key}=[0.7, 0.5]")
    assert outcome.status == 0
    assert "Skipping 2 finished of 2" in outcome.out


def test_one_index_for_a_job_array(cli, tmp_path):
    command = ["sweep", write_case(tmp_path, HALF_DISK), "--out", "out"]
    command += ["--vary", "scheme.order=1,2", "--vary", "physics.forcing=-max(x, 1),../../1"]
    assert len(cli(*command, "--list").out.splitlines()) == 4
    assert cli(*command, "--index", 2).status == 0
    assert cli(*command, "--index", 1).status == 2
    assert cli(*command, "--index", 4).status == 2
    rows = table(tmp_path / "out" / "sweep.csv")
    assert [row["status"] for row in rows] == ["pending", "failed", "finished", "pending"]
    assert rows[2]["physics.forcing"] == "'-max(x, 1)"  # text to a spreadsheet, not a formula
    assert summary(tmp_path / "out" / rows[2]["folder"])["case"]["scheme"]["order"] == 2
    assert not any("/" in row["folder"] for row in rows)


def test_a_stopped_sweep_exits_75_with_a_checkpoint(tmp_path):
    case = write_case(tmp_path, HALF_DISK)
    process = jobs.start("sweep", case, "--out", tmp_path / "out", "--vary", "time.step=1e-6,2e-6")
    jobs.wait_for_rows(process, tmp_path / "out" / "time.step=1e-6", 3)
    process.send_signal(signal.SIGTERM)
    assert jobs.finish(process).returncode == 75
    assert [row["status"] for row in table(tmp_path / "out" / "sweep.csv")] == ["interrupted", "pending"]


@pytest.mark.parametrize(("vary", "message"), [("time.stpe=1,2", "time.step"), ("time.step", "KEY=V1,V2")])
def test_what_would_fail_every_run_is_bad_input(cli, tmp_path, vary, message):
    outcome = cli("sweep", write_case(tmp_path, HALF_DISK), "--out", "out", "--vary", vary)
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_table_has_the_final_forces(cli, tmp_path):
    """The floor carries the weight of a drop at rest."""
    case = write_case(tmp_path, HALF_DISK + "[physics]\npreserve_volume = true\ncapillary_length = 2\n")
    command = ["sweep", case, "--out", "out", "--set", "time.step=0.05", "time.end=1"]
    assert cli(*command, "--vary", "physics.capillary_length=1,2", "--index", 0).status == 0
    done, pending = table(tmp_path / "out" / "sweep.csv")
    assert float(done["force_bottom_y"]) == pytest.approx(-np.pi / 2 * 0.7**2, rel=0.02)
    assert (float(done["force_top_y"]), pending["force_bottom_y"]) == (0, "")
