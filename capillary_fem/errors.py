"""The errors and the warning that users are meant to see, and wording that their messages share."""

import math
from collections.abc import Iterable, Iterator

NO_PATH = "there is no path from the inlet to the outlet: they are in separate pieces of the container"


class CapillaryError(Exception):
    """A failure whose message is complete without a traceback."""


class InputError(CapillaryError, ValueError):
    """A case, mesh or argument is wrong. The message names it and says what to do."""


class SolverError(CapillaryError, RuntimeError):
    """A step failed on every path that was tried. The message gives the likely cause."""


class StorageError(CapillaryError, OSError):
    """Results could not be written. What was written before is intact."""


class CapillaryWarning(UserWarning):
    """The input is accepted, but may not be what was meant."""


def format_point(point: Iterable[float]) -> str:
    """A place, for a message. Round-off beside a larger coordinate is shown as 0."""
    coordinates = list(point)
    noise = 1e-12 * max(map(abs, coordinates))
    return "(" + ", ".join("0" if abs(value) <= noise < math.inf else f"{value:.6g}" for value in coordinates) + ")"


def radians_warning(key: str, largest_angle: float) -> Iterator[str]:
    if largest_angle <= math.pi:
        yield (
            f"{key}: {largest_angle:.4g} looks like radians, but angles are in degrees. "
            f"{largest_angle:.4g} radians are {math.degrees(largest_angle):.4g} degrees."
        )
