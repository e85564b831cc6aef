"""A scheduler signals every process of a job: the launcher and the compiler too."""

import os
import shutil
import signal
import subprocess
import time

import jobs
import pytest
from jobs import summary, write_case
from recipes import job_script

LONG = ("--set", "time.step=0.0001")


def test_sigterm_for_the_launcher_and_all_ranks(tmp_path):
    out = tmp_path / "out"
    process = jobs.start("run", write_case(tmp_path), "--out", out, *LONG, ranks=2)
    jobs.wait_for_rows(process, out, 3)
    jobs.kill_all(process, signal.SIGTERM)
    assert jobs.finish(process).returncode == 75
    assert (summary(out)["status"], summary(out)["steps"] >= 2) == ("interrupted", True)


@pytest.mark.verify
def test_sigterm_while_a_kernel_is_compiled(tmp_path):
    """The real compiler, behind a script that holds it until the signal has been sent."""
    compiler, started, signalled = tmp_path / "compiler", tmp_path / "started", tmp_path / "signalled"
    compiler.write_text(
        "#!/bin/bash\n"
        f'case "$*" in *-shared*) touch "{started}"; until [ -e "{signalled}" ]; do sleep 0.01; done; esac\n'
        f'exec "{shutil.which("gcc")}" "$@"\n'
    )
    compiler.chmod(0o755)
    environment = {**os.environ, "OMPI_CC": str(compiler), "PYOP2_CACHE_DIR": str(tmp_path / "kernels")}
    process = jobs.start("run", write_case(tmp_path), "--out", tmp_path / "out", *LONG, env=environment)
    while not started.exists():
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.01)
    jobs.kill_all(process, signal.SIGTERM)
    signalled.touch()
    result = jobs.finish(process)
    assert (result.returncode, result.stderr) == (75, "")
    assert summary(tmp_path / "out")["status"] == "interrupted"


@pytest.mark.parametrize("option", ["--nodes=1", "--array", "--nodes=2"])
def test_a_cancelled_job_script_waits_for_its_run_and_stays_out_of_the_queue(option):
    cluster = 'apptainer() { kill $$; echo saved; return 75; }; srun() { apptainer; }; scontrol() { echo "$@"; }\n'
    result = subprocess.run(["bash", "-c", cluster + job_script(option)], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (75, "saved\n")
