"""One case over lists of values: a folder for each combination, and one table of results."""

import hashlib
import itertools
import math
import re
import sys
import warnings
from codecs import BOM_UTF8
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from capillary_fem.batch.finished import finished_summary
from capillary_fem.case.identity import changes, identity
from capillary_fem.case.loading import load_case
from capillary_fem.case.schema import Case
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.results import folder as results
from capillary_fem.results.files import writing
from capillary_fem.results.tables import read_table, write_table

_MOST_RUNS = 100_000
_MEASURES = ("volume", "interface_area", "wetted_area", "energy", "components", "contact_angle", "pressure")
_RESULTS = ("status", "steps", "time", *_MEASURES, "seconds", "folder", "message")
# These columns appear only if a run has them.
_STABILITY = ("stability", "eigenvalue")
_IN_SI = ("energy_J", "energy_J_per_m", "pressure_Pa")


@dataclass(frozen=True)
class SweepRun:
    index: int
    values: dict[str, str]
    folder: Path
    case_file: Path
    fixed: Sequence[str]

    def case(self) -> Case:
        return load_case(self.case_file, [*self.fixed, *(f"{key}={value}" for key, value in self.values.items())])

    def is_complete(self) -> bool:
        try:
            return finished_summary(self.case(), self.folder) is not None
        except InputError:
            return False

    @property
    def log(self) -> Path:
        return self.folder.parent / "logs" / f"{self.folder.name}.log"

    @property
    def _error_file(self) -> Path:
        return self.log.with_suffix(".error")

    def note_error(self, message: str | None) -> None:
        """Kept outside the run's folder, which a wrong case never creates."""
        path = self._error_file
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            if message is not None:
                path.write_text(message, encoding="utf-8")

    @property
    def varied(self) -> dict[str, str]:
        """By column. A parameter may well be named as a result is, such as `volume`."""
        return {
            f"parameters.{key}" if _is_result(key) and key not in Case.model_fields else key: value
            for key, value in self.values.items()
        }

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"index": self.index, **self.varied, "folder": self.folder.name, "status": "pending"}
        summary = results.read_summary(self.folder)
        if summary is not None and self.is_complete():
            row |= {name: summary[name] for name in ("status", "steps", "time")} | self._final_measures(summary)
            row |= (
                {"stability": found["verdict"], "eigenvalue": found["eigenvalue"]}
                if (found := summary.get("stability"))
                else {}
            )
            row["seconds"] = round(sum(summary["seconds"].values()), 2)
        elif self._error_file.exists():
            row |= {"status": "failed", "message": self._error_file.read_text(encoding="utf-8")}
        elif summary is not None and summary["status"] not in results.COMPLETE:
            row |= {name: summary[name] for name in ("status", "steps", "time", "message")}
        return row

    def _final_forces(self, step: str) -> dict[str, str]:
        """As force_PATCH_x and so on. Only a run with a kept volume has any."""
        path = self.folder / results.FORCES
        return {
            f"force_{row['patch']}_{column.removeprefix('force_')}": value
            for row in (read_table(path) if path.exists() else [])
            if row["step"] == step
            for column, value in row.items()
            if column.startswith("force_")
        }

    def _final_measures(self, summary: dict[str, Any]) -> dict[str, str]:
        path = self.folder / results.HISTORY
        with suppress(InputError, IndexError, KeyError):
            last = read_table(path)[-1]
            if last["step"] == str(summary["steps"]):
                measures = {} if "level" in last else {name: last[name] for name in _MEASURES}
                measures |= {name: last[name] for name in _IN_SI if measures and name in last}
                return measures | self._final_forces(last["step"])
        return {"status": "failed", "message": f"{path} lacks its last row; remove the folder to run it again"}

    def require_same_problem(self) -> None:
        """Refuse a folder with another problem's results, before their row of the table is lost."""
        summary = results.read_summary(self.folder)
        try:
            differences = changes(summary["identity"], identity(self.case())) if summary else []
        except InputError:  # a wrong value fails its own run
            return
        if differences:
            raise InputError(
                f"{self.folder} holds the results of another problem: {'; '.join(differences)}. "
                "Use another --out, or --overwrite to start again."
            )


@dataclass(frozen=True)
class Sweep:
    folder: Path
    runs: list[SweepRun]
    command: list[str]  # that does one run, given --index

    @classmethod
    def of(cls, case_file: Path, fixed: Sequence[str], varied: Sequence[str], folder: Path) -> "Sweep":
        lists = dict(map(_parse_list, varied))
        if len({key.removeprefix("parameters.") for key in lists}) < len(varied):
            raise InputError("--vary names a key twice; give all its values in one list.")
        if (count := math.prod(map(len, lists.values()))) > _MOST_RUNS:
            raise InputError(f"--vary makes {count:,} runs; a sweep takes at most {_MOST_RUNS:,}.")
        combinations = (dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values()))
        runs = [SweepRun(k, values, folder / _name(values), case_file, fixed) for k, values in enumerate(combinations)]
        _require_a_valid_run(runs)
        options = [f"--out={folder}", *(f"--set={text}" for text in fixed), *(f"--vary={text}" for text in varied)]
        return cls(
            folder, runs, [sys.executable, "-P", "-m", "capillary_fem", "sweep", str(case_file.absolute()), *options]
        )

    @property
    def table(self) -> Path:
        return self.folder / "sweep.csv"

    def require_own_folder(self, runs: Sequence[SweepRun]) -> None:
        """Before these runs go on, when nothing may be overwritten."""
        if self.table.exists() and not self.table.read_bytes().removeprefix(BOM_UTF8).startswith(b"index"):
            raise InputError(f"{self.table} is not a sweep's table. Use another --out, or --overwrite to replace it.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapillaryWarning)
            for run in runs:
                run.require_same_problem()

    def write_table(self) -> list[dict[str, Any]]:
        """Made anew from the folders, so the jobs of an array can each do it as they end."""
        with results.locked(self.folder, patience=600), warnings.catch_warnings():
            warnings.simplefilter("ignore", CapillaryWarning)
            rows = [run.row() for run in self.runs]
            columns = [
                "index",
                *self.runs[0].varied,
                *_RESULTS,
                *(_STABILITY if any("stability" in row for row in rows) else ()),
                *dict.fromkeys(name for row in rows for name in row if name in _IN_SI or name.startswith("force_")),
            ]
            write_table(self.table, columns, rows)
        return rows


def _is_result(column: str) -> bool:
    return column in ("index", *_RESULTS, *_STABILITY, *_IN_SI) or column.startswith("force_")


def _parse_list(text: str) -> tuple[str, list[str]]:
    """Split KEY=V1,V2 at the commas outside brackets and quotes. Brackets around the whole list are optional."""
    key, _, listed = (part.strip() for part in text.partition("="))
    values = _split(listed)
    if len(values) == 1 and listed.startswith("[") and listed.endswith("]"):
        values = _split(listed[1:-1])
    if not key or not all(values):
        raise InputError(f"--vary {text!r}: write KEY=V1,V2, as in wall.angle=30,60,90.")
    if len(set(values)) < len(values):
        raise InputError(f"--vary {key}: a value is listed twice. If a comma is a decimal comma, write a point.")
    return key, values


def _split(text: str) -> list[str]:
    values, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def _name(values: dict[str, str]) -> str:
    """From the values and not the index, so that a longer list finds the runs of a shorter one."""
    exact = ",".join(f"{key}={value}" for key, value in values.items())
    safe = re.sub(r"[^A-Za-z0-9_.,=+-]+", "_", exact)[:120].lstrip(".")
    return safe if safe == exact else f"{safe}-{hashlib.sha256(exact.encode()).hexdigest()[:8]}"


def _require_a_valid_run(runs: Sequence[SweepRun]) -> None:
    """A wrong value fails its own runs. What fails them all, such as a misspelt key, is bad input."""
    errors = []
    for run in runs:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", CapillaryWarning)
                run.case()
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]
