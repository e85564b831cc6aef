"""The part of a 3D step that does not shrink with more ranks, what the ranks send, and their memory.

Work is each rank's processor time outside MPI. All ranks step on one core, so that every run has the same hardware.
As a script, this is one of the ranks.
"""

import ctypes
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from command import drop_case, report

_RANKS = (1, 2, 4, 8)
_CELL_SIZES = 0.027, 0.0135  # the second gives a million vertices
_STEPS, _SKIPPED = 10, 2
_MANY = 1000
_LATENCY, _BANDWIDTH = 2e-6, 1e10  # assumed of a cluster's network, in seconds and in bytes a second


@dataclass(frozen=True)
class Ranks:
    """Arrays have an entry for each rank. All but the last three are for one step with its output."""

    work: np.ndarray
    collectives: np.ndarray
    messages: np.ndarray
    bytes: np.ndarray
    peak_bytes: np.ndarray
    vertices: np.ndarray
    elements: np.ndarray  # of the interface


def serial_share() -> None:
    with tempfile.TemporaryDirectory() as folder:
        clock = Path(folder, "mpi_clock.so")
        subprocess.run(
            ["mpicc", "-O2", "-shared", "-fPIC", Path(__file__).with_name("mpi_clock.c"), "-o", clock], check=True
        )
        (small, _, _), (fixed, split, runs) = (_scaling(cell_size, clock) for cell_size in _CELL_SIZES)
    report("the part that does not shrink, at the larger size over the smaller", fixed / small, most=1.5)
    report("that part of one rank's step at the larger size, in percent", 100 * fixed / (fixed + split), most=5)
    peaks = runs[-1].peak_bytes
    report("peak memory on 8 ranks, the first's over the least", peaks[0] / peaks.min(), most=1.25)
    report("the first's over a single rank's", peaks[0] / runs[0].peak_bytes[0], most=1 / 3)


def _scaling(cell_size: float, clock: Path) -> tuple[float, float, list[Ranks]]:
    runs = []
    for ranks in _RANKS:
        runs.append(run := _measure(ranks, cell_size, clock))
        if ranks == 1:
            print(f"  Δx = {cell_size}: {run.vertices[0]:,.0f} vertices, {run.elements[0]:,.0f} triangles")
        work, peaks = 1e3 * run.work, run.peak_bytes / 1e9
        print(
            f"  {ranks} ranks: {work.mean():.1f} ms a step on average and {work.max():.1f} at most; "
            f"{run.collectives.mean():.0f} collectives, {run.messages.mean():.0f} messages and "
            f"{run.bytes.mean() / 1e6:.2f} MB; a peak of {peaks[0]:.2f} GB on the first and {peaks.min():.2f} at least",
            flush=True,
        )
    fixed, split = _fit([run.work.mean() for run in runs])
    print(f"  a rank's work is {1e3 * fixed:.1f} ms + {1e3 * split:.1f} ms / ranks")
    fixed_most, split_most = _fit([run.work.max() for run in runs])
    print(f"  the busiest rank's is {1e3 * fixed_most:.1f} ms + {1e3 * split_most:.1f} ms / ranks")
    # A collective is a tree of messages. What a rank sends is taken not to shrink, and it gets 26 neighbours for its 7.
    last = runs[-1]
    hops = last.collectives.max() * math.log2(_MANY) + last.messages.max() * 26 / 7
    network = hops * _LATENCY + last.bytes.max() / _BANDWIDTH
    gains = ((fixed + split) / (a + b / _MANY + network) for a, b in ((fixed_most, split_most), (fixed, split)))
    print(
        "  {} ranks: {:.1f} ms in the network, and {:.1f} to {:.1f} times as fast as one".format(
            _MANY, 1e3 * network, *gains
        )
    )
    return fixed, split, runs


def _fit(works: list[float]) -> tuple[float, float]:
    """a and b of a + b / ranks. The machine's noise is relative, so the misfits are too."""
    split, fixed = np.polyfit(1 / np.array(_RANKS), works, 1, w=1 / np.array(works))
    return fixed, split


def _measure(ranks: int, cell_size: float, clock: Path) -> Ranks:
    launcher = ["mpiexec", "-n", str(ranks), "env", f"LD_PRELOAD={clock}"]
    environment = {**os.environ, "OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}
    # The default polls, and that would count as work. One rank has no use for the option, and must not say so.
    environment["PETSC_OPTIONS"] = "-build_twosided allreduce -options_left 0"
    command = [*launcher, sys.executable, __file__, str(cell_size), str(clock)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True).stdout
    return Ranks(*np.array(json.loads(printed.splitlines()[-1])).T)


def _be_a_rank(cell_size: float, clock: Path) -> None:
    from capillary_fem.cli.environment import lasting_imports

    with lasting_imports():
        from mpi4py import MPI

        from capillary_fem.batch.run import run_into
        from capillary_fem.batch.stopping import StopRequest
        from capillary_fem.case.loading import load_case
        from capillary_fem.flow.state import State

    in_mpi, marks, sizes, cores = ctypes.CDLL(str(clock)).total_in_mpi, [], [], os.sched_getaffinity(0)
    in_mpi.restype = ctypes.c_double

    def observe(state: State) -> None:
        marks.append(np.array([time.thread_time() - in_mpi(0), *map(in_mpi, (1, 2, 3))]))
        sizes[:] = int(state.region.container.owned), len(state.region.contour.elements)
        os.sched_setaffinity(0, {max(cores)} if state.step < _STEPS else cores)

    case = load_case(*drop_case(3, cell_size, 0.002, _STEPS))
    run_into(case, clock.with_name("out"), "overwrite", StopRequest(None), observe)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    rows = MPI.COMM_WORLD.gather([*(marks[-1] - marks[_SKIPPED]) / (_STEPS - _SKIPPED), peak, *sizes])
    if rows is not None:
        print(json.dumps(rows))


if __name__ == "__main__":
    arguments, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them
    _be_a_rank(float(arguments[0]), Path(arguments[1]))
