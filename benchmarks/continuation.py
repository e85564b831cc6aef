"""What a curve with its threshold costs, against one run to rest and against a run for each of its values."""

import tempfile
import time
from pathlib import Path
from typing import Any

from command import CHECKOUT, ROUNDS, report

import capillary_fem as cf

_CASE = CHECKOUT / "demos" / "critical_tilt.toml"


def _timed(function: Any, **options: Any) -> tuple[float, cf.Results]:
    """With meshing, files and pictures, but without the imports."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        results = function(_CASE, Path(folder) / "out", **options)
        seconds = time.perf_counter() - started
        if "vary" in options:
            _ = results.continuation  # read before the folder goes
        return seconds, results


def against_sweep() -> None:
    _timed(cf.run_case)  # compiles
    over_one, over_sweep = [], []
    for _ in range(ROUNDS):
        curve, results = _timed(cf.run_continuation, vary={"tilt": [0, 20, 60]})
        over_one.append(curve / _timed(cf.run_case)[0])
        # A sweep has the same points, and bisects its last interval as finely. Which side a run is on is known.
        tilts = results.continuation["value"].tolist()
        low, high = tilts[-1] - 1, tilts[-1] + 1.5
        while high - low > 0.02:
            tilts.append(middle := (low + high) / 2)
            low, high = (middle, high) if middle < results.summary["events"][0]["value"] else (low, middle)
        over_sweep.append(
            curve / sum(_timed(cf.run_case, overrides={"tilt": each, "time.end": 400})[0] for each in tilts)
        )
    count = len(results.continuation["value"])
    report(f"the critical tilt with {count} points, over one run to rest", *over_one, most=8)
    report("the same over a run for each point, with bisection", *over_sweep, most=0.1)
