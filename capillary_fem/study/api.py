"""Running a study from Python, as `capillary-fem study` does."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import fields
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arguments import flag
from capillary_fem.batch.api import existing_of, loaded_case
from capillary_fem.batch.run import Observer
from capillary_fem.batch.stopping import StopRequest
from capillary_fem.errors import InputError
from capillary_fem.study.plan import HALVED, Plan
from capillary_fem.study.refinement import run_levels
from capillary_fem.study.report import Row


def run_study(
    case: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    levels: int = 4,
    refine: str = "both",
    successive: bool = False,
    reference: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    observe: Observer | None = None,
) -> dict[str, Any]:
    """Refine a case into the folder `out`. Gives the columns of study.csv, with NaN for empty cells. Collective.

    The last four arguments are those of `run_case`.
    """
    if isinstance(levels, bool) or not isinstance(levels, Integral) or levels < 2:
        raise InputError(f"levels must be a whole number of at least 2, not {levels!r}")
    if not isinstance(refine, str) or refine not in HALVED:
        raise InputError(f"refine must be one of {', '.join(HALVED)}, not {refine!r}")
    if not isinstance(reference, str | os.PathLike | None):
        raise InputError(f"reference must be the path of a file or a result folder, not {type(reference).__name__}")
    existing, path = existing_of(resume, overwrite), None if reference is None else Path(reference)
    plan = Plan.of(loaded_case(case, overrides), int(levels), refine, flag("successive", successive), path)
    watcher = nullcontext(observe or (lambda _: None))
    rows = run_levels(plan, Path(out), existing, StopRequest(takes_signals=False), lambda *_: watcher)
    columns = {field.name: [getattr(row, field.name) for row in rows] for field in fields(Row)}
    return {name: np.array([np.nan if each is None else each for each in cells]) for name, cells in columns.items()}
