"""Run the benchmarks, or those named on the command line. Nothing else should run on the machine meanwhile."""

import os
import sys
import time
import warnings
from pathlib import Path


def main() -> None:
    names, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them
    sys.path.insert(1, str(Path(__file__).parents[1] / "tests"))  # the problems and their reference solutions
    os.environ.setdefault("IGL_NUM_THREADS", "1")
    warnings.filterwarnings("ignore", "the mesh is too coarse")  # the refinements begin there on purpose
    import anisotropy
    import continuation
    import correction_figures
    import corrections
    import error_plot
    import evolver
    import following
    import internals
    import many_parts
    import meshers
    import pores
    import porespy_drainage
    import profile_step
    import serial_share
    import speed
    import wetting

    benchmarks = {
        "baseline": speed.step_against_baseline,
        "limit": profile_step.limit,
        "time-to-error": speed.time_to_error,
        "axisymmetric": speed.axisymmetric,
        "growth": speed.growth,
        "size": speed.size,
        "setup": speed.setup,
        "internals": internals.savings,
        "many": many_parts.growth,
        "ranks": speed.ranks,
        "serial": serial_share.serial_share,
        "profile": profile_step.shares,
        "solvers": profile_step.linear_solvers,
        "evolver": evolver.against_evolver,
        "resting": evolver.against_released,
        "wetting": wetting.costs,
        "anisotropy": anisotropy.costs,
        "polygons": anisotropy.polygons,
        "crystal": anisotropy.truncated_octahedron,
        "stability": wetting.verdict,
        "continuation": continuation.against_sweep,
        "packs": pores.against_reference,
        "pores": pores.cost,
        "porespy": porespy_drainage.against_reference,
        "corrections": corrections.table,
        "correction-figures": correction_figures.draw,
        "meshers": meshers.meshers,
        "following": following.against_uniform,
        "fine": following.to_two_millionths,
        "plot": error_plot.draw,
    }
    if unknown := set(names) - set(benchmarks):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(benchmarks)}")
    for name in names or benchmarks:
        print(f"== {name}", flush=True)
        started = time.perf_counter()
        benchmarks[name]()
        print(f"   ({time.perf_counter() - started:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
