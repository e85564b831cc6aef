"""How the set-up grows with the number of drops or obstacles, each with the same share of the container."""

import time
from pathlib import Path
from typing import Any

from command import report
from mpi4py import MPI

from capillary_fem.batch.simulation import start_simulation
from capillary_fem.case.loading import case_from_dict


def _tables(kind: str, columns: int, rows: int) -> dict[str, Any]:
    places = [(column + 0.5, row + 0.5) for column in range(columns) for row in range(rows)]
    box = {"shape": "box", "bounds": [[0, columns], [0, rows], [0, 1]], "cell_size": 0.15}
    plane = {"shape": "rectangle", "bounds": [[0, columns], [0, rows]], "cell_size": 0.04}
    balls = [{"ball": {"center": place, "radius": 0.3}} for place in places]
    if kind == "balls in 2D":
        return {"domain": plane, "initial": {"set": {"union": balls}}}
    if kind == "caps in 3D":
        caps = [{"cap": {"at": [x, y, 0], "volume": 0.08}} for x, y in places]
        return {"domain": box, "initial": {"set": {"union": caps}}}
    if kind == "a row of caps in 2D":
        strip = {"shape": "rectangle", "bounds": [[0, 3 * len(places)], [0, 1.3]], "cell_size": 0.1}
        caps = [{"cap": {"at": [3 * index + 1.5, 0], "volume": 1}} for index in range(len(places))]
        return {"domain": strip, "initial": {"set": {"union": caps}}}
    pillars = [{"box": {"bounds": [[x - 0.25, x + 0.25], [y - 0.25, y + 0.25], [-1, 0.5]]}} for x, y in places]
    domain, obstacles = (plane, balls) if kind == "grains in 2D" else (box, pillars)
    named = {f"obstacle{index}": each for index, each in enumerate(obstacles)}
    return {"domain": domain | {"obstacles": named}, "initial": {"level_set": "x - 0.9"}}


def _seconds(kind: str, columns: int, rows: int) -> float:
    case = case_from_dict(_tables(kind, columns, rows) | {"wall": {"angle": 90}, "time": {"end": 1}}, Path.cwd())
    started = time.process_time()
    start_simulation(case, MPI.COMM_WORLD)
    return time.process_time() - started


def growth() -> None:
    for kind in ("balls in 2D", "a row of caps in 2D", "caps in 3D", "grains in 2D", "pillars in 3D"):
        _, few, many = (_seconds(kind, *counts) for counts in ((2, 1), (5, 4), (20, 10)))  # the first compiles
        print(f"  {kind}: {few:.1f} s for 20, and {many:.1f} s for 200")
        report(f"{kind}, the set-up of 200 over that of 20", many / few, most=15)
