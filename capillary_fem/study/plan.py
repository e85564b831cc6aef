"""The levels of a refinement study, and what they are compared with."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.case.exact import moving_solution
from capillary_fem.case.loading import load_case
from capillary_fem.case.problem import Problem, beyond_the_paper
from capillary_fem.case.schema import Case
from capillary_fem.case.surface import Surface
from capillary_fem.errors import InputError
from capillary_fem.study.reference import Reference, read_reference

HALVED = {"both": "the cell size and the step", "space": "the cell size", "time": "the step", "epsilon": "epsilon"}


@dataclass(frozen=True)
class Plan:
    cases: tuple[Case, ...]
    refine: str
    exact: str | None  # the solution's name
    given: Reference | None = None  # with neither, successive levels are compared

    @classmethod
    def of(cls, case: Case, levels: int, refine: str, successive: bool, reference: Path | None = None) -> "Plan":
        if successive and reference is not None:
            raise InputError("--reference: compares each level with a file, and --successive with the level before.")
        given = None if reference is None else read_reference(reference)
        exact = None if successive or given or case.exact is None else case.exact.solution
        if exact is not None:
            _require_solvable(case, exact)
        elif given is not None:
            given.require_fit(case)
        elif case.time.stop_when_steady:
            raise InputError(
                "time.stop_when_steady: levels are compared at one time, so they must all run to time.end."
            )
        if refine == "time" and case.time.step is None and case.time.tolerance is None:
            raise InputError(
                "--refine time: needs time.step or time.tolerance; without them the steps follow the mesh."
            )
        cases, common = [], _function_levels(case, given)
        for level in range(levels):
            try:
                cases.append(load_case(case.resolved(), values=common | _values(case, level, refine)))
            except InputError as error:
                raise InputError(f"level {level} of --levels {levels}: {error}") from None
        return cls(tuple(cases), refine, exact, given)

    @property
    def reference(self) -> str:
        if self.given is not None:
            return f"the reference {self.given.name}"
        return f"the exact {self.exact}" if self.exact else "the level before"

    @property
    def is_successive(self) -> bool:
        return self.exact is None and self.given is None

    @property
    def is_of_rest(self) -> bool:
        return self.exact is not None and self.cases[0].exact is not None and self.cases[0].exact.is_at_rest

    @property
    def is_of_function(self) -> bool:
        return _has_function(self.cases[0])

    def describe(self) -> list[str]:
        measured = (
            "between successive levels, with no exact solution" if self.is_successive else f"against {self.reference}"
        )
        lines = [f"Each level halves {HALVED[self.refine]}. Errors are measured {measured}."]
        if self.is_of_function:
            lines.append("The error is the largest difference of the functions u, on the level sets that are followed.")
        if self.cases[0].time.step is None:
            follows = self.cases[0].time.tolerance is None
            lines.append(f"The steps are adaptive{', and follow the mesh' if follows else ''}; h is their mean.")
        domain = self.cases[0].domain
        if self.refine in ("both", "space") and domain.far_cell_size is not None:
            lines.append(f"The cell size is that near the interface; far_cell_size stays {domain.far_cell_size:g}.")
        if self.refine in ("both", "space") and domain.mesh is not None and not domain.round_walls:
            lines.append(
                "The mesh file's cells are split, but the wall's shape is not refined: it stays the file's polygon, "
                "and the study converges to the flow in that. For a curved wall, set domain.round_walls = true."
            )
        return lines


def _has_function(case: Case) -> bool:
    return case.initial is not None and case.initial.function is not None


def _function_levels(case: Case, given: Reference | None) -> dict[str, Any]:
    """All runs must follow the same level sets, but a count would spread them over each mesh's own range."""
    if case.initial is None or case.initial.function is None or not isinstance(case.initial.levels, int):
        return {}
    if given is not None:
        return {"initial.levels": given.levels}
    values, count = case.initial.function(Problem.of(case).mesh.points), case.initial.levels
    return {"initial.levels": values.min() + (np.arange(count) + 0.5) * np.ptp(values) / count}


def _values(case: Case, level: int, refine: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    factor = 0.5**level
    if refine in ("both", "time") and case.time.step is not None:
        values["time.step"] = case.time.step * factor
    if refine in ("both", "time") and case.time.tolerance is not None:
        values["time.tolerance"] = case.time.tolerance * factor**2
    if refine in ("both", "space"):
        if case.domain.cell_size is not None:
            values["domain.cell_size"] = case.domain.cell_size * factor
        else:
            values["domain.refine"] = (case.domain.refine or 0) + level
    if refine == "epsilon":
        values["scheme.epsilon"] = case.scheme.epsilon * factor
    return values


def _require_solvable(case: Case, exact: str) -> None:
    if _has_function(case):
        raise InputError(
            f'exact.solution: "{exact}" is one interface, not a function. Use --successive to compare the levels.'
        )
    if case.domain.obstacles:
        raise InputError(
            f'exact.solution: "{exact}" knows nothing of domain.obstacles. Use --successive to compare the levels.'
        )
    is_at_rest = case.exact is not None and case.exact.is_at_rest
    needed, harmless = ["a preserved volume"] * is_at_rest, ("order 2", "an anisotropic surface energy", "a mobility")
    _require_fit_surface(case, exact, is_at_rest)
    if [option for option in beyond_the_paper(case) if option not in harmless] != needed:
        volume = "true" if needed else "false"
        raise InputError(
            f'exact.solution: "{exact}" needs preserve_volume = {volume}, a plain wall.angle, '
            "and neither forcing nor gravity."
        )
    if not is_at_rest:
        solution = moving_solution(case)
        if case.time.end is None:
            raise InputError(f'time.end: is missing; the exact "{exact}" never comes to rest.')
        for time in (0, case.time.end):
            solution.surface(time)


def _require_fit_surface(case: Case, exact: str, is_at_rest: bool) -> None:
    surface = case.surface or Surface()
    if exact == "wulff":
        if surface.mobility not in ("energy", surface.energy) or (surface.facets and surface.mobility is None):
            raise InputError('exact.solution: "wulff" shrinks self-similarly only with surface.mobility = "energy".')
    elif (surface.has_energy and exact != "winterbottom") or (surface.has_mobility and not is_at_rest):
        raise InputError(f'exact.solution: "{exact}" does not hold with this [surface]. Use "wulff" or "winterbottom".')
