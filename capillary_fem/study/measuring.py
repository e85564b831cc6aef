"""A finished level's errors, from its result folder."""

import warnings
from pathlib import Path

import numpy as np

from capillary_fem.anisotropy.wulff import ConvexShape
from capillary_fem.arrays import Floats
from capillary_fem.case.exact import moving_solution
from capillary_fem.case.problem import Problem
from capillary_fem.case.schema import Case
from capillary_fem.errors import CapillaryWarning, InputError, format_point
from capillary_fem.geometry.revolved import Revolved
from capillary_fem.geometry.simplices import dot
from capillary_fem.geometry.topology import mean_cell_size
from capillary_fem.interface.solutions import ShrinkingWulff, Sphere, Translator
from capillary_fem.results.opened import Results
from capillary_fem.results.surface import hausdorff, hausdorff_to_exact, hausdorff_to_reference
from capillary_fem.study.cap import resting_cap
from capillary_fem.study.maximum_norm import largest_difference
from capillary_fem.study.reference import Reference, final_volumes
from capillary_fem.study.winterbottom import case_angles, resting_crystal

_MISMATCH = "exact.solution: it does not solve this case"
_START_TOLERANCE = 0.25  # in cells


class LevelResult(Results):
    def __init__(self, case: Case, folder: Path) -> None:
        super().__init__(folder)
        self.case, self.final, self.volumes = case, self.interface(-1), self.history["volume"]
        if len(self.final.cells) == 0:
            raise InputError(
                f"time.end: in {folder} no interface is left at t = {self.times[-1]:.6g}; end the study earlier."
            )

    def contacts(self, step: float) -> tuple[Floats, Floats]:
        """The contact points of a saved frame, and the prescribed angles there."""
        rows = self.contact["step"] == step
        points = np.column_stack([self.contact[axis][rows] for axis in "xyz"[: self.dimension]])
        return points, self.contact["prescribed_angle"][rows]


def errors_between(level: LevelResult, before: LevelResult) -> tuple[float, float]:
    """The Hausdorff distance, or for functions the maximum norm; and the largest difference in volume."""
    measure = hausdorff if level.final.levels is None else largest_difference
    return measure(level.final, before.final), float(np.abs(final_volumes(level) - final_volumes(before)).max())


def errors_from_reference(level: LevelResult, reference: Reference) -> tuple[float, float | None]:
    if reference.time is not None and not reference.is_at_rest and level.summary["status"] == "steady":
        raise InputError(f"--reference: {level.folder} has come to rest, but {reference.name} has not.")
    if level.final.levels is None:
        error = hausdorff_to_reference(level.final, reference.surface, level.wall)
    else:
        error = largest_difference(level.final, reference.surface)
    return error, None if reference.volumes is None else float(np.abs(final_volumes(level) - reference.volumes).max())


def errors_from_exact(level: LevelResult, cell_size: float) -> tuple[float, float]:
    case, interface, last = level.case, level.final, {name: column[-1] for name, column in level.history.items()}
    assert case.exact is not None
    surface: Revolved | ConvexShape
    if case.exact.solution == "winterbottom":
        volume = level.volumes[0]
        surface = resting_crystal(case, interface, level.wall, level.contacts(last["step"])[0], volume)
    elif case.exact.solution == "cap":
        volume = level.volumes[0]
        surface = resting_cap(case, interface, level.wall, *level.contacts(last["step"]), volume)
    else:
        solution, time = moving_solution(case), last["time"]
        _require_same_start(level, solution, cell_size)
        surface, volume = solution.surface(time), solution.volume(time, level.volumes[0])
    error = hausdorff_to_exact(interface, surface, level.wall)
    # The distance to equilibrium is about the speed times the square of the interface's extent.
    if case.exact.is_at_rest and last["speed"] * interface.points.var(axis=0).sum() > error:
        warnings.warn(
            f"time.end: the drop in {level.folder} still moves at the speed {last['speed']:.2g}, which may "
            "account for its error. Run it for longer, or with a smaller time.steady_tolerance.",
            CapillaryWarning,
            stacklevel=2,
        )
    return error, abs(level.volumes[-1] - volume)


def require_same_set(problem: Problem) -> None:
    """Before anything is run: the start must lie on the exact solution's side of its interface."""
    solution, points = moving_solution(problem.case), problem.mesh.points
    others = points[(problem.initial_values() <= 0) != (solution.level_set(points) <= 0)]
    distances = np.abs(solution.surface(0).distance(others))
    if distances.max(initial=0) > _START_TOLERANCE * mean_cell_size(problem.mesh):
        place = format_point(others[distances.argmax()])
        raise InputError(f"{_MISMATCH}: of the initial set and the solution's, only one holds the point {place}.")


def _require_same_start(level: LevelResult, solution: Sphere | Translator, cell_size: float) -> None:
    """Errors against the solution of another problem would look like a scheme that does not converge."""
    start = level.interface(0)
    distance = hausdorff_to_exact(start, solution.surface(0), level.wall)
    has_corners = level.case.surface is not None and level.case.surface.facets is not None  # which the mesh cuts off
    if distance > (2 if has_corners else _START_TOLERANCE) * cell_size:
        raise InputError(f"{_MISMATCH}: the initial interface is {distance:.3g} away from it.")
    if isinstance(solution, Sphere):
        contacts, angles = level.contacts(0)
        if isinstance(solution, ShrinkingWulff) and len(contacts):  # then Young's law is ∇φ(n)·ν = cos 90°
            angles = case_angles(level.case, contacts)
        if (np.abs(angles - 90) > 1e-9).any():
            raise InputError(f"{_MISMATCH}: it needs 90° where it meets the wall, but wall.angle is {angles[0]:.6g}°.")
        normals = level.wall.cell_normals(level.wall.nearest(contacts)[0])
        if (np.abs(dot(contacts - solution.centre, normals)) > 1e-6 * solution.radius).any():
            raise InputError(f"{_MISMATCH}: it meets a wall that is not a plane through its centre.")
