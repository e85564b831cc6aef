"""Following a resting state from Python, as `capillary-fem continuation` does."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from capillary_fem.batch.api import checked_overrides, existing_of, for_user
from capillary_fem.batch.run import Observer
from capillary_fem.batch.stopping import StopRequest
from capillary_fem.continuation.job import continue_into
from capillary_fem.continuation.variation import Variation
from capillary_fem.results.opened import Results


def run_continuation(
    case: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    vary: Mapping[str, Sequence[float]],
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    observe: Observer | None = None,
) -> Results:
    """Follow the resting state while one parameter or numeric key goes through its values. Collective over all ranks.

    The other arguments are those of `run_case`. `observe` is called with each resting state.
    """
    existing, variation = existing_of(resume, overwrite), Variation.of(case, (), checked_overrides(overrides), vary)
    watch = for_user(observe)
    continue_into(variation, Path(out), existing, StopRequest(takes_signals=False), lambda state, *_: watch(state))
    MPI.COMM_WORLD.barrier()
    return Results(Path(out))
