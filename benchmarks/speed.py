"""Speed and memory, as ratios within one run."""

import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from baseline import Baseline
from cases import PROBLEMS, Problem, last
from command import CHECKOUT, ROUNDS, released, report, time_drop
from split_bregman import SplitBregman

import capillary_fem as cf
from capillary_fem.arrays import Floats

Solver = Callable[[Problem, float, int], tuple[float, Floats]]  # stepping time, and the final interface's points
_LARGE_MESH = 0.0207  # the cell size that gives the unit ball 300,000 vertices


def step_against_baseline() -> None:
    for name, dimension, cell_size, step, steps, timed, target in (
        ("drop-60", 2, 0.005, 0.00125, 160, 3, 80),
        ("ball", 3, 0.04, 0.004, 25, 1, 80),
    ):
        baseline = Baseline(PROBLEMS[name].mesh(cell_size), 60, step, PROBLEMS[name].level_set)
        baseline.step()  # which compiles, and has no warm start
        time_drop(dimension, 0.2, step, 1)  # compiles
        _compare_steps(
            f"{name} at {cell_size}, the baseline's step over ours",
            partial(_mean_seconds, baseline.step, timed),
            partial(_step, dimension, cell_size, step, steps),
            least=target,
        )


def time_to_error() -> None:
    cell_sizes = [0.1 * 2 ** (-k / 3) for k in range(14)]
    ours, theirs = (_time_to(5e-3, PROBLEMS["drop-60"], solver, cell_sizes) for solver in (by_product, by_baseline))
    report("drop-60, stepping time to an error of 5e-3: baseline over ours", theirs / ours, least=100)
    ours, theirs = (_time_to(1e-2, PROBLEMS["soliton"], solver, cell_sizes) for solver in (by_product, by_bregman))
    report("soliton, stepping time to an error of 1e-2: split Bregman over ours", theirs / ours, least=1)


def axisymmetric() -> None:
    """Each refines until the drop in the ball is within 1e-3. The times are those of that last run, with its set-up."""
    problem, seconds = PROBLEMS["ball"], {}
    for is_round in (True, False):
        for cell_size in (0.1 * 2 ** (-k / 3) for k in range(-1, 9)):
            for _ in range(1 + is_round):  # the first compiles
                started = time.perf_counter()
                mesh, _ = cf.shape_mesh("disk" if is_round else "ball", cell_size, axisymmetric=is_round)
                flow = cf.Flow(mesh, 60, problem.end / round(1 / cell_size), order=2, axisymmetric=is_round)
                in_space = (lambda points: np.insert(points, 1, 0, axis=1)) if is_round else np.asarray
                meshed = time.perf_counter()
                state = last(flow.run(lambda points, to=in_space: problem.level_set(to(points)), problem.end))
                seconds[is_round] = time.perf_counter() - np.array([started, meshed])
            if (error := problem.distance(in_space(state.interface.points)).max()) <= 1e-3:
                break
        print(f"  Δx = {cell_size:.3g}: error {error:.1e}, {seconds[is_round].round(2)} s with and without set-up")
    for what, ratio in zip(("with set-up", "stepping"), seconds[False] / seconds[True], strict=True):
        report(f"the drop in the ball to an error of 1e-3, {what}: 3D over axisymmetric", ratio, least=50)


def growth() -> None:
    fine, coarse = (partial(_step, 2, size, size / 4, 50) for size in (0.0025, 0.005))
    _compare_steps("a 2D step at 0.0025 over one at 0.005", fine, coarse, most=2.6)


def size() -> None:
    for dimension, sizes in ((2, (0.006, 0.0019)), (3, (0.047, _LARGE_MESH))):
        floor = time_drop(dimension, 0.3, 0.001, 1)
        small, large = (time_drop(dimension, each, each / 10, 3) for each in sizes)
        for run in (small, large):
            print(f"  {run.vertices:,} vertices: {run.setup:.1f} s set-up, {run.peak_bytes / 1e9:.2f} GB")
        print(f"  start-up alone: {floor.setup:.1f} s, {floor.peak_bytes / 1e9:.2f} GB")
        report(f"{dimension}D peak memory in GB", large.peak_bytes / 1e9, most=6)
        for measure in ("setup", "peak_bytes"):
            per_vertex = [(getattr(run, measure) - getattr(floor, measure)) / run.vertices for run in (small, large)]
            report(f"{dimension}D {measure} per vertex, large over small", per_vertex[1] / per_vertex[0], most=1.5)


def setup() -> None:
    """Once each, as the released one takes minutes."""
    runs = {}
    for name, checkout in (("released", released("682a7e2")), ("ours", CHECKOUT)):
        time_drop(3, 0.2, 0.002, 1, checkout=checkout)  # compiles
        run = runs[name] = time_drop(3, _LARGE_MESH, 0.002, 1, checkout=checkout)
        print(
            f"  {name}: {run.vertices:,} vertices, {run.setup:.1f} s set-up, {run.peak_bytes / 1e9:.2f} GB", flush=True
        )
    report("3D set-up, released over ours", runs["released"].setup / runs["ours"].setup, least=3)
    report("3D peak memory, released over ours", runs["released"].peak_bytes / runs["ours"].peak_bytes, least=2)


def ranks() -> None:
    one, two = (partial(_step, 3, 0.028, 0.002, 20, count) for count in (1, 2))
    _compare_steps("the ball at 0.028, one rank's step over two ranks'", one, two, least=1.4)


def _step(dimension: int, cell_size: float, step: float, steps: int, ranks: int = 1) -> float:
    return time_drop(dimension, cell_size, step, steps, ranks).step


def _compare_steps(what: str, first: Callable[[], float], second: Callable[[], float], **target: float) -> None:
    seconds = np.array([(first(), second()) for _ in range(ROUNDS)])
    medians = " and ".join(f"{each:.3g} s" for each in np.median(seconds, axis=0))
    report(f"{what} ({medians})", *(seconds[:, 0] / seconds[:, 1]), **target)


def _time_to(error: float, problem: Problem, solver: Solver, cell_sizes: Iterable[float]) -> float:
    """The first cell size that is good enough counts, with the problem's usual ratio of step to cell size."""
    solver(problem, 0.1, 8)  # compiles
    for cell_size in cell_sizes:
        steps = round(problem.steps * problem.cell_size / cell_size)
        seconds, points = solver(problem, cell_size, steps)
        if (reached := np.abs(problem.distance(points)).max()) <= error:
            print(
                f"  {solver.__name__[3:]}: {reached:.1e} at cell size {cell_size:.3g}, {steps} steps, {seconds:.3g} s"
            )
            return seconds
    raise RuntimeError(f"{solver.__name__} did not reach {error}")


def by_product(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    states, started = problem.states(cell_size, steps, order=2), time.perf_counter()
    points = last(states).interface.points
    return time.perf_counter() - started, points


def by_baseline(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    solver = Baseline(problem.mesh(cell_size), 60, problem.end / steps, problem.level_set)
    return _seconds(partial(_repeat, solver.step, steps)), solver.contour().reshape(-1, 2)


def by_bregman(problem: Problem, cell_size: float, steps: int) -> tuple[float, Floats]:
    solver = SplitBregman(round(2 / cell_size), 135, problem.end / steps, problem.level_set)
    return _seconds(partial(_repeat, solver.step, steps)), solver.contour()


def _repeat(action: Callable[[], None], times: int) -> None:
    for _ in range(times):
        action()


def _mean_seconds(action: Callable[[], None], times: int) -> float:
    return _seconds(partial(_repeat, action, times)) / times


def _seconds(action: Callable[[], None]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started
