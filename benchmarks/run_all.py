"""Run the benchmarks, or those named on the command line. Nothing else should run on the machine meanwhile."""

import os
import sys
from pathlib import Path


def main() -> None:
    names, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them
    sys.path.insert(1, str(Path(__file__).parents[1] / "tests"))  # the problems and their reference solutions
    os.environ.setdefault("IGL_NUM_THREADS", "1")
    import evolver
    import profile_step
    import speed

    benchmarks = {
        "baseline": speed.step_against_baseline,
        "time-to-error": speed.time_to_error,
        "axisymmetric": speed.axisymmetric,
        "growth": speed.growth,
        "size": speed.size,
        "ranks": speed.ranks,
        "profile": profile_step.shares,
        "solvers": profile_step.linear_solvers,
        "evolver": evolver.against_evolver,
    }
    if unknown := set(names) - set(benchmarks):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(benchmarks)}")
    for name in names or benchmarks:
        print(f"== {name}", flush=True)
        benchmarks[name]()


if __name__ == "__main__":
    main()
