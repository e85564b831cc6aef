"""Drainage of random packs of disks: the error against the reference of circular arcs, and the cost of a pore.

The cells are an eighth of the narrowest throat that is invaded. `porespy_drainage.py` has PoreSpy's figures.
"""

import tempfile
import time
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from command import report
from packs import ANGLES, case_text, random_pack
from reference.disk_packs import Drainage, Pack, admissible, drain, saturation_error
from scipy.spatial import Delaunay, KDTree

import capillary_fem as cf


@dataclass
class Drained:
    pressure: float  # of the breakthrough
    saturation: float  # just before it
    steps: dict[str, int]
    pores: int  # invaded at the end; a pore is a triangle between three disks
    seconds: float  # of CPU, with meshing, files and pictures


def drained(pack: Pack, angle: float, exact: Drainage, start: float) -> Drained:
    """From that fraction of the reference's breakthrough pressure to just beyond it."""
    case, states = tomllib.loads(case_text(pack, angle, exact.narrowest_throat / 8)), {}
    pressures = [start * exact.breakthrough_pressure, 1.011 * exact.breakthrough_pressure]
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        results = cf.run_continuation(
            case, Path(folder), vary={"physics.pressure": pressures}, observe=lambda state: states.update(last=state)
        )
        seconds, table, summary = time.process_time() - started, results.continuation, results.summary
    pressure = next((event["value"] for event in summary["events"] if event["kind"] == "breakthrough"), float("inf"))
    level_set, middles = states["last"].level_set, pack.centres[Delaunay(pack.centres).simplices].mean(axis=1)
    nearest = KDTree(level_set.function_space().mesh().coordinates.dat.data_ro).query(middles)[1]
    saturation, pores = table["saturation"][table["value"] < pressure][-1], (level_set.dat.data_ro[nearest] <= 0).sum()
    return Drained(pressure, saturation, summary["continuation"]["steps"], int(pores), seconds)


def against_reference(seeds: Iterable[int] = range(10)) -> None:
    """Each run begins at 95% of the breakthrough pressure. Other orders of events count if the saturation is off."""
    errors: dict[int, list[tuple[float, float]]] = {angle: [] for angle in ANGLES}
    for seed in seeds:
        for angle in ANGLES:
            exact = drain(pack := random_pack(seed), angle)
            found = drained(pack, angle, exact, 0.95)
            off, missed = found.pressure / exact.breakthrough_pressure - 1, found.saturation - exact.saturation
            if abs(missed) > 0.02:
                missed = saturation_error(admissible(pack, angle), found.saturation)
            errors[angle].append((abs(off), abs(missed)))
            print(f"  pack {seed}, {angle}°: {off:+.2%}, saturation {missed:+.4f}, {found.seconds:.0f} s", flush=True)
    for angle, rows in errors.items():
        report(f"{angle}°: the largest error of the breakthrough pressure", max(row[0] for row in rows), most=0.01)
        report(f"{angle}°: the largest error of the saturation", max(row[1] for row in rows), most=0.02)


def cost() -> None:
    """Whole curves from the pressure 0, at 140°. A step is one linearised solve, with its move of the level set."""
    seconds = []
    for count in (30, 300):
        exact = drain(pack := random_pack(0, count), 140)
        found = drained(pack, 140, exact, 0.0)
        seconds.append(found.seconds)
        off = found.pressure / exact.breakthrough_pressure - 1
        print(f"{count} disks: {found.seconds:.0f} s, {found.pores} pores, breakthrough {off:+.2%}")
        report("  steps for a pore, in the events", found.steps["events"] / found.pores, most=25)
        report("  the same with the search for each threshold", sum(found.steps.values()) / found.pores, most=25)
    report("the time for 300 disks over that for 30", seconds[1] / seconds[0], most=25)
