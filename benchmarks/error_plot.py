"""The manual's plot of error against time, for this package and each peer. No time includes imports or compiling."""

from collections.abc import Iterable

import evolver
import numpy as np
import speed
from cases import PROBLEMS
from command import CHECKOUT
from matplotlib.figure import Figure

_PICTURE = CHECKOUT / "docs" / "images" / "error_against_time.png"
_OURS, _ON_THE_SECTION, _PEER = "#1f6fb5", "#2a9d8f", "#d9692b"
Curve = list[tuple[float, float]]  # seconds and errors


def draw() -> None:
    ours, theirs = (0.1, 0.05, 0.025, 0.0125), (0.1, 0.07, 0.05, 0.035, 0.025)
    panels = {
        ("drop-60 in the disk", "stepping time (s)", "largest error of the interface"): [
            ("capillary_fem", _OURS, _moving("drop-60", speed.by_product, ours)),
            ("textbook solver", _PEER, _moving("drop-60", speed.by_baseline, theirs)),
        ],
        ("soliton", "stepping time (s)", "largest error of the interface"): [
            ("capillary_fem", _OURS, _moving("soliton", speed.by_product, ours[:3])),
            ("split Bregman", _PEER, _moving("soliton", speed.by_bregman, theirs)),
        ],
        ("resting drop in the ball", "time with meshing (s)", "relative error of the energy"): [
            ("capillary_fem, 3D", _OURS, _resting(False, (0.13, 0.095, 0.065, 0.045, 0.03))),
            ("capillary_fem, axisymmetric", _ON_THE_SECTION, _resting(True, (0.06, 0.045, 0.03, 0.015))),
            *_by_evolver(),
        ],
    }
    figure = Figure(figsize=(11, 4.1), layout="constrained")
    for axes, ((title, across, up), curves) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name, colour, curve in curves:
            print(f"  {title}, {name}: " + ", ".join(f"{error:.1e} in {seconds:.2g} s" for seconds, error in curve))
            axes.loglog(*np.transpose(curve), "o-", color=colour, label=name, markersize=4)
        axes.set(title=title, xlabel=across, ylabel=up)
        axes.set_xlim(10 ** np.floor(np.log10(axes.dataLim.x0)), 10 ** np.ceil(np.log10(axes.dataLim.x1)))
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    figure.savefig(_PICTURE, dpi=110)
    print(f"  drawn: {_PICTURE}")


def _moving(name: str, solver: speed.Solver, cell_sizes: Iterable[float]) -> Curve:
    problem = PROBLEMS[name]
    solver(problem, 0.1, 8)  # compiles
    runs = (solver(problem, size, round(problem.steps * problem.cell_size / size)) for size in cell_sizes)
    return [(seconds, float(np.abs(problem.distance(points)).max())) for seconds, points in runs]


def _resting(is_round: bool, cell_sizes: Iterable[float]) -> Curve:
    return [(answer.seconds, answer.error) for answer in (evolver.by_product(size, 0, is_round) for size in cell_sizes)]


def _by_evolver() -> list[tuple[str, str, Curve]]:
    if evolver.EVOLVER is None:
        print(evolver.NO_EVOLVER)
        return []
    answers = (evolver.by_evolver(0, refinements) for refinements in (1, 2, 3, 4))
    return [("Surface Evolver", _PEER, [(answer.seconds, answer.error) for answer in answers])]
