"""An installed package works outside the checkout, and so does one with a home that it cannot write."""

import configparser
import os
import shutil
import subprocess
import sys

import jobs
import numpy as np
import pytest
from containers import write_grid
from jobs import ROOT, summary, write_case
from packaging.requirements import Requirement


def call(*command, **options):
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_new_and_run(tmp_path, source):
    checkout, target = tmp_path / "checkout", tmp_path / "installed"
    shutil.copytree(ROOT / "capillary_fem", checkout / "capillary_fem", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, checkout)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    pip, options = [sys.executable, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        call(*pip, "wheel", *options, "--wheel-dir", tmp_path, checkout, env=environment)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        for command in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "All"]):
            call("git", *command, cwd=checkout)
        requirement = f"git+{checkout.as_uri()}"
    call(*pip, "install", *options, "--target", target, requirement, env=environment)
    shutil.rmtree(checkout)

    outside = {"cwd": tmp_path, "env": {**environment, "PYTHONPATH": str(target)}}
    call(target / "bin" / "capillary-fem", "new", "case.toml", **outside)
    call(target / "bin" / "capillary-fem", "run", "case.toml", "--out", "out", "--set", "time.end=0.01", **outside)
    assert summary(tmp_path / "out")["status"] == "finished"


@pytest.mark.parametrize(
    ("platform", "machine", "has_wheel"),
    [("linux", "x86_64", True), ("darwin", "arm64", True), ("linux", "aarch64", False), ("linux", "ppc64le", False)],
)
def test_gmsh_is_required_only_where_it_has_a_wheel(platform, machine, has_wheel):
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    requirements = map(Requirement, config["options"]["install_requires"].strip().splitlines())
    (marker,) = (requirement.marker for requirement in requirements if requirement.name == "gmsh")
    assert (marker is None or marker.evaluate({"sys_platform": platform, "platform_machine": machine})) == has_wheel


def test_without_gmsh_files_run_and_shapes_say_how_to_get_it(tmp_path):
    def without_gmsh(*arguments):
        script = "import sys; sys.modules['gmsh'] = None; from capillary_fem.cli.main import main; sys.exit(main())"
        command = [sys.executable, "-c", script, *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=dict(os.environ))

    write_case(tmp_path, name="shape.toml")
    refused = without_gmsh("check", "shape.toml")
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "pip install gmsh" in refused.stderr and "apt-get install python3-gmsh" in refused.stderr

    write_grid(tmp_path / "grid.msh", np.linspace(-1, 1, 21), np.linspace(-1, 1, 21))
    write_case(tmp_path, jobs.DROP.replace('shape = "disk"\ncell_size = 0.08', 'mesh = "grid.msh"'))
    for command in (["mesh", "case.toml", "--out", "copy.msh"], ["run", "case.toml", "--out", "out"]):
        result = without_gmsh(*command)
        assert result.returncode == 0, result.stderr
    assert summary(tmp_path / "out")["status"] == "finished"


def test_caches_leave_a_home_that_cannot_be_written(tmp_path):
    """Not even root can write below a file."""
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name and name != "MPLCONFIGDIR"}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    result = jobs.run("run", write_case(tmp_path), "--out", tmp_path / "out", env=environment)
    assert result.stderr == ""
    assert list((tmp_path / "tmp").glob("capillary_fem-*/kernels/**/*.so"))


def test_the_environment_script_runs_its_own_checkout(tmp_path):
    for name in ("scripts", "capillary_fem"):
        shutil.copytree(ROOT / name, tmp_path / "second" / name)
    shutil.copy(ROOT / "setup.cfg", tmp_path / "second")
    (tmp_path / "second" / "capillary_fem" / "_version.py").write_text('__version__ = "second"')
    assert (
        call(tmp_path / "second" / "scripts" / "env", "capillary-fem", "--version", cwd=ROOT)
        == "capillary-fem second\n"
    )
