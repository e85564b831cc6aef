"""What the readers of CAD files hand on."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError


@dataclass(frozen=True)
class Source:
    """A checked file for OpenCASCADE."""

    format: str  # step, iges or brep
    text: str
    unit: str | None = None
    millimetres: float = 1.0  # in that unit; OpenCASCADE converts to them
    names: tuple[str, ...] = ()  # of its faces, each once
    excerpt: Callable[[frozenset[str]], str] | None = None  # its text with only the faces of some of these names
    notes: tuple[str, ...] = ()
    has_tessellations: bool = False  # which have been left out
    unconverted: "Source | None" = None  # the file labelled as millimetres, as converting breaks some seams


@dataclass(frozen=True)
class Size:
    """What is known of a container before it is meshed, in the file's unit."""

    extents: Floats  # one for each dimension
    volume: float  # 0 while it is unknown
    wall: float
    unit: str | None
    facets: int = 0  # of the wall, once it is meshed


# Raises an InputError if a container of that size must not be meshed.
SizeCheck = Callable[[Size], None]


def cut_off(cause: str) -> InputError:
    return InputError(f"it is cut off or damaged ({cause}). Copy or export it again.")


def tessellated() -> InputError:
    return InputError("it is tessellated, and has no exact faces. Export it with exact geometry (B-rep), or as STL.")


def naming_file(path: Path, error: InputError) -> InputError:
    return InputError(f"Cannot use the geometry {path}: {error}")


def shown_extents(extents: Floats) -> str:
    return " × ".join(f"{float(f'{extent:.3g}'):g}" for extent in extents)
