"""A result folder, read for drawing."""

import csv
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.results.folder import CONTAINER, FINAL_INTERFACE, HISTORY, INTERFACES, SUMMARY
from capillary_fem.results.vtk import read_collection, read_surface

_REMARKS = {
    "vanished": "vanished by",
    "filled": "filled the container by",
    "steady": "at rest by",
    "interrupted": "interrupted at",
    "failed": "the solver failed after",
}


@dataclass(frozen=True, eq=False)
class Surface:
    """Lines in 2D or triangles in 3D, whose normals point out of what they bound."""

    points: Floats  # (vertices, dimension)
    cells: Ints
    levels: Floats | None = None  # at the points, in a run of the function operator
    normals: Floats | None = None  # at the points, where the file has them

    @classmethod
    def read(cls, path: Path, dimension: int | None = None) -> Self:
        points, cells, point_data = read_surface(path)
        dimension = dimension or cells.shape[1]
        return cls(
            points[:, :dimension], cells.reshape(-1, dimension), point_data.get("level"), point_data.get("normal")
        )


@dataclass(frozen=True, eq=False)
class Frame:
    time: float
    interface: Surface


class SavedRun:
    """What a run has written so far. It may still be running, or have been killed before it wrote a summary."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        for name in (CONTAINER, INTERFACES, HISTORY):
            if not (folder / name).is_file():
                cause = f"it has no {name}" if folder.is_dir() else "there is no such folder"
                raise InputError(f"{folder} is no result folder: {cause}. Give the --out folder of a run.")
        self.wall = Surface.read(folder / CONTAINER)
        self.dimension = self.wall.points.shape[1]
        self._summary = _read_summary(folder / SUMMARY)
        self._files = [(time, path) for time, path in read_collection(folder / INTERFACES) if path.is_file()]
        final, end = folder / FINAL_INTERFACE, self._summary.get("time")
        if final.is_file() and isinstance(end, int | float) and all(time < end for time, _ in self._files):
            self._files.append((end, final))
        if not self._files:
            raise InputError(f"{folder} holds no frame of the interface to draw.")

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The columns of history.csv, with NaN for empty cells."""
        return _read_history(self.folder / HISTORY)

    @property
    def levels(self) -> Floats | None:
        """The levels that a run of the function operator follows."""
        levels = np.unique(self.history.get("level", []))
        return levels if len(levels) else None

    @property
    def remark(self) -> str:
        """How the run ended, unless it simply reached its end time."""
        words = _REMARKS.get(str(self._summary.get("status")))
        return f"{words} t = {self._files[-1][0]:.4g}" if words else ""

    def volume_at(self, time: float) -> float | None:
        rows = np.flatnonzero(np.isclose(self.history["time"], time, rtol=1e-6, atol=0))
        return float(self.history["volume"][rows[-1]]) if len(rows) else None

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
        return [Frame(time, Surface.read(path, self.dimension)) for time, path in files]


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None


def _read_history(path: Path) -> dict[str, Floats]:
    try:
        # A last line without its end was cut short by a kill.
        names, *rows = csv.reader(path.read_text(encoding="utf-8-sig").split("\n")[:-1])
        values = np.array([[float(cell or "nan") for cell in row] for row in rows if row]).reshape(-1, len(names))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None
    if not {"time", "volume"} <= set(names):
        raise InputError(f"cannot read the result file {path}: it needs the columns time and volume.")
    return dict(zip(names, values.T, strict=True))
