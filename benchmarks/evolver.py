"""A resting drop in a ball, by Surface Evolver and by this package, against the Young-Laplace ODE."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from cases import last
from command import report
from reference import young_laplace
from scipy.optimize import brentq

import capillary_fem as cf

_ANGLE, _VOLUME = 60, 0.4  # as in drop_in_ball.fe


def against_evolver() -> None:
    program = shutil.which("evolver-nox-d") or shutil.which("evolver")
    if program is None:
        print("Surface Evolver is not installed, so this comparison is left out. On Debian: apt-get install evolver")
        return
    for bond in (0, 10):
        exact = young_laplace.drop_in_ball(_ANGLE, bond, _VOLUME)[1]
        theirs, ours = _evolver(program, bond), _product(bond)
        print(f"  Bond number {bond}: the ODE gives the energy {exact:.6f}")
        for name, (energy, vertices, seconds) in (("Evolver", theirs), ("ours", ours)):
            print(f"  {name}: {energy:.6f}, off by {abs(energy / exact - 1):.3%}; {vertices} vertices, {seconds:.2f} s")
        report("energy against Evolver's, in percent", 100 * abs(ours[0] / theirs[0] - 1), most=0.2)


def _evolver(program: str, bond: float) -> tuple[float, int, float]:
    with tempfile.TemporaryDirectory() as folder:
        datafile = Path(folder, "drop.fe")
        datafile.write_text(Path(__file__).with_name("drop_in_ball.fe").read_text().replace("BOND", str(bond)))
        started = time.perf_counter()
        printed = subprocess.run(
            [program, datafile], stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
        )
    found = re.search(r"^RESULT (\S+) (\d+)", printed.stdout, re.MULTILINE)
    if found is None:
        raise RuntimeError(f"Surface Evolver gave no result:\n{printed.stdout}{printed.stderr}")
    return float(found[1]), int(found[2]), time.perf_counter() - started


def _product(bond: float) -> tuple[float, int, float]:
    """From a flat surface. The time includes meshing, as Evolver's includes its refinements."""
    started = time.perf_counter()
    mesh, _ = cf.shape_mesh("ball", 0.05, radius=1)
    flow = cf.Flow(mesh, _ANGLE, 0.01, order=2, preserve_volume=True, gravity=(0, 0, -bond))
    height = brentq(
        lambda height: flow.start(lambda points: points[:, 2] - height).volume - _VOLUME, -0.7, -0.5, xtol=1e-7
    )
    state = last(flow.run(lambda points: points[:, 2] - height, 2, steady_tolerance=1e-3))
    return state.energy, len(state.interface.points), time.perf_counter() - started
