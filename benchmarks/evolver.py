"""A resting drop in a ball, by Surface Evolver and by this package, against the Young-Laplace ODE."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from command import CHECKOUT, ROUNDS, released, report, time_case
from reference import young_laplace

EVOLVER = shutil.which("evolver-nox-d") or shutil.which("evolver")
NO_EVOLVER = "Surface Evolver is not installed, so it is left out. On Debian: apt-get install evolver"
_CASE = Path(__file__).with_name("resting_drop.toml")
_ANGLE, _VOLUME = 60, 0.4  # as there and in drop_in_ball.fe
_ERRORS = 5e-4, 5e-5  # of the energy
_COARSEST = 0.05  # its error is just above the first; the error goes with the square of the cell size


@dataclass(frozen=True)
class Answer:
    error: float
    seconds: float

    @classmethod
    def of(cls, energy: float, volume: float, bond: float, seconds: float) -> "Answer":
        return cls(abs(energy / young_laplace.drop_in_ball(_ANGLE, bond, volume)[1] - 1), seconds)

    def __str__(self) -> str:
        return f"off by {self.error:.3%} in {self.seconds:.3g} s"


def against_evolver() -> None:
    """Without start-up, ours leaves out imports, files and pictures, and Evolver the time to read its script."""
    if EVOLVER is None:
        print(NO_EVOLVER)
        return
    start_up = median(_run_evolver(0, None)[1] for _ in range(ROUNDS))
    levels = cache(by_evolver)
    for error, rounds in zip(_ERRORS, (ROUNDS, 1), strict=True):
        for bond in (0, 10):
            # A coarse surface may be right by chance, so the next one must be good enough too.
            level = next(
                k for k in range(6) if levels(bond, k).error <= error and (k > 2 or levels(bond, k + 1).error <= error)
            )
            size = _cell_size(error, bond, False)
            pairs = [(levels(bond, level), by_product(size, bond, False))]
            pairs += [(by_evolver(bond, level), by_product.__wrapped__(size, bond, False)) for _ in range(rounds - 1)]
            print(f"  Bond number {bond}, to {error:.3%}: Evolver at level {level} is {pairs[0][0]}")
            print(
                f"  3D at {size}: {pairs[0][1]}; axisymmetric: {by_product(_cell_size(error, bond, True), bond, True)}"
            )
            ratios = [ours.seconds / (theirs.seconds - start_up) for theirs, ours in pairs]
            if bond == 0:
                report("3D, our time over Evolver's", *ratios, most=1)
            else:
                print(f"  3D, our time over Evolver's: {median(ratios):.3g}")
    values = [f"domain.cell_size={_cell_size(_ERRORS[0], 0, False)}", "domain.far_cell_size=0.2"]
    print(
        f"  with start-up, the first takes {time_case(_CASE, values).seconds:.2g} s, and Evolver {start_up:.2g} s more"
    )


def against_released() -> None:
    """Without start-up, and on the same mesh. The released version takes the faster of its own step and ours."""
    size, checkout, ratios = _cell_size(_ERRORS[0], 0, False), released("88cae2c"), []
    for _ in range(ROUNDS):
        theirs = [_run(checkout, size, 0, **keys) for keys in ({}, {"step": 0.02, "tolerance": 1e-2})]
        ours = by_product.__wrapped__(size, 0, False)
        print(f"  released, with adaptive steps: {theirs[0]}; with fixed ones: {theirs[1]}; ours: {ours}")
        ratios.append(ours.seconds / min(each.seconds for each in theirs))
    report("the resting drop, our time over the released version's", *ratios, most=0.5)


def _cell_size(error: float, bond: float, is_round: bool) -> float:
    """The first that is good enough, of a sequence that begins where the error at Bond number 0 is just too large."""
    sizes = (round(_COARSEST * (error / _ERRORS[0]) ** 0.5 * 0.96**k, 4) for k in range(1, 16))
    return next(size for size in sizes if by_product(size, bond, is_round).error <= error)


def by_evolver(bond: float, refinements: int) -> Answer:
    printed, seconds = _run_evolver(bond, refinements)
    found = re.search(r"^RESULT (\S+)", printed, re.MULTILINE)
    if found is None:
        raise RuntimeError(f"Surface Evolver gave no result:\n{printed}")
    return Answer.of(float(found[1]), _VOLUME, bond, seconds)


def _run_evolver(bond: float, refinements: int | None) -> tuple[str, float]:
    """With None for the refinements, it only reads the surface."""
    script = Path(__file__).with_name("drop_in_ball.fe").read_text().replace("BOND", str(bond))
    if refinements is None:
        script = script.partition("quiet on")[0] + "quit 0\n"
    with tempfile.TemporaryDirectory() as folder:
        datafile = Path(folder, "drop.fe")
        datafile.write_text(script.replace("REFINEMENTS", str(refinements)))
        started = time.perf_counter()
        done = subprocess.run(
            [EVOLVER, datafile], stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120
        )
        return done.stdout + done.stderr, time.perf_counter() - started


@cache
def by_product(cell_size: float, bond: float, is_round: bool) -> Answer:
    return _run(CHECKOUT, cell_size, bond, is_round=is_round)


def _run(checkout: Path, cell_size: float, bond: float, **keys: float) -> Answer:
    script, keys = _CASE.with_suffix(".py"), keys | {"cell_size": cell_size, "bond": bond}
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    done = subprocess.run(
        [sys.executable, "-P", script, json.dumps(keys)], stdout=subprocess.PIPE, env=environment, check=True
    )
    energy, volume, seconds = json.loads(done.stdout.splitlines()[-1])
    return Answer.of(energy, volume, bond, seconds)
