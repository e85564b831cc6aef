"""A finished level's errors, from its result folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.case.exact import Sphere, Translator, moving_solution
from capillary_fem.case.schema import Case
from capillary_fem.domain.simplices import dot
from capillary_fem.errors import InputError
from capillary_fem.results import folder as results
from capillary_fem.results.tables import read_table
from capillary_fem.study.cap import resting_cap
from capillary_fem.study.surfaces import Surface, hausdorff, hausdorff_to_exact


@dataclass(frozen=True)
class LevelResult:
    case: Case
    folder: Path

    @cached_property
    def history(self) -> list[dict[str, str]]:
        return read_table(self.folder / results.HISTORY)

    @cached_property
    def interface(self) -> Surface:
        interface = Surface.read(self.folder / results.FINAL_INTERFACE)
        if len(interface.cells) == 0:
            time = float(self.history[-1]["time"])
            raise InputError(
                f"time.end: in {self.folder} no interface is left at t = {time:.6g}; end the study earlier."
            )
        return interface

    @cached_property
    def wall(self) -> Surface:
        return Surface.read(self.folder / results.CONTAINER)

    def contacts(self, step: int) -> tuple[Floats, Floats]:
        """The contact points of a saved frame, and the prescribed angles there."""
        rows = [row for row in read_table(self.folder / results.CONTACT) if int(row["step"]) == step]
        table = np.array([[float(row[key]) for key in ("x", "y", "z", "prescribed_angle")] for row in rows]).reshape(
            -1, 4
        )
        return table[:, : self.wall.points.shape[1]], table[:, 3]

    def volume(self, row: int) -> float:
        return float(self.history[row]["volume"])


def errors_between(level: LevelResult, before: LevelResult) -> tuple[float, float]:
    """The Hausdorff distance, and the difference in volume."""
    return hausdorff(level.interface, before.interface), abs(level.volume(-1) - before.volume(-1))


def errors_from_exact(level: LevelResult, cell_size: float) -> tuple[float, float]:
    case, interface, last = level.case, level.interface, level.history[-1]
    assert case.exact is not None
    if case.exact.solution == "cap":
        volume = level.volume(0)
        surface = resting_cap(case, interface, level.wall, *level.contacts(int(last["step"])), volume)
    else:
        solution, time = moving_solution(case), float(last["time"])
        _require_same_start(level, solution, cell_size)
        surface, volume = solution.surface(time), solution.volume(time, level.volume(0))
    return hausdorff_to_exact(interface, surface, level.wall), abs(level.volume(-1) - volume)


def _require_same_start(level: LevelResult, solution: Sphere | Translator, cell_size: float) -> None:
    """Errors against the solution of another problem would look like a scheme that does not converge."""
    problem = "exact.solution: it does not solve this case"
    start = Surface.read(results.frame_path(level.folder, "interface", 0))
    distance = hausdorff_to_exact(start, solution.surface(0), level.wall)
    if distance > 0.25 * cell_size:
        raise InputError(f"{problem}: the initial interface is {distance:.3g} away from it.")
    if isinstance(solution, Sphere):
        contacts, angles = level.contacts(0)
        if (np.abs(angles - 90) > 1e-9).any():
            raise InputError(f"{problem}: it needs 90° where it meets the wall, but wall.angle is {angles[0]:.6g}°.")
        normals = level.wall.cell_normals(level.wall.nearest(contacts)[0])
        if (np.abs(dot(contacts - solution.centre, normals)) > 1e-6 * solution.radius).any():
            raise InputError(f"{problem}: it meets a wall that is not a plane through its centre.")
