"""CSV tables that grow as a run goes, and can be cut back to a checkpoint."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from capillary_fem.errors import InputError
from capillary_fem.results.files import replace_file, writing


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]] = ()) -> None:
    replace_file(path, _lines([columns, *([row.get(column) for column in columns] for row in rows)]))


def append_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    append_text(path, _lines(rows))


def append_text(path: Path, text: str) -> None:
    """All of it arrives, or none."""
    with writing(path):
        size = path.stat().st_size
        try:
            with path.open("a", encoding="utf-8", newline="") as file:
                file.write(text)
        except OSError:
            with suppress(OSError):
                os.truncate(path, size)
            raise


def read_table(path: Path) -> list[dict[str, str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None


def cut_table(path: Path, columns: Sequence[str], last_step: int) -> int | None:
    """Drop the rows after `last_step`, and any that a kill left unfinished. Returns the last step that is left."""
    with writing(path):
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True) if path.exists() else []
    steps = [(line, line.partition(",")[0]) for line in lines[1:] if line.endswith("\n")]
    kept = [(line, int(step)) for line, step in steps if step.isdigit() and int(step) <= last_step]
    # Rows of an older format get empty cells for the columns that it lacked.
    padded = (line.rstrip("\n") + "," * (len(columns) - 1 - line.count(",")) + "\n" for line, _ in kept)
    replace_file(path, _lines([columns]) + "".join(padded))
    return kept[-1][1] if kept else None


def _lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Floats keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        try:
            float(value)
        except ValueError:
            return "'" + value
    return value
