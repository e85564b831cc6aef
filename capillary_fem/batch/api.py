"""Running a case from Python, as `capillary-fem run` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from capillary_fem.arguments import flag
from capillary_fem.batch.claiming import Existing
from capillary_fem.batch.run import Observer, run_into
from capillary_fem.batch.simulation import AnyState
from capillary_fem.batch.stopping import StopRequest
from capillary_fem.case.loading import load_case
from capillary_fem.case.schema import Case
from capillary_fem.container.parallel import any_rank
from capillary_fem.errors import InputError
from capillary_fem.results.opened import Results
from capillary_fem.results.recorder import sets_of


def run_case(
    case: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    observe: Observer | None = None,
) -> Results:
    """Run a case file, or a dict laid out like one, into the folder `out`. Collective over all ranks.

    `overrides` has values by dotted key, and None removes a key. `observe` is called with each state. The program's
    signal handlers stay as they are.
    """
    existing, loaded = existing_of(resume, overwrite), loaded_case(case, overrides)
    run_into(loaded, Path(out), existing, StopRequest(takes_signals=False), for_user(observe))
    MPI.COMM_WORLD.barrier()
    return Results(Path(out))


def for_user(observe: Observer | None) -> Observer:
    """It is given states whose interface any rank may ask for. A program may observe on one rank alone. Collective."""
    is_observed = any_rank(MPI.COMM_WORLD, observe is not None)

    def show(state: AnyState) -> None:
        for each in sets_of(state) if is_observed else ():
            each.for_any_rank()
        if observe is not None:
            observe(state)

    return show


def existing_of(resume: bool, overwrite: bool) -> Existing:
    if flag("resume", resume) & flag("overwrite", overwrite):
        raise InputError("give resume or overwrite, not both")
    return "resume" if resume else "overwrite" if overwrite else "refuse"


def loaded_case(case: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None) -> Case:
    return load_case(case, values=checked_overrides(overrides))


def checked_overrides(overrides: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict, as in {{"wall.angle": 70}}, not {overrides!r}')
    return overrides or {}
