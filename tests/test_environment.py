"""Which environment scripts/env chooses, and what stops its build. Small scripts stand in for the package managers."""

import configparser
import os
import platform
import re
import shutil
import subprocess
import sys

import pytest
from jobs import ROOT

TOOLS = "bash cat cksum cut dirname env find mkdir printenv readlink rm sed sleep tail touch uname"
INSTALLER = (ROOT / "scripts" / "install-firedrake").read_text()
VERSION = re.search("^FIREDRAKE_VERSION=(.*)", INSTALLER, re.MULTILINE)[1]
DEBIAN, CONDA = f"firedrake-{VERSION}", f"conda-firedrake-{VERSION}"

needs_conda_packages = pytest.mark.skipif(platform.machine() != "x86_64", reason="the conda build is for x86-64")


class Machine:
    """Has no Python, sudo or package manager until it is given one."""

    def __init__(self, folder):
        self.bin, self.cache, self.log = folder / "bin", folder / "cache", folder / "calls"
        self.bin.mkdir()
        self.log.touch()
        for name in TOOLS.split():
            (self.bin / name).symlink_to(shutil.which(name))

    def add(self, name, script="exit 1"):
        (self.bin / name).write_text(f'#!/bin/sh\necho {name} "$@" >>"{self.log}"\n{script}\n')
        (self.bin / name).chmod(0o755)
        return self.bin / name

    def add_apt_that_refuses(self):
        for name in ("apt-get", "dpkg-query"):
            self.add(name)

    def has_built(self, name, *stages):
        checksum = subprocess.run(["cksum", ROOT / "setup.cfg"], capture_output=True, text=True).stdout.split()[0]
        (self.cache / name / "build").mkdir(parents=True)
        for stage in (*stages, f"dependencies-{checksum}"):
            (self.cache / name / "build" / f"{stage}.done").touch()

    def run(self, script, *arguments, **variables):
        environment = {"PATH": str(self.bin), "CAPILLARY_FEM_CACHE": str(self.cache), **variables}
        return subprocess.run([ROOT / "scripts" / script, *arguments], env=environment, capture_output=True, text=True)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@needs_conda_packages
@pytest.mark.parametrize(
    ("debian", "conda", "has_manager", "asked", "chosen"),
    [
        ([], [], True, "", CONDA),
        ([], [], False, "", DEBIAN),
        (["tools"], [], True, "", CONDA),
        (["tools", "petsc"], [], True, "", DEBIAN),
        (["petsc", "firedrake"], ["packages", "firedrake"], True, "", DEBIAN),
        (["petsc"], ["packages", "firedrake"], False, "", CONDA),
        (["petsc", "firedrake"], [], True, "conda", CONDA),
        ([], ["packages", "firedrake"], True, "debian", DEBIAN),
    ],
)
def test_work_that_is_done_decides_before_the_package_manager(machine, debian, conda, has_manager, asked, chosen):
    machine.has_built(DEBIAN, *debian)
    machine.has_built(CONDA, *conda)
    if has_manager:
        machine.add("micromamba")
    result = machine.run("env", "printenv", "VIRTUAL_ENV", CAPILLARY_FEM_BUILD=asked)
    assert (result.stdout, result.stderr, machine.log.read_text()) == (f"{machine.cache / chosen}\n", "", "")


def test_an_unknown_build_is_refused(machine):
    result = machine.run("env", "printenv", CAPILLARY_FEM_BUILD="mamba")
    assert (result.returncode, "conda or debian" in result.stderr) == (2, True)


@needs_conda_packages
@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_the_conda_build_asks_only_conda_forge_and_a_failure_names_the_other_way(machine, manager):
    machine.add(manager, "echo no network; exit 1")
    machine.add_apt_that_refuses()
    result = machine.run("env", "printenv")
    (call,) = machine.log.read_text().splitlines()
    assert re.findall(r"--\S*channels?(?: \w\S*)?", call) == ["--override-channels", "--channel conda-forge"]
    assert result.returncode == 1
    assert "no network" in result.stderr and "CAPILLARY_FEM_BUILD=debian" in result.stderr


@pytest.mark.parametrize(("version", "is_fit"), [("3.9", False), ("3.10", False), ("3.11", True), ("3.14", True)])
def test_an_old_python_is_refused_before_anything_is_installed(machine, version, is_fit):
    machine.add_apt_that_refuses()
    result = machine.run("env", "printenv", CAPILLARY_FEM_PYTHON=str(machine.add("python", f"echo {version}")))
    assert result.returncode == 1
    assert (f"is Python {version}, and 3.11 or newer is needed" not in result.stderr) == is_fit
    assert ("dpkg-query" in machine.log.read_text()) == is_fit
    assert "micromamba" in result.stderr


def test_the_build_and_the_package_need_the_same_python():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    assert f"\nOLDEST_PYTHON={config['options']['python_requires'].removeprefix('>=')}\n" in INSTALLER


def test_an_existing_firedrake_is_used_though_gmsh_s_libraries_cannot_be_installed(machine, tmp_path):
    machine.add_apt_that_refuses()
    machine.add("python3", f'exec "{sys.executable}" "$@"')
    result = machine.run("install-firedrake", "--unless-present", tmp_path / "over")
    assert (result.returncode, "going on without Gmsh" in result.stderr) == (0, True), result.stderr
    finds = "import pip, importlib.util as u; assert u.find_spec('firedrake')"
    subprocess.run([tmp_path / "over" / "bin" / "python", "-c", finds], check=True, cwd=tmp_path)


def test_kernels_are_compiled_by_a_compiler_that_pyop2_knows():
    """For one that it does not know, it would leave out optimisation."""
    from pyop2.compilation import AnonymousCompiler, Compiler, sniff_compiler

    assert not isinstance(sniff_compiler(Compiler().cc)(), AnonymousCompiler)


def test_more_ranks_than_cores_start():
    ranks = os.cpu_count() + 1
    result = subprocess.run(["mpiexec", "-n", str(ranks), "echo"], env=dict(os.environ), capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "\n" * ranks), result.stderr


def test_both_images_have_the_same_settings():
    docker = dict(re.findall(r"(?m)^(?:ENV|   ) (\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
    section = (ROOT / "capillary-fem.def").read_text().partition("%environment")[2]
    apptainer = dict(re.findall(r"export (\w+)=(\S+)", section))
    assert apptainer.pop("PATH") == docker.pop("PATH").replace("$PATH", "/opt/venv/bin:$PATH")
    assert apptainer == docker != {}
