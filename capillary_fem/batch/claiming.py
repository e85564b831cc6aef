"""Taking a folder for a job: its lock, and what there is in it to go on from."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from mpi4py import MPI

from capillary_fem.batch.finished import finished_summary
from capillary_fem.case.identity import changes, identity
from capillary_fem.case.schema import Case
from capillary_fem.container.parallel import on_root
from capillary_fem.errors import InputError
from capillary_fem.results import folder as results
from capillary_fem.results.checkpoint import Checkpoint

# What to do with a folder that is not empty.
Existing: TypeAlias = Literal["refuse", "resume", "overwrite"]


@dataclass(frozen=True)
class Claim:
    problem: dict[str, Any]  # its identity
    checkpoint: Checkpoint | None
    finished: dict[str, Any] | None  # the summary, if nothing is left to do
    clear: Callable[[], None]  # for a new start, once the case has proved valid


@contextmanager
def claimed(case: Case, folder: Path, existing: Existing, identify: Callable[[], dict[str, Any]]) -> Iterator[Claim]:
    """Nothing in the folder changes until the claim is cleared. Collective over all ranks."""
    comm = MPI.COMM_WORLD
    with ExitStack() as lock:

        def inspect() -> tuple[bool, dict[str, Any], Checkpoint | None, dict[str, Any] | None]:
            problem, was_there = identify(), folder.exists()
            if was_there:
                lock.enter_context(results.locked(folder))
            results.require_not_a_result(case.domain.mesh, folder)
            if existing == "refuse":
                results.require_unused(folder)
            checkpoint = checkpoint_to_resume(case, folder, problem) if existing == "resume" else None
            done = finished_summary(case, folder, problem) if existing == "resume" and checkpoint is None else None
            return was_there, problem, checkpoint, done

        def clear() -> None:
            if not was_there:  # made only now, so that a wrong case leaves nothing behind
                lock.enter_context(results.locked(folder))
                if existing != "overwrite":
                    results.require_unused(folder)
            results.clear_results(folder)

        was_there, problem, checkpoint, done = on_root(comm, inspect)
        yield Claim(problem, checkpoint, done, lambda: on_root(comm, clear))


def checkpoint_to_resume(case: Case, folder: Path, problem: dict[str, Any] | None = None) -> Checkpoint | None:
    """None if there is nothing to go on from. Refuses a folder whose content a resumed run would spoil."""
    checkpoint, summary = Checkpoint.find(folder), results.read_summary(folder)
    before = checkpoint.record["run"] if checkpoint else summary
    obstacle = None
    if before is None:
        obstacle = "it holds files with the names of results, but no run" if results.holds_results(folder) else None
    elif differences := changes(before["identity"], problem or identity(case)):
        obstacle = f"the problem has changed: {'; '.join(differences)}"
    elif (
        checkpoint is None and before["status"] in results.COMPLETE and finished_summary(case, folder, problem) is None
    ):
        obstacle = "it holds a run that is finished, with other [time] keys and no checkpoint"
    if obstacle:
        raise InputError(
            f"cannot resume {folder}, because {obstacle}. Use another --out, or --overwrite to start again."
        )
    if checkpoint is not None and (case.time.end or math.inf) < checkpoint.time * (1 - 1e-12):
        raise InputError(f"time.end: is {case.time.end:g}, but the run in {folder} has reached {checkpoint.time:g}.")
    return checkpoint
