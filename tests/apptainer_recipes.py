"""The manual's recipes under Apptainer, as an ordinary user. `make apptainer` runs this file, and `make test` does not.

The image is buildah's `capillary-fem`, unless CAPILLARY_FEM_IMAGE names one of Apptainer's. Slurm is not needed: the
job scripts get its variables, and an `scontrol` that prints its arguments. Root runs them as `nobody`.
"""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import jobs
import pytest
from jobs import assert_same_run, summary, write_case
from recipes import job_script, manual_blocks

USER = pwd.getpwuid(os.getuid()) if os.getuid() else pwd.getpwnam("nobody")
AS_USER = {} if os.getuid() else {"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": []}
CASE = jobs.DROP.replace("step = 0.005", "step = 0.0005")  # long enough to be stopped


def users_folder(path):
    path.mkdir(exist_ok=True)
    os.chown(path, USER.pw_uid, -1)
    return path


@pytest.fixture(scope="module")
def home():
    """Outside pytest's folders, which only their owner can enter."""
    assert shutil.which("apptainer"), "Apptainer is not on the PATH"
    with tempfile.TemporaryDirectory(prefix="capillary_fem-apptainer-") as folder:
        yield users_folder(Path(folder))


@pytest.fixture(scope="module")
def image(home):
    """A folder, since a .sif needs FUSE."""
    if given := os.environ.get("CAPILLARY_FEM_IMAGE"):
        return Path(given).absolute()
    layers = home / "layers"
    subprocess.run(["buildah", "push", "--quiet", "capillary-fem", f"oci:{layers}"], check=True)
    subprocess.run(["chown", "-R", str(USER.pw_uid), layers], check=True)
    build = start(f"apptainer build --disable-cache --sandbox image oci:{layers}", home, home)
    result = jobs.finish(build, timeout=1800)
    assert result.returncode == 0, result.stderr
    shutil.rmtree(layers)
    return home / "image"


@pytest.fixture
def work(home, image):
    folder = users_folder(Path(tempfile.mkdtemp(dir=home)))
    (folder / "capillary-fem.sif").symlink_to(image)
    write_case(folder, CASE).chmod(0o644)
    return folder


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """The same case without a container."""
    folder = tmp_path_factory.mktemp("outside")
    jobs.run("run", write_case(folder, CASE), "--out", folder / "results")
    return folder / "results"


def start(script, folder, home, **variables):
    """In a shell with the settings of another PETSc, which must not reach the container."""
    path = f"{Path(shutil.which('apptainer')).parent}:{os.defpath}"
    environment = {"PATH": path, "HOME": str(home), "APPTAINER_HOME": str(home), "PETSC_DIR": "/another/petsc"}
    return subprocess.Popen(
        ["bash", "-c", 'scontrol() { echo "scontrol $*"; }\n' + script],
        cwd=folder,
        env=environment | {"SLURM_JOB_ID": "40"} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **AS_USER,
    )


def run(script, work, status=0, **variables):
    result = jobs.finish(start(script, work, work.parent, **variables))
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout


def in_a_hurry(script):
    assert "11:50:00" in script
    return script.replace("11:50:00", "0.001")


def test_one_rank(work, outside):
    (command,) = (block for block in manual_blocks() if block.startswith("apptainer exec"))
    run(command, work)
    assert_same_run(work / "results", outside, 1e-8)
    assert (work / "results" / "flow.png").stat().st_uid == USER.pw_uid != 0


def test_two_ranks(work, outside):
    assert "scontrol" not in run(job_script("--nodes=1"), work, SLURM_NTASKS="2")
    assert summary(work / "results")["ranks"] == 2
    assert_same_run(work / "results", outside, 1e-6)


def test_more_tasks_than_cores_as_on_hyperthreads(work):
    """hwloc shows Open MPI one core with two threads."""
    hyperthreads = {"APPTAINERENV_HWLOC_SYNTHETIC": "package:1 core:1 pu:2"}
    run(in_a_hurry(job_script("--nodes=1")), work, 75, SLURM_NTASKS="2", **hyperthreads)
    assert summary(work / "results")["ranks"] == 2


def test_a_job_is_requeued_then_cancelled_then_resumed(work, outside):
    script, results = job_script("--nodes=1"), work / "results"
    assert "scontrol requeue 40\n" in run(in_a_hurry(script), work, 75, SLURM_NTASKS="2")

    job = start(script, work, work.parent, SLURM_NTASKS="2")
    jobs.wait_for_rows(job, results, 10)
    jobs.kill_all(job, signal.SIGTERM)
    cancelled = jobs.finish(job)
    assert (cancelled.returncode, "scontrol" in cancelled.stdout) == (75, False), cancelled.stderr
    assert (summary(results)["status"], summary(results)["steps"] >= 9) == ("interrupted", True)

    run(script, work, SLURM_NTASKS="1")
    assert_same_run(results, outside, 1e-6)


def test_the_array_of_a_sweep(work):
    script = job_script("--array")
    task = {"SLURM_ARRAY_JOB_ID": "40", "SLURM_ARRAY_TASK_ID": "1"}
    assert "scontrol requeue 40_1\n" in run(in_a_hurry(script), work, 75, **task)
    tasks = [start(script, work, work.parent, **task | {"SLURM_ARRAY_TASK_ID": index}) for index in "012"]
    assert [jobs.finish(process).returncode for process in tasks] == [0, 0, 0]
    rows = jobs.table(work / "sweep" / "sweep.csv")
    assert [(row["wall.angle"], row["status"]) for row in rows] == [(angle, "finished") for angle in ("30", "60", "90")]
