"""PoreSpy's drainage of pictures of ten packs of 30 disks, against the reference of circular arcs.

PoreSpy is no dependency of the package. It runs in the Python that PORESPY_PYTHON names, with this file as its script.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
from packs import ANGLES, random_pack, raster
from reference.disk_packs import admissible, saturation_error

NO_PORESPY = (
    "PORESPY_PYTHON is not set, so PoreSpy is left out. To include it:\n"
    "  python3 -m venv DIR && DIR/bin/pip install porespy && export PORESPY_PYTHON=DIR/bin/python"
)
_SEEDS = range(10)
_PIXELS = 30  # per radius
_STEPS = {"its default of 25 pressures": 25, "pressures 1% apart": None}


def against_reference() -> None:
    """The times leave out imports and compilation. A saturation is compared with the nearest admissible one."""
    if not (python := os.environ.get("PORESPY_PYTHON")):
        print(NO_PORESPY)
        return
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1] / "tests"), "NUMBA_NUM_THREADS": "1"}
    try:
        done = subprocess.run([python, __file__], env=environment, capture_output=True, text=True, timeout=1800)
    except OSError as error:
        sys.exit(f"PORESPY_PYTHON cannot be run: {error}")
    if done.returncode:
        sys.exit(f"PoreSpy failed in {python}:\n{done.stderr}")
    version, answers = json.loads(done.stdout.splitlines()[-1])
    print(f"PoreSpy {version} at {_PIXELS} pixels per radius, on {len(_SEEDS)} packs")
    for angle in ANGLES:
        exact = [admissible(random_pack(seed), angle) for seed in _SEEDS]
        for name in _STEPS:
            pressures, saturations, seconds = zip(*answers[name][str(angle)], strict=True)
            off = [theirs / each[0].breakthrough_pressure - 1 for theirs, each in zip(pressures, exact, strict=True)]
            missed = [abs(saturation_error(each, theirs)) for theirs, each in zip(saturations, exact, strict=True)]
            print(
                f"  {angle}°, {name}: {median(seconds):.2g} s of CPU a pack; breakthrough pressure off by "
                f"{mean(off):+.1%} on average ({min(off):+.1%} to {max(off):+.1%}), "
                f"saturation by {mean(missed):.3f} (at most {max(missed):.3f})"
            )


def _by_porespy(seed: int, angle: float, steps: int | None) -> tuple[float, float, float]:
    """The breakthrough pressure, the saturation at the pressure before it, and the CPU time."""
    import porespy

    is_pore = np.pad(raster(random_pack(seed), _PIXELS), ((1, 1), (0, 0)))  # the top and bottom are walls
    inlets, outlets = np.zeros((2, *is_pore.shape), bool)
    inlets[:, 0], outlets[:, -1] = is_pore[:, 0], is_pore[:, -1]
    started = time.process_time()
    # An infinite spacing of the plates makes it two-dimensional.
    entry = porespy.filters.capillary_transform(is_pore, sigma=1, theta=angle, voxel_size=1 / _PIXELS, spacing=np.inf)
    # For throats from 2.5 to 0.7 radii wide, which is all that can decide the breakthrough.
    fine = -np.cos(np.radians(angle)) * 0.8 * 1.01 ** np.arange(129)
    result = porespy.simulations.drainage(is_pore, pc=entry, inlets=inlets, outlets=outlets, steps=steps or fine)
    seconds = time.process_time() - started
    pressure = float(result.im_pc[outlets].min())
    return pressure, float(np.mean(result.im_pc[is_pore] < pressure)), seconds


def _answer() -> None:
    import porespy

    for steps in _STEPS.values():  # these compile
        _by_porespy(0, 140, steps)
    answers = {
        name: {angle: [_by_porespy(seed, angle, steps) for seed in _SEEDS] for angle in ANGLES}
        for name, steps in _STEPS.items()
    }
    print(json.dumps([porespy.__version__, answers]))


if __name__ == "__main__":
    _answer()
