"""The figures of docs/method.md: an error with each correction and without it."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cases import PROBLEMS, flat_level, wall_drop
from correction_cases import circle_near_a_wall, close_drops, pinned_cap, resting_pressure
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import capillary_fem as cf

FOLDER = Path(__file__).parents[1] / "docs" / "images" / "corrections"


def _by_step(problem: Any, cell_size: float, order: int) -> Callable[..., float]:
    return lambda step, **options: problem.solve(cell_size, round(problem.end / step), order=order, **options)[0]


def _by_cell_size(problem: Any) -> Callable[..., float]:
    return lambda size, **options: problem.solve(size, round(0.8 / size), order=2, **options)[0]


FIGURES = {
    "extension": ("a drop at 120°, order 1", "h", (4e-4, 1e-3, 4e-3, 8e-3), _by_step(PROBLEMS["drop-120"], 0.04, 1)),
    "level_set_angles": ("a drop at 60°", "Δx", (0.01, 0.02, 0.04), _by_cell_size(PROBLEMS["drop-60"])),
    "contact_free_wall": ("a circle near a wall", "h", (5e-4, 1e-3, 2e-3), circle_near_a_wall),
    "cell_gradients": ("a drop at 10°", "Δx", (0.01, 0.02, 0.04), _by_cell_size(wall_drop(10, 40, 0.05))),
    "smoothness": ("a flat start at 35°", "h", (0.00125, 0.0025, 0.005), _by_step(flat_level(35, 0.4), 0.02, 2)),
    "pinning": ("a cap on an edge, order 1", "h", (0.0025, 0.005, 0.01), pinned_cap),
    "partial_redistancing": ("a circle", "h", (1e-4, 2.5e-4, 5e-4, 1e-3), _by_step(PROBLEMS["circle"], 0.08, 2)),
    "separate_drops": ("two close drops, order 1", "h", (0.0025, 0.005, 0.01, 0.02), close_drops),
    "interface_steps": ("the pressure of a cap at 30°", "h", (0.005, 0.02, 0.05, 0.1), resting_pressure),
}


def draw() -> None:
    warnings.simplefilter("ignore", cf.CapillaryWarning)
    FOLDER.mkdir(exist_ok=True)
    for name, (title, label, values, error) in FIGURES.items():
        figure = Figure(figsize=(3.8, 2.4), dpi=110, layout="constrained")
        axes = figure.add_subplot()
        for is_on, style in ((False, "s--"), (True, "o-")):
            errors = [error(value, corrections={name: is_on}) for value in values]
            axes.loglog(values, errors, style, color="C0" if is_on else "0.5", label="with" if is_on else "without")
        axes.set(xlabel=label, ylabel="error", xticks=values, xticklabels=[f"{value:g}" for value in values])
        axes.set_title(title, fontsize="medium")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.legend(frameon=False)
        figure.savefig(FOLDER / f"{name}.png")
