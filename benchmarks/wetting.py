"""What a volume for each drop, and hysteresis, add to the cost of a step, and the verdict on stability to a run."""

import time
from typing import Any

import numpy as np
from caps import cap, hysteresis, on_floor, room, union
from cases import last
from command import ROUNDS, report

import capillary_fem as cf
from capillary_fem.equilibrium.stability import stability_of


def _step_seconds(mesh: Any, start: Any, step: float, steps: int, **options: Any) -> float:
    flow = cf.Flow(mesh, step=step, order=2, **options)
    first = last(flow.run(start, 3 * step))
    started = time.perf_counter()
    last(flow.run(first, (3 + steps) * step))
    return (time.perf_counter() - started) / steps


def costs() -> None:
    radii = 0.9 + 0.2 * np.random.default_rng(1).random(20)
    drops = union(*(cap(70, radius, 3 * index + 1.5) for index, radius in enumerate(radii)))
    row, options = room(1 / 32, (0, 60), (0, 1.3)), {"angle": on_floor(70), "gravity": (0, -1)}
    ratios = [
        _step_seconds(row, drops, 0.005, 8, preserve_volume="each", **options)
        / _step_seconds(row, drops, 0.005, 8, preserve_volume=True, **options)
        for _ in range(ROUNDS)
    ]
    report("twenty drops, a step with their own pressures over one with a shared pressure", *ratios, most=2)

    # On a slope, with a part of the line pinned and a part sliding.
    for dimension, cell_size, steps in ((2, 1 / 32, 100), (3, 1 / 16, 15)):
        mesh = room(cell_size, (-1.4, 1.8), *[(0, 1.4)] * (dimension - 1))
        start, gravity = cap(90, 1, dimension=dimension), (0.7, *[0] * (dimension - 2), -0.7)
        options = {"preserve_volume": True, "gravity": gravity}
        ratios = [
            _step_seconds(mesh, start, 0.01, steps, **hysteresis(95, 70, dimension), **options)
            / _step_seconds(mesh, start, 0.01, steps, angle=on_floor(90, dimension), **options)
            for _ in range(ROUNDS)
        ]
        report(f"{dimension}D, a step with hysteresis over one without", *ratios, most=2)


def verdict() -> None:
    """A half-ball spreads to 60° under gravity. The run is timed without meshing and set-up."""
    for name, cell_size, bounds in (
        ("2D", 1 / 64, ((-1.8, 1.8), (0, 1.3))),
        ("axisymmetric", 1 / 64, ((0, 1.8), (0, 1.3))),
        ("3D", 1 / 16, ((-1.7, 1.7), (0, 1.7), (0, 1.3))),
    ):
        dimension, ratios = len(bounds), []
        options: Any = {"gravity": (*[0] * (dimension - 1), -1), "axisymmetric": name == "axisymmetric"}
        flow = cf.Flow(room(cell_size, *bounds), on_floor(60, dimension), preserve_volume=True, **options)
        for _ in range(ROUNDS):
            started = time.perf_counter()
            state = last(flow.run(cap(90, 1, dimension=dimension), steady_tolerance=1e-4))
            rested = time.perf_counter()
            stability_of(state.stepper.physics, state.snapshot.front, is_at_rest=True)
            seconds = time.perf_counter() - rested
            ratios.append(seconds / (rested - started - seconds))
        report(f"{name}, the verdict's time over the rest of the run", *ratios, most=0.2)
