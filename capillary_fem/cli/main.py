"""The entry point: run a command, and turn its errors into a message and an exit status."""

import errno
import io
import sys
import time
import traceback
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from capillary_fem.batch.stopping import StopRequest
from capillary_fem.cli.arguments import parser
from capillary_fem.cli.console import Console
from capillary_fem.cli.environment import lasting_imports, launched_ranks, prepare_environment
from capillary_fem.errors import CapillaryError, InputError
from capillary_fem.installation import require_fit_firedrake

_JOBS = ("run", "study", "sweep", "continuation")
_WRONG_PATH = (errno.ENAMETOOLONG, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.ELOOP)
_PATIENCE = 20.0  # seconds that a failed rank waits for the others to fail too


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    stop = StopRequest(arguments.max_walltime) if arguments.command in _JOBS else None
    if stop is not None and argv is None:  # the process is the command's own
        stop.shield_children()
    prepare_environment(getattr(arguments, "out", Path("here")))
    ranks = _own_communicator()
    console = Console(is_root=ranks is None or ranks.rank == 0)
    try:
        if stop is None:
            from capillary_fem.cli import tools

            if console.is_root:
                getattr(tools, arguments.command)(arguments, console)
            return 0
        if find_spec("firedrake") is None:
            raise CapillaryError("Firedrake is not installed in this Python. In a checkout, scripts/env builds it.")
        with lasting_imports():
            require_fit_firedrake()
            from capillary_fem.cli import jobs

        return getattr(jobs, arguments.command)(arguments, console, stop)
    except (CapillaryError, MemoryError, OSError) as error:
        message, status = _explain(error)
        console.complain("error", message)
        if ranks is not None and stop is not None and not _all_arrive(ranks):
            print(f"error on rank {ranks.rank}: {message}", file=sys.stderr, flush=True)
            ranks.Abort(status)
        return status
    except KeyboardInterrupt:
        return 130
    except Exception:
        if ranks is None:
            raise
        traceback.print_exc()
        return ranks.Abort(1)


def _explain(error: Exception) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, MemoryError):
        return "out of memory; use a coarser mesh or more ranks", 1
    if isinstance(error, OSError) and error.filename is not None:
        return f"cannot use {error.filename}: {error.strerror}.", 2 if error.errno in _WRONG_PATH else 1
    return str(error), 2 if isinstance(error, InputError) else 1


def _own_communicator() -> Any:
    """None for a single process, which then starts MPI only if it needs Firedrake."""
    if launched_ranks() == 1:
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD.Dup() if MPI.COMM_WORLD.size > 1 else None


def _all_arrive(ranks: Any) -> bool:
    """Errors are meant to reach every rank. If one did not, the others must not wait for it for ever."""
    barrier, deadline = ranks.Ibarrier(), time.monotonic() + _PATIENCE
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
