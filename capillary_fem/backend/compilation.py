"""Compiling on ranks whose caches differ, as on unlike nodes or with a temporary folder on each node.

PyOP2 lets each rank look into its own cache, and makes a miss collective. So a job hangs if one rank hits and another
misses. This replaces that step, for Firedrake's kernels as for ours.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI
from pyop2 import compilation
from pyop2.configuration import configuration

from capillary_fem.errors import CapillaryError


@cache
def let_caches_differ() -> None:
    """Call this on all ranks, before they compile anything."""
    compilation.make_so = partial(_make_library, compilation.make_so)


def _make_library(make: Callable[..., Path], compiler: Any, code: str, extension: str, comm: MPI.Comm) -> Path:
    """Each rank fills its own cache. Of those that share one on a node, the first compiles and the others find it."""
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
        if failure := next(filter(None, comm.allgather(failure)), None):
            raise CapillaryError(failure)
    return library
