"""Machines and Firedrakes other than ours."""

import errno
import os
import subprocess
import sys

import jobs
import pytest

from capillary_fem import CapillaryError, CapillaryWarning
from capillary_fem.cli.environment import processor_kind
from capillary_fem.installation import check_numbers, check_version


def python(code, **variables):
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name and "IGL" not in name}
    return subprocess.run([sys.executable, "-c", code], env=inherited | variables, capture_output=True, text=True)


def test_processors_differ_by_their_instructions_and_not_by_their_clocks(tmp_path):
    def kind(flags, clock):
        (tmp_path / "cpuinfo").write_text(f"processor\t: 0\ncpu MHz\t\t: {clock}\nflags\t\t: {flags}\n\n")
        return processor_kind(tmp_path / "cpuinfo")

    assert kind("sse avx2", 2000) == kind("sse avx2", 3100) != kind("sse avx2 avx512f", 2000)


@pytest.mark.parametrize("variable", ["CAPILLARY_FEM_CACHE", "FIREDRAKE_CACHE_DIR"])
def test_compiled_kernels_are_kept_by_kind_of_processor(tmp_path, variable):
    code = (
        "import pathlib, capillary_fem.cli.environment as e; e.prepare_environment(pathlib.Path('out'));"
        "import firedrake, pyop2; print(pyop2.configuration['cache_dir'])"
    )
    folder = python(code, **{variable: str(tmp_path)}).stdout.strip()
    assert folder.startswith(str(tmp_path))
    assert folder.endswith(processor_kind())


@pytest.mark.parametrize(("variables", "threads"), [({}, "1"), ({"IGL_NUM_THREADS": "3"}, "3")])
def test_the_api_limits_libigl_s_threads_unless_told_otherwise(variables, threads):
    code = "import os, capillary_fem as cf; cf.Flow; print(os.environ['IGL_NUM_THREADS'])"
    assert python(code, **variables).stdout.strip() == threads


@pytest.mark.parametrize("old", ["0.13.0+6118.g149f8fda6", "2025.4.2", "2025.10.2"])
def test_an_old_firedrake_is_named(old):
    with pytest.raises(CapillaryError, match="too old"):
        check_version(old)


@pytest.mark.parametrize(("scalar", "precision"), [("complex", "double"), ("real", "single")])
def test_a_firedrake_with_other_numbers_is_named(scalar, precision):
    with pytest.raises(CapillaryError, match=f"built for {scalar} numbers in {precision}"):
        check_numbers(scalar, precision)


@pytest.mark.parametrize("other", ["2026.4.0", "2026.10.1.dev0", "2026.11.0.dev0", "2027.4.1"])
def test_another_firedrake_is_accepted_with_a_warning(other, recwarn):
    check_version("2026.10.7")
    assert not recwarn
    with pytest.warns(CapillaryWarning, match=f"With Firedrake {other} it uses only the public API"):
        check_version(other)


@pytest.mark.parametrize(
    "use",
    ["import capillary_fem as cf; cf.Flow", "from capillary_fem.cli.main import main; main('run a --out b'.split())"],
)
def test_a_firedrake_without_pyop2_is_named(use):
    told = python(f"import sys; sys.modules['pyop2'] = None; {use}").stderr
    assert "this Firedrake has no PyOP2" in told.splitlines()[-1]


def test_the_caches_that_firedrake_2026_4_reads_avoid_a_home_that_cannot_be_written(tmp_path):
    """It ignores FIREDRAKE_CACHE_DIR, and without these two it writes into the environment or the home."""
    code = (
        "import os, pathlib, capillary_fem.cli.environment as e; e.prepare_environment(pathlib.Path('out'));"
        "print(os.environ['FIREDRAKE_TSFC_KERNEL_CACHE_DIR'], os.environ['PYOP2_CACHE_DIR'], sep='\\n')"
    )
    folders = python(code, HOME=os.devnull, TMPDIR=str(tmp_path)).stdout.splitlines()
    assert [folder.startswith(str(tmp_path)) for folder in folders] == [True, True]


def unsupported(*_):
    raise OSError(errno.EOPNOTSUPP, "Operation not supported")


@pytest.mark.parametrize("allocate", [None, unsupported], ids=["macOS", "file system"])
def test_checkpoints_are_written_without_posix_fallocate(cli, tmp_path, monkeypatch, allocate):
    monkeypatch.delattr(os, "posix_fallocate", raising=False)
    if allocate:
        monkeypatch.setattr(os, "posix_fallocate", allocate, raising=False)
    case, values = jobs.write_case(tmp_path), ["--out", "out", "--set", "domain.cell_size=0.15"]
    assert cli("run", case, *values, "time.end=0.005").status == 0
    assert "step 0 " not in cli("run", case, "--resume", *values, "time.end=0.01").out
    assert jobs.summary("out")["steps"] == 2


def run_with_a_cold_rank(tmp_path, cold_rank, variables, *arguments):
    """The other rank has the cache that this process has filled."""
    command = ["capillary-fem", "run", "case.toml", "--out", "two", *arguments]
    ranks = [["-n", "1", *command], ["-n", "1", *command]]
    ranks[cold_rank][2:2] = ["env", *(f"{name}={tmp_path / name}" for name in variables)]
    launch = ["mpiexec", "--timeout", "200", *ranks[0], ":", *ranks[1]]
    return subprocess.run(launch, env=dict(os.environ), capture_output=True, text=True)


def test_ranks_with_a_warm_and_a_cold_cache(cli, tmp_path):
    assert cli("run", jobs.write_case(tmp_path), "--out", "one").status == 0
    result = run_with_a_cold_rank(tmp_path, 1, ["PYOP2_CACHE_DIR"])
    assert result.returncode == 0, result.stderr
    assert list((tmp_path / "PYOP2_CACHE_DIR").rglob("*.so"))
    jobs.assert_same_run("two", "one", 1e-6)


@pytest.mark.verify
def test_resuming_with_all_caches_cold_on_the_first_rank(cli, tmp_path):
    case = jobs.write_case(tmp_path)
    assert cli("run", case, "--out", "one").status == cli("run", case, "--out", "two", "--set", "time.end=0.02").status
    result = run_with_a_cold_rank(tmp_path, 0, ["PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR"], "--resume")
    assert result.returncode == 0, result.stderr
    jobs.assert_same_history("two", "one", 1e-6)
