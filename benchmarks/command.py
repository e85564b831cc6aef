"""Timing the product as users run it: the command, with its default output and checkpoints."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

DEMOS = Path(__file__).parents[1] / "demos"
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


def time_drop(dimension: int, cell_size: float, step: float, steps: int, ranks: int = 1) -> Timing:
    """The first steps of drop-60 with order 2, in the disk or the ball."""
    case = DEMOS / ("drop_in_disk.toml" if dimension == 2 else "drop_in_ball.toml")
    values = [f"domain.cell_size={cell_size}", f"time.step={step}", f"time.end={step * steps}"]
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        command = [*launcher, "capillary-fem", "run", str(case), "--out", folder, "--set", *values]
        # The explicit environment leaves out what this process's MPI has added.
        measured = subprocess.run(
            [sys.executable, "-c", _PEAK_MEMORY, *command], stdout=subprocess.PIPE, env=dict(os.environ), check=True
        )
        summary = json.loads(Path(folder, "summary.json").read_text())
    seconds = summary["seconds"]
    return Timing(summary["vertices"], seconds["setup"], seconds["stepping"] / steps, 1024 * int(measured.stdout))


def report(what: str, *values: float, least: float | None = None, most: float | None = None) -> None:
    """Of several rounds, the median counts."""
    value = median(values)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    is_met = value >= least if least is not None else most is not None and value <= most
    rounds = f", the median of {', '.join(f'{each:.3g}' for each in values)}" if len(values) > 1 else ""
    print(f"{what}: {value:.3g}{rounds} ({target}: {'met' if is_met else 'MISSED'})", flush=True)
