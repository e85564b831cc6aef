"""The part of a 3D step that does not shrink with more ranks, from each rank's processor time outside MPI.

So the ranks may share cores. They then spoil each other's caches, which makes that part seem larger than it is.
As a script, this is one of the ranks.
"""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from command import drop_case, report

_RANKS = (1, 2, 4, 8)
_STEPS, _SKIPPED = 10, 2


def serial_share(cell_size: float = 0.028) -> None:
    with tempfile.TemporaryDirectory() as folder:
        clock = Path(folder, "mpi_clock.so")
        subprocess.run(
            ["mpicc", "-O2", "-shared", "-fPIC", Path(__file__).with_name("mpi_clock.c"), "-o", clock], check=True
        )
        runs = [_measure(ranks, cell_size, clock) for ranks in _RANKS]
    for ranks, (work, memory) in zip(_RANKS, runs, strict=True):
        print(
            f"  {ranks} ranks: {1e3 * work.mean():.1f} ms a step on average and {1e3 * work.max():.1f} at most; "
            f"{memory[0] / 1e9:.2f} GB on the first and {memory[-1] / 1e9:.2f} GB on the last"
        )
    shares = 1 / np.array(_RANKS)
    split, fixed = np.polyfit(shares, [work.mean() for work, _ in runs], 1)
    print(f"  a rank's work is {1e3 * fixed:.1f} ms + {1e3 * split:.1f} ms / ranks")
    split_bytes, fixed_bytes = np.polyfit(shares[1:], [memory[1:].mean() for _, memory in runs[1:]], 1)
    print(f"  the memory of a rank but the first is {fixed_bytes / 1e9:.2f} GB + {split_bytes / 1e9:.2f} GB / ranks")
    report("the part of one rank's step that does not shrink, in percent", 100 * fixed / (fixed + split), most=2)


def _measure(ranks: int, cell_size: float, clock: Path) -> np.ndarray:
    """Each rank's seconds of work in a step with its output, and its resident bytes."""
    launcher = ["mpiexec", "-n", str(ranks), "env", f"LD_PRELOAD={clock}"]
    environment = {**os.environ, "OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}
    # The default polls, and that would count as work. One rank has no use for the option, and must not say so.
    environment["PETSC_OPTIONS"] = "-build_twosided allreduce -options_left 0"
    command = [*launcher, sys.executable, __file__, str(cell_size), str(clock)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True).stdout
    return np.array(json.loads(printed.splitlines()[-1])).T


def _be_a_rank(cell_size: float, clock: Path) -> None:
    from capillary_fem.cli.environment import lasting_imports

    with lasting_imports():
        from mpi4py import MPI

        from capillary_fem.batch.run import run_into
        from capillary_fem.batch.stopping import StopRequest
        from capillary_fem.case.loading import load_case

    in_mpi, marks = ctypes.CDLL(str(clock)).seconds_in_mpi, []
    in_mpi.restype = ctypes.c_double

    def observe(_: object) -> None:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        marks.append((time.thread_time() - in_mpi(), pages * os.sysconf("SC_PAGE_SIZE")))

    case, values = drop_case(3, cell_size, 0.002, _STEPS)
    case = load_case(case, [*values, "checkpoint.every=0", "checkpoint.seconds=0"])
    run_into(case, clock.with_name("out"), "overwrite", StopRequest(None), observe)
    rows = MPI.COMM_WORLD.gather(((marks[-1][0] - marks[_SKIPPED][0]) / (_STEPS - _SKIPPED), marks[-1][1]))
    if rows is not None:
        print(json.dumps(rows))


if __name__ == "__main__":
    arguments, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them
    _be_a_rank(float(arguments[0]), Path(arguments[1]))
