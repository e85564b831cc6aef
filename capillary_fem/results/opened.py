"""A result folder, read as arrays."""

import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.results.folder import (
    CONTACT,
    CONTAINER,
    CONTINUATION,
    DROPS,
    FINAL_INTERFACE,
    FORCES,
    HISTORY,
    INTERFACES,
    POCKETS,
    SUMMARY,
    require_known_format,
)
from capillary_fem.results.surface import Surface
from capillary_fem.results.units import Scale
from capillary_fem.results.vtk import read_collection

_REMARKS = {
    "vanished": "vanished by",
    "filled": "filled the container by",
    "steady": "at rest by",
    "interrupted": "interrupted at",
    "failed": "the solver failed after",
}


@dataclass(frozen=True, eq=False)
class Frame:
    time: float
    interface: Surface
    volume: float | None = None
    is_revolved: bool = False  # whether that is the volume of a body of revolution
    clock: str = "t"  # what `time` is: in a continuation, the value of this key


class Results:
    """What a run has written so far. It may still be running, or have been killed before it wrote a summary."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        for name in (CONTAINER, INTERFACES, HISTORY):
            if not (folder / name).is_file():
                cause = f"it has no {name}" if folder.is_dir() else "there is no such folder"
                raise InputError(f"{folder} is no result folder: {cause}. Give the --out folder of a run.")
        self.summary = _read_summary(folder / SUMMARY)
        require_known_format(self.summary.get("format_version", 1), folder / SUMMARY)
        self.is_axisymmetric = bool(self.summary.get("axisymmetric"))
        self.wall = Surface.read(folder / CONTAINER)
        self.dimension = self.wall.points.shape[1]
        self.is_plane = self.dimension == 2 and not self.is_axisymmetric
        units = self.summary.get("case", {}).get("units")
        self.scale = Scale(units["length"], units["surface_tension"]) if units else None
        self._files = [(time, path) for time, path in read_collection(folder / INTERFACES) if path.is_file()]
        final, end = folder / FINAL_INTERFACE, self.summary.get("time")
        if final.is_file() and isinstance(end, int | float) and all(time < end for time, _ in self._files):
            self._files.append((end, final))
        if not self._files:
            raise InputError(f"{folder} holds no frame of the interface to draw.")

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The columns of history.csv, with NaN for empty cells."""
        return _read_columns(self.folder / HISTORY, ("time", "volume"))

    @cached_property
    def contact(self) -> dict[str, Floats]:
        """The columns of contact.csv."""
        return _read_columns(self.folder / CONTACT, ("step", "x"))

    @cached_property
    def drops(self) -> dict[str, Floats]:
        """The columns of drops.csv."""
        return _read_columns(self.folder / DROPS, ("drop", "volume"))

    @cached_property
    def pockets(self) -> dict[str, Any]:
        """The columns of pockets.csv. That of the phases holds text."""
        return _read_columns(self.folder / POCKETS, ("pocket", "volume"))

    @cached_property
    def forces(self) -> dict[str, Any]:
        """The columns of forces.csv. That of the patches holds text."""
        return _read_columns(self.folder / FORCES, ("patch", "force_x"))

    @cached_property
    def continuation(self) -> dict[str, Any]:
        """The columns of continuation.csv. That of the verdicts holds text."""
        return _read_columns(self.folder / CONTINUATION, ("value", "eigenvalue"))

    @property
    def times(self) -> Floats:
        """Of the saved frames."""
        return np.array([time for time, _ in self._files])

    def interface(self, index: int = -1) -> Surface:
        """Of a saved frame, counted as in a list."""
        return Surface.read(self._files[index][1], self.dimension)

    @property
    def levels(self) -> Floats | None:
        """The levels that a run of the function operator follows."""
        levels = np.unique(self.history.get("level", []))
        return levels if len(levels) else None

    @property
    def remark(self) -> str:
        """How the run ended, unless it simply reached its end time."""
        if "continuation" in self.summary:
            return ""
        words = _REMARKS.get(str(self.summary.get("status")))
        return f"{words} t = {self._files[-1][0]:.4g}" if words else ""

    def _frame(self, time: float, path: Path) -> Frame:
        rows = np.flatnonzero(np.isclose(self.history["time"], time, rtol=1e-6, atol=0))
        values = self.continuation["value"] if "continuation" in self.summary else ()
        return Frame(
            values[round(time) - 1] if round(time) <= len(values) > 0 else time,
            Surface.read(path, self.dimension),
            self.history["volume"][rows[-1]] if len(rows) else None,
            self.is_axisymmetric,
            self.summary.get("continuation", {}).get("key", "t"),
        )

    def frames(self, most: int, *, end_visibly: bool = False) -> list[Frame]:
        """The first and last frames, and others about evenly spaced in time.

        With `end_visibly`, a last frame in which the interface is gone gives way to the one before it.
        """
        files = self._files
        if end_visibly and len(files) > 1 and not len(Surface.read(files[-1][1], self.dimension).cells):
            files = files[:-1]
        if len(files) > most:
            times = np.array([time for time, _ in files])
            wanted = np.linspace(times[0], times[-1], most)
            files = [files[index] for index in np.unique(np.abs(times - wanted[:, None]).argmin(axis=1))]
        return [self._frame(time, path) for time, path in files]

    def frames_at(self, times: Sequence[float]) -> list[Frame]:
        """The saved frames that are nearest to the times, each once and in order."""
        nearest = np.abs(self.times - np.array(times)[:, None]).argmin(axis=1)
        return [self._frame(*self._files[index]) for index in np.unique(nearest)]


def open_results(folder: str | Path) -> Results:
    """The results in a run's folder. This needs no Firedrake."""
    return Results(Path(folder))


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig"))) if path.exists() else {}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None


def _read_columns(path: Path, needed: tuple[str, str]) -> dict[str, Floats]:
    try:
        # A last line without its end was cut short by a kill.
        names, *rows = csv.reader(path.read_text(encoding="utf-8-sig").split("\n")[:-1])
        cells = np.array([row for row in rows if row], dtype=object).reshape(-1, len(names))
        values = [
            column.astype(str)
            if name in ("patch", "stability", "phase")
            else np.where(column == "", "nan", column).astype(float)
            for name, column in zip(names, cells.T, strict=True)
        ]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None
    if not set(needed) <= set(names):
        raise InputError(f"cannot read the result file {path}: it needs the columns {needed[0]} and {needed[1]}.")
    return dict(zip(names, values, strict=True))
