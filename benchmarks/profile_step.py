"""Where a step's time goes."""

import cProfile
import pstats
import time
from collections import defaultdict, deque
from itertools import islice

import numpy as np
from cases import PROBLEMS

# Functions that do not call each other. What is left of `step` is the distance, the band and bookkeeping.
_PARTS = {
    "Jacobian": [("assembly.py", name) for name in ("create_jacobian", "fill_jacobian")],
    "residual, dual field and posing": [("assembly.py", name) for name in ("residual", "advance_dual", "select")],
    "contour and curved interface": [("level.py", "at")],
    "search for jumps": [("jumps.py", "jump_reach")],
}


def shares() -> None:
    for name, cell_size, steps in (("drop-60", 0.005, 160), ("ball", 0.04, 25)):
        states = PROBLEMS[name].states(cell_size, steps, order=2)
        deque(islice(states, 5), maxlen=0)
        with cProfile.Profile() as profile:
            deque(states, maxlen=0)
        timings = pstats.Stats(profile).stats.items()  # type: ignore[attr-defined]
        own: defaultdict[tuple[str, str], float] = defaultdict(float)
        for (path, _, function), row in timings:
            key = path.rpartition("/")[2] * ("capillary_fem/" in path), function
            own[key] = max(own[key], row[3])  # of two functions with one name, the outer
        seconds = {part: sum(own[key] for key in keys) for part, keys in _PARTS.items()}
        newton = own["newton.py", "solve"]
        seconds["linear solves"] = newton - seconds["Jacobian"] - seconds["residual, dual field and posing"]
        total = own["step.py", "step"]
        seconds["distance and band"] = total - sum(seconds.values())
        print(f"{name} at {cell_size}: " + ", ".join(f"{part} {value / total:.0%}" for part, value in seconds.items()))


def limit() -> None:
    """No step can be shorter than one assembly of the residual and the Jacobian on its band."""
    for name, cell_size, steps in (("drop-60", 0.005, 160), ("ball", 0.04, 25)):
        states, seconds = PROBLEMS[name].states(cell_size, steps, order=2), np.zeros(2)
        deque(islice(states, 5), maxlen=0)
        for _ in range(count := min(steps - 4, 60)):
            started = time.perf_counter()
            state = next(states)
            seconds[0] += time.perf_counter() - started
            system = state.stepper.solver.system
            matrix, values = system.create_jacobian(), state.region.values[system.unknowns]
            started = time.perf_counter()
            system.residual(values)
            system.fill_jacobian(matrix)
            seconds[1] += time.perf_counter() - started
            matrix.destroy()
        step, assembly = 1e3 * seconds / count
        print(f"{name} at {cell_size}: a step without output takes {step:.3g} ms, or {step / assembly:.1f} assemblies")


def linear_solvers() -> None:
    direct = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}
    choices = {"CG, Jacobi": {}, "CG, ICC": {"pc_type": "icc"}, "CG, GAMG": {"pc_type": "gamg"}, "CHOLMOD": direct}
    for name, cell_size, steps in (("drop-60", 0.005, 160), ("ball", 0.04, 25)):
        runs = {
            choice: PROBLEMS[name].states(cell_size, steps, order=2, petsc_options=options)
            for choice, options in choices.items()
        }
        seconds = dict.fromkeys(choices, 0.0)
        for step in range(min(steps, 60)):
            for choice, states in runs.items():  # in turns, as the machine's speed drifts
                started = time.perf_counter()
                next(states)
                seconds[choice] += (time.perf_counter() - started) * (step > 3)
        print(f"{name}, step time: " + "; ".join(f"{c} {s / seconds['CG, Jacobi']:.2f}" for c, s in seconds.items()))
