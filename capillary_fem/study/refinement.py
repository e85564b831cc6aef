"""Running a study's levels. Each is an ordinary result folder, so a study resumes as a run does."""

import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from capillary_fem.batch.claiming import Existing, checkpoint_to_resume
from capillary_fem.batch.finished import finished_summary
from capillary_fem.batch.run import Observer, run_into
from capillary_fem.batch.stopping import StopRequest
from capillary_fem.case.problem import Problem
from capillary_fem.container.parallel import any_rank, on_root
from capillary_fem.errors import InputError
from capillary_fem.results import folder as results
from capillary_fem.study.measuring import (
    LevelResult,
    errors_between,
    errors_from_exact,
    errors_from_reference,
    require_same_set,
)
from capillary_fem.study.plan import Plan
from capillary_fem.study.report import Row, clear_report, holds_report, write_report


def run_levels(
    plan: Plan,
    folder: Path,
    existing: Existing,
    stop: StopRequest,
    progress: Callable[[float | None, str], AbstractContextManager[Observer]],
) -> list[Row]:
    """A row for each finished level; fewer than planned after a stop request. Collective."""
    comm, rows = MPI.COMM_WORLD, list[Row]()

    def claim() -> None:
        if existing == "refuse":
            results.require_unused(folder)
        if existing == "resume" and holds_report(folder) and not _level_folder(folder, 0).is_dir():
            raise InputError(
                f"cannot resume {folder}, because it holds files with the names of a study's report, but no study. "
                "Use another --out, or --overwrite to replace them."
            )
        problem = Problem.of(plan.cases[0])  # a wrong mesh or start must cost no earlier result
        if plan.exact is not None and not plan.is_of_rest:
            require_same_set(problem)
        if plan.given is not None:
            plan.given.require_dimension(problem.mesh.dimension)
        levels = [
            entry for entry in folder.glob("level_*") if re.fullmatch(r"level_\d+", entry.name) and entry.is_dir()
        ]
        for entry in levels:
            results.require_not_a_result(problem.case.domain.mesh, entry)
            if existing == "overwrite" and plan.given and plan.given.path.resolve().is_relative_to(entry.resolve()):
                raise InputError(f"--reference: --overwrite would replace {plan.given.path}. Use another --out.")
        lock.enter_context(results.locked(folder))
        if existing == "overwrite":
            clear_report(folder)
            for entry in levels:
                results.clear_results(entry)
        for level, case in enumerate(plan.cases):
            checkpoint_to_resume(case, _level_folder(folder, level))

    def finish_level() -> Row:
        row = _measure(plan, folder, summary, rows)
        write_report(plan, [*rows, row], folder)
        return row

    has_worked = False  # every job takes at least one step, however short its time
    with ExitStack() as lock:
        on_root(comm, claim)
        for level, case in enumerate(plan.cases):
            summary = on_root(comm, partial(finished_summary, case, _level_folder(folder, level)))
            if summary is None:
                if has_worked and any_rank(comm, stop.reason()):
                    break
                with progress(case.time.end, f"level {level}: ") as observe:
                    summary = run_into(case, _level_folder(folder, level), "resume", stop, observe)
                has_worked = True
            if summary["status"] == "interrupted":
                break
            rows.append(on_root(comm, finish_level))
    return rows


def _level_folder(folder: Path, level: int) -> Path:
    return folder / f"level_{level}"


def _measure(plan: Plan, folder: Path, summary: Any, earlier: list[Row]) -> Row:
    level = len(earlier)
    case = plan.cases[level]
    result = LevelResult(case, _level_folder(folder, level))
    cell_size = case.domain.cell_size or summary["cell_size"]
    error = volume_error = None
    if plan.exact:
        error, volume_error = errors_from_exact(result, cell_size)
    elif plan.given:
        error, volume_error = errors_from_reference(result, plan.given)
    elif earlier:
        error, volume_error = errors_between(
            result, LevelResult(plan.cases[level - 1], _level_folder(folder, level - 1))
        )
    before = earlier[-1] if earlier else None
    return Row(
        level=level,
        cell_size=cell_size,
        step=case.time.step or summary["time"] / summary["steps"],
        vertices=summary["vertices"],
        error=error,
        order=_order(before.error, error) if before else None,
        seconds=round(sum(summary["seconds"].values()), 3),
        volume_error=volume_error,
        volume_order=_order(before.volume_error, volume_error) if before and not plan.is_of_rest else None,
        epsilon=case.scheme.epsilon,
        reference=plan.reference,
        norm="maximum" if plan.is_of_function else "Hausdorff",
    )


def _order(coarse: float | None, fine: float | None) -> float | None:
    return math.log2(coarse / fine) if coarse and fine else None
