"""Telling whether a folder already holds a case's result, which studies and sweeps then skip."""

from pathlib import Path
from typing import Any

from capillary_fem.case.identity import changes, flattened, identity
from capillary_fem.case.schema import Case
from capillary_fem.results.folder import COMPLETE, read_summary


def finished_summary(case: Case, folder: Path, problem: dict[str, Any] | None = None) -> dict[str, Any] | None:
    """The folder's summary, if it is of this very problem, run to this end."""
    summary = read_summary(folder)
    if summary is None or summary["status"] not in COMPLETE:
        return None
    times = (dict(flattened(tables["time"], "time.")) for tables in (summary["case"], case.resolved()))
    is_same = not changes(summary["identity"], problem or identity(case)) and not changes(*times)
    return summary if is_same else None
