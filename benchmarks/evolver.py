"""A resting drop in a ball, by Surface Evolver and by this package, against the Young-Laplace ODE."""

import re
import shutil
import subprocess
import tempfile
import time
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from cases import last
from command import CHECKOUT, ROUNDS, released, report, time_case
from reference import young_laplace

import capillary_fem as cf

EVOLVER = shutil.which("evolver-nox-d") or shutil.which("evolver")
NO_EVOLVER = "Surface Evolver is not installed, so it is left out. On Debian: apt-get install evolver"
_CASE = Path(__file__).with_name("resting_drop.toml")
_ANGLE, _VOLUME, _HEIGHT = 60, 0.4, -0.6176  # as there and in drop_in_ball.fe
_ERROR = 5e-4  # of the energy
_UNIFORM = 0.046  # about the largest cell size that is good enough for the released commit
_FAR = 0.2  # the cell size away from the interface in 3D; the released commit has uniform meshes only
_SETTINGS = tomllib.loads(_CASE.read_text())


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
    for is_round in (False, True):  # these compile
        by_command(0, is_round, 0.1)
        by_product(0, is_round, 0.1)
    start_up = median(_run_evolver(0, None)[1] for _ in range(ROUNDS))
    for bond in (0, 10):
        # A coarse surface may be right by chance, so the finer ones must be good enough too.
        refinements = max((count + 1 for count in range(4) if by_evolver(bond, count).error > _ERROR), default=0)
        theirs = sorted((by_evolver(bond, refinements) for _ in range(ROUNDS)), key=lambda each: each.seconds)[1]
        print(f"  Bond number {bond}: Evolver at level {refinements} is {theirs}, with {start_up:.2g} s of start-up")
        for is_round, name in ((False, "3D"), (True, "axisymmetric")):
            whole, solving = (solve(bond, is_round, _cell_size(is_round)) for solve in (by_command, by_product))
            print(f"  {name} at {_cell_size(is_round)}: {whole}, or {solving.seconds:.3g} s without start-up")
            ratios = whole.seconds / theirs.seconds, solving.seconds / (theirs.seconds - start_up)
            print(f"  {name}, our time over Evolver's: {ratios[0]:.2g} with start-up, {ratios[1]:.2g} without")
            report(f"{name}, the energy's error in percent", 100 * whole.error, most=100 * _ERROR)


def against_released() -> None:
    """From the command to its exit, with the same steps and stop; and once with those of its own benchmark."""
    size = _cell_size(False)
    for checkout in (released(), CHECKOUT):  # these compile
        by_command(0, False, 0.1, checkout)
    rounds = [(by_command(0, False, _UNIFORM, released()), by_command(0, False, size)) for _ in range(ROUNDS)]
    print("".join(f"  released: {theirs}; ours: {ours}\n" for theirs, ours in rounds), end="")
    report("the energy's error in percent", 100 * rounds[0][1].error, most=100 * _ERROR)
    report(
        "with the same steps, released over ours", *(theirs.seconds / ours.seconds for theirs, ours in rounds), least=3
    )
    theirs = by_command(0, False, 0.05, released(), "time.step=0.01", "time.steady_tolerance=1e-3")
    print(f"  released, as its own benchmark had it: {theirs}")
    report("that over ours", theirs.seconds / median(ours.seconds for _, ours in rounds), least=3)


@cache
def _cell_size(is_round: bool) -> float:
    """That of the case file, or as much less as the error needs."""
    sizes = (round(_SETTINGS["domain"]["cell_size"] * 0.96**k, 4) for k in range(12))
    return next(size for size in sizes if by_product(0, is_round, size).error <= _ERROR)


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


def by_command(bond: float, is_round: bool, cell_size: float, checkout: Path = CHECKOUT, *values: str) -> Answer:
    section = ['domain.shape="disk"', "domain.axisymmetric=true", f'initial.level_set="y - ({_HEIGHT})"']
    gravity = [f"physics.bond_number={bond}"] if bond else []
    far = [f"domain.far_cell_size={_FAR}"] if checkout == CHECKOUT and not is_round else []
    run = time_case(
        _CASE, [f"domain.cell_size={cell_size}", *far, *section * is_round, *gravity, *values], checkout=checkout
    )
    return Answer.of(float(run.last_row["energy"]), float(run.last_row["volume"]), bond, run.seconds)


def by_product(bond: float, is_round: bool, cell_size: float) -> Answer:
    """In this process. The time includes meshing, as Evolver's includes its refinements."""
    started, settings = time.perf_counter(), _SETTINGS["time"]
    shape, far = ("disk", None) if is_round else ("ball", _FAR)
    mesh, _ = cf.shape_mesh(shape, cell_size, axisymmetric=is_round, far_cell_size=far, radius=1)
    gravity = (0, -bond) if is_round else (0, 0, -bond)
    flow = cf.Flow(
        mesh, _ANGLE, settings["step"], order=2, preserve_volume=True, gravity=gravity, axisymmetric=is_round
    )
    state = last(flow.run(lambda points: points[:, -1] - _HEIGHT, steady_tolerance=settings["steady_tolerance"]))
    return Answer.of(state.energy, state.volume, bond, time.perf_counter() - started)
