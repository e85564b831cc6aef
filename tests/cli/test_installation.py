"""Machines and Firedrakes other than ours."""

import os
import subprocess
import sys

import pytest

from capillary_fem import CapillaryError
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
    check_version("2026.4.0.dev0")
    with pytest.raises(CapillaryError, match="too old"):
        check_version(old)


@pytest.mark.parametrize(("scalar", "precision"), [("complex", "double"), ("real", "single")])
def test_a_firedrake_with_other_numbers_is_named(scalar, precision):
    with pytest.raises(CapillaryError, match=f"built for {scalar} numbers in {precision}"):
        check_numbers(scalar, precision)
