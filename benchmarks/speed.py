"""Speed and memory, as ratios within one run."""

import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from baseline import Baseline
from cases import PROBLEMS, Problem, last
from command import report, time_drop
from split_bregman import SplitBregman

from capillary_fem.arrays import Floats

Solver = Callable[[Problem, float, int], tuple[float, Floats]]  # stepping time, and the final interface's points


def step_against_baseline() -> None:
    for name, dimension, cell_size, step, steps, timed in (
        ("drop-60", 2, 0.005, 0.00125, 160, 8),
        ("ball", 3, 0.04, 0.004, 25, 1),
    ):
        baseline = Baseline(PROBLEMS[name].mesh(cell_size), 60, step, PROBLEMS[name].level_set)
        baseline.step()  # which compiles, and has no warm start
        theirs = _seconds(partial(_repeat, baseline.step, timed)) / timed
        ours = time_drop(dimension, cell_size, step, steps).step
        report(
            f"{name} at {cell_size}: the baseline's step ({theirs:.3g} s) over ours ({ours:.3g} s)",
            theirs / ours,
            least=20,
        )


def time_to_error() -> None:
    ladder = [0.1 * 2 ** (-k / 3) for k in range(14)]
    ours, theirs = (_time_to(5e-3, PROBLEMS["drop-60"], solver, ladder) for solver in (_product, _baseline))
    report("drop-60, stepping time to an error of 5e-3: baseline over ours", theirs / ours, least=100)
    ours, theirs = (_time_to(1e-2, PROBLEMS["soliton"], solver, ladder) for solver in (_product, _bregman))
    report("soliton, stepping time to an error of 1e-2: split Bregman over ours", theirs / ours, least=1)


def growth() -> None:
    coarse, fine = (time_drop(2, size, size / 4, 50).step for size in (0.005, 0.0025))
    report(f"2D step at 0.0025 ({fine:.3g} s) over that at 0.005 ({coarse:.3g} s)", fine / coarse, most=2.6)


def size() -> None:
    for dimension, sizes in ((2, (0.006, 0.0019)), (3, (0.047, 0.021))):
        floor = time_drop(dimension, 0.3, 0.001, 1)
        small, large = (time_drop(dimension, each, each / 10, 3) for each in sizes)
        for run in (small, large):
            print(f"  {run.vertices:,} vertices: {run.setup:.1f} s set-up, {run.peak_bytes / 1e9:.2f} GB")
        print(f"  start-up alone: {floor.setup:.1f} s, {floor.peak_bytes / 1e9:.2f} GB")
        report(f"{dimension}D peak memory in GB", large.peak_bytes / 1e9, most=6)
        for measure in ("setup", "peak_bytes"):
            per_vertex = [(getattr(run, measure) - getattr(floor, measure)) / run.vertices for run in (small, large)]
            report(f"{dimension}D {measure} per vertex, large over small", per_vertex[1] / per_vertex[0], most=1.5)


def ranks() -> None:
    one, two = (time_drop(3, 0.028, 0.002, 20, count) for count in (1, 2))
    report(
        f"ball of {one.vertices:,} vertices: one rank's step ({one.step:.3g} s) over two's",
        one.step / two.step,
        least=1.4,
    )


def _time_to(error: float, problem: Problem, solver: Solver, cell_sizes: Iterable[float]) -> float:
    """The first cell size that is good enough counts, with the problem's usual ratio of step to cell size."""
    solver(problem, 0.1, 8)  # compiles
    for cell_size in cell_sizes:
        steps = round(problem.steps * problem.cell_size / cell_size)
        seconds, points = solver(problem, cell_size, steps)
        if (reached := np.abs(problem.distance(points)).max()) <= error:
            print(
                f"  {solver.__name__[1:]}: {reached:.1e} at cell size {cell_size:.3g}, {steps} steps, {seconds:.3g} s"
            )
            return seconds
    raise RuntimeError(f"{solver.__name__} did not reach {error}")


def _product(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    states, started = problem.states(cell_size, steps, order=2), time.perf_counter()
    points = last(states).interface.points
    return time.perf_counter() - started, points


def _baseline(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    solver = Baseline(problem.mesh(cell_size), 60, problem.end / steps, problem.level_set)
    return _seconds(partial(_repeat, solver.step, steps)), solver.contour().reshape(-1, 2)


def _bregman(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    solver = SplitBregman(round(2 / cell_size), 135, problem.end / steps, problem.level_set)
    return _seconds(partial(_repeat, solver.step, steps)), solver.contour()


def _repeat(action: Callable[[], None], times: int) -> None:
    for _ in range(times):
        action()


def _seconds(action: Callable[[], None]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started
