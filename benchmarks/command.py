"""Timing the product as users run it: the command, with its default output and checkpoints."""

import atexit
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from capillary_fem.arrays import Floats
from capillary_fem.results.folder import FINAL_INTERFACE
from capillary_fem.results.vtk import read_surface

CHECKOUT = Path(__file__).parents[1]
ROUNDS = 3  # a shared machine's speed drifts, so the two sides of a ratio take turns
# A child's peak memory starts at its parent's, so a small process stands between.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Timing:
    vertices: int
    setup: float
    step: float
    peak_bytes: int
    seconds: float  # from the command to its exit
    last_row: dict[str, str]  # of the history
    points: Floats  # of the final interface


@cache
def released(commit: str) -> Path:
    """A temporary checkout of that commit, to be run in this environment."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "-C", CHECKOUT, "archive", commit], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def drop_case(dimension: int, cell_size: float, step: float, steps: int) -> tuple[Path, list[str]]:
    """The first steps of drop-60 with order 2, in the disk or the ball: a case file, and the values to set."""
    case = CHECKOUT / "demos" / ("drop_in_disk.toml" if dimension == 2 else "drop_in_ball.toml")
    return case, [f"domain.cell_size={cell_size}", f"time.step={step}", f"time.end={step * steps}", "scheme.order=2"]


def time_drop(
    dimension: int, cell_size: float, step: float, steps: int, ranks: int = 1, checkout: Path = CHECKOUT
) -> Timing:
    return time_case(*drop_case(dimension, cell_size, step, steps), ranks, checkout)


def time_case(case: Path, values: list[str], ranks: int = 1, checkout: Path = CHECKOUT) -> Timing:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        program = [*launcher, sys.executable, "-P", "-m", "capillary_fem"]
        command = [sys.executable, "-c", _PEAK_MEMORY, *program, "run", str(case), "--out", folder]
        command += ["--set", *values] if values else []
        # The explicit environment leaves out what this process's MPI has added.
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        started = time.perf_counter()
        measured = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True)
        seconds = time.perf_counter() - started
        summary = json.loads(Path(folder, "summary.json").read_text())
        *_, last_row = csv.DictReader(Path(folder, "history.csv").read_text().splitlines())
        points, _, _ = read_surface(Path(folder, FINAL_INTERFACE))
    setup, step = summary["seconds"]["setup"], summary["seconds"]["stepping"] / summary["steps"]
    return Timing(summary["vertices"], setup, step, 1024 * int(measured.stdout), seconds, last_row, points)


def report(what: str, *values: float, least: float | None = None, most: float | None = None) -> None:
    """Of several rounds, the median counts."""
    value = median(values)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    is_met = value >= least if least is not None else most is not None and value <= most
    rounds = f", the median of {', '.join(f'{each:.3g}' for each in values)}" if len(values) > 1 else ""
    print(f"{what}: {value:.3g}{rounds} ({target}: {'met' if is_met else 'MISSED'})", flush=True)
