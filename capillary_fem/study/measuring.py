"""A finished level's errors, from its result folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from capillary_fem.case.exact import moving_solution
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.results import folder as results
from capillary_fem.results.tables import read_table
from capillary_fem.study.cap import resting_cap
from capillary_fem.study.surfaces import Surface, hausdorff, hausdorff_to_exact

_ANGLE_MISMATCH = 5.0  # degrees; the mesh explains less than this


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

    def volume(self, row: int) -> float:
        return float(self.history[row]["volume"])


def errors_between(level: LevelResult, before: LevelResult) -> tuple[float, float]:
    """The Hausdorff distance, and the difference in volume."""
    return hausdorff(level.interface, before.interface), abs(level.volume(-1) - before.volume(-1))


def errors_from_exact(level: LevelResult, cell_size: float) -> tuple[float, float]:
    case, interface, last = level.case, level.interface, level.history[-1]
    assert case.exact is not None
    wall = Surface.read(level.folder / results.CONTAINER)
    if case.exact.solution == "cap":
        rows = [row for row in read_table(level.folder / results.CONTACT) if row["step"] == last["step"]]
        table = np.array([[float(row[key]) for key in ("x", "y", "z", "prescribed_angle")] for row in rows]).reshape(
            -1, 4
        )
        volume = level.volume(0)
        surface = resting_cap(case, interface, wall, table[:, : wall.points.shape[1]], table[:, 3], volume)
    else:
        solution = moving_solution(case)
        start = Surface.read(results.frame_path(level.folder, "interface", 0))
        _require_same_start(level, hausdorff_to_exact(start, solution.surface(0), wall), cell_size)
        time = float(last["time"])
        surface, volume = solution.surface(time), solution.volume(time, level.volume(0))
    return hausdorff_to_exact(interface, surface, wall), abs(level.volume(-1) - volume)


def _require_same_start(level: LevelResult, distance: float, cell_size: float) -> None:
    """Errors against the solution of another problem would look like a scheme that does not converge."""
    problem = "exact.solution: it does not solve this case"
    if distance > 0.25 * cell_size:
        raise InputError(f"{problem}: the initial interface is {distance:.3g} away from it.")
    first = level.history[0]
    if (
        first["contact_angle"]
        and abs(float(first["contact_angle"]) - float(first["prescribed_angle"])) > _ANGLE_MISMATCH
    ):
        measured, prescribed = float(first["contact_angle"]), float(first["prescribed_angle"])
        raise InputError(f"{problem}: it meets the wall at {measured:.1f}°, but wall.angle is {prescribed:.1f}°.")
