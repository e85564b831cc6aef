"""Compiling C, on ranks whose caches may differ, as on unlike nodes or with a temporary folder on each node.

PyOP2 lets each rank look into its own cache, and makes a miss collective. So a job hangs if one rank hits and another
misses. That step is replaced here, for Firedrake's kernels as for ours. The public path leaves Firedrake's alone, and
runs PETSc's compiler on ours once in each process.
"""

import ctypes
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsctools import get_petscvariables

from capillary_fem.backend.version import uses_internals
from capillary_fem.errors import CapillaryError


def compiled(source: str, flags: tuple[str, ...], comm: MPI.Comm) -> ctypes.CDLL:
    """The shared library of the C source. Collective."""
    if uses_internals():
        from pyop2.compilation import load

        _let_caches_differ()  # ours are the first kernels of every run
        return load(source, "c", flags, ("-lm",), comm=comm)
    failure = None
    try:
        library = _compile_uncached(source, flags)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = getattr(error, "stderr", None) or error
        failure = f"rank {comm.rank} cannot compile a kernel in {tempfile.gettempdir()}: {cause}"
    _raise_on_all(comm, failure)
    return library


@cache
def _compile_uncached(source: str, flags: tuple[str, ...]) -> ctypes.CDLL:
    compiler = shlex.split(get_petscvariables()["CC"])
    with tempfile.TemporaryDirectory() as folder:
        code, library = Path(folder, "kernels.c"), Path(folder, "kernels.so")
        code.write_text(source, encoding="utf-8")
        command = [*compiler, "-std=gnu11", "-shared", "-fPIC", *flags, "-o", str(library), str(code), "-lm"]
        subprocess.run(command, check=True, capture_output=True, text=True)
        return ctypes.CDLL(str(library))


@cache
def _let_caches_differ() -> None:
    from pyop2 import compilation

    compilation.make_so = partial(_make_library, compilation.make_so)


def _make_library(make: Callable[..., Path], compiler: Any, code: str, extension: str, comm: MPI.Comm) -> Path:
    """Each rank fills its own cache. Of those that share one on a node, the first compiles and the others find it."""
    from pyop2.configuration import configuration

    if comm.size == 1:
        return make(compiler, code, extension, comm)
    caches = comm.allgather((MPI.Get_processor_name(), configuration["cache_dir"]))
    is_first = caches.index(caches[comm.rank]) == comm.rank
    for has_turn in (is_first, not is_first):
        failure = None
        if has_turn:
            try:
                library = make(compiler, code, extension, MPI.COMM_SELF)
            except Exception as error:  # any, or the other ranks would wait for ever
                failure = f"rank {comm.rank} cannot compile a kernel into {configuration['cache_dir']}: {error}"
        _raise_on_all(comm, failure)
    return library


def _raise_on_all(comm: MPI.Comm, failure: str | None) -> None:
    if first := next(filter(None, comm.allgather(failure)), None):
        raise CapillaryError(first)
