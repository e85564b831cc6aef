"""What a user may choose about the pictures."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from capillary_fem.arguments import numbers
from capillary_fem.errors import InputError
from capillary_fem.plots.style import DPI
from capillary_fem.results.opened import Frame, Results

FORMATS = ("png", "pdf", "svg", "gif")
_VIEWS = {"front": (-90, 0), "back": (90, 0), "right": (0, 0), "left": (180, 0), "top": (-90, 90), "bottom": (-90, -90)}
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4}
_INCHES = (1.5, 40)
_MOST_PIXELS = 8000
_MOST_FRAMES = 100


@dataclass(frozen=True)
class Options:
    """None leaves the choice to each picture."""

    frames: int | None = None
    times: tuple[float, ...] | None = None
    view: tuple[float, float] | None = None  # azimuth and elevation, in degrees
    width: float | None = None  # inches
    height: float | None = None
    dpi: int | None = None
    formats: tuple[str, ...] | None = None

    @classmethod
    def of(
        cls,
        frames: int | None = None,
        times: str | Sequence[float] | None = None,
        view: str | Sequence[float] | None = None,
        size: str | None = None,
        dpi: int | None = None,
        formats: str | None = None,
    ) -> "Options":
        """From the command's words, or from Python's values."""
        if frames is not None and times is not None:
            raise InputError("frames and times both choose what is drawn; give one of them.")
        if frames is not None and not (isinstance(frames, Integral) and 1 <= frames <= _MOST_FRAMES):
            raise InputError(f"frames must be a whole number from 1 to {_MOST_FRAMES}, not {frames!r}.")
        width, height = (None, None) if size is None else _inches(size, dpi or DPI)
        if (dpi or DPI) * max(width or 7, height or 0) > _MOST_PIXELS:
            raise InputError(f"size and dpi make more than {_MOST_PIXELS:,} pixels across; lower one of them.")
        return cls(frames, _times(times), _view(view), width, height, dpi, _formats(formats))

    @property
    def size(self) -> tuple[float | None, float | None]:
        return self.width, self.height

    def frames_of(self, run: Results, usual: int, *, end_visibly: bool = False) -> list[Frame]:
        """The saved frames nearest to the times, or a number of them from the first to the last. One is the last."""
        if self.times is None:
            count = self.frames or usual
            return run.frames(max(count, 2), end_visibly=end_visibly or count == 1)[-count:]
        saved = run.times
        if outside := [time for time in self.times if not saved[0] <= time <= saved[-1] * (1 + 1e-3)]:
            raise InputError(f"times: {outside[0]:g} is not within the run, from {saved[0]:g} to {saved[-1]:g}.")
        return run.frames_at(self.times)


USUAL = Options()


def _listed(values: str | Sequence[float]) -> np.ndarray:
    return np.atleast_1d(numbers(values.strip("[]() ").split(",") if isinstance(values, str) else values))


def _times(times: str | Sequence[float] | None) -> tuple[float, ...] | None:
    if times is None:
        return None
    listed = _listed(times)
    if listed.ndim != 1 or not 1 <= len(listed) <= _MOST_FRAMES or not np.isfinite(listed).all():
        raise InputError(f"times must be 1 to {_MOST_FRAMES} numbers, as in 0,0.05,0.1, not {times!r}.")
    return tuple(listed.tolist())


def _view(view: str | Sequence[float] | None) -> tuple[float, float] | None:
    if view is None:
        return None
    angles = _listed(_VIEWS.get(view.strip().lower(), view) if isinstance(view, str) else view)
    if angles.shape != (2,) or not math.isfinite(angles[0]) or not abs(angles[1]) <= 90:
        raise InputError(
            f"view must be an azimuth and an elevation within ±90 in degrees, as in -60,20, "
            f"or one of {', '.join(_VIEWS)}, not {view!r}."
        )
    return float(angles[0]), float(angles[1])


def _inches(size: str, dpi: int) -> tuple[float, float | None]:
    match = re.fullmatch(r"(\d*\.?\d+)(?:[x×,](\d*\.?\d+))?(in|cm|mm|px|)", size.lower().replace(" ", ""))
    sides = [float(side) / _PER_INCH.get(match[3], dpi) for side in match.groups()[:2] if side] if match else []
    if not sides or not all(_INCHES[0] <= side <= _INCHES[1] for side in sides):
        raise InputError(
            f"size must be a width, or width x height, of {_INCHES[0]} to {_INCHES[1]} inches, "
            f"as in 3.4, 6x4, 85mm or 1200x900px, not {size!r}."
        )
    return sides[0], sides[1] if len(sides) == 2 else None


def _formats(formats: str | None) -> tuple[str, ...] | None:
    if formats is None:
        return None
    listed = tuple(dict.fromkeys(word.strip(" .").lower() for word in formats.split(",")))
    if not set(listed) <= set(FORMATS):
        raise InputError(f"format must be among {', '.join(FORMATS)}, as in pdf,png, not {formats!r}.")
    return listed
