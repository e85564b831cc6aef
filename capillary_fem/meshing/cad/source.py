"""What the readers of CAD files hand on."""

from collections.abc import Callable
from dataclasses import dataclass, field

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError


@dataclass(frozen=True)
class Source:
    """A checked file for OpenCASCADE.

    Gmsh passes on the colours of faces, but not their names. So each face gets a colour that stands for its name.
    """

    format: str  # step, iges or brep
    text: str
    unit: str | None = None
    millimetres: float = 1.0  # in that unit; OpenCASCADE converts to them
    names: dict[tuple[int, int, int], str] = field(default_factory=dict)  # by colour
    notes: tuple[str, ...] = ()
    unconverted: "Source | None" = None  # the file labelled as millimetres, as converting breaks some seams


@dataclass(frozen=True)
class Size:
    """What is known of a container before it is meshed, in the file's unit."""

    extents: Floats  # one for each dimension
    volume: float  # 0 while it is unknown
    wall: float
    unit: str | None


# Raises an InputError if a container of that size must not be meshed.
SizeCheck = Callable[[Size], None]


def palette(names: list[str]) -> dict[str, tuple[int, int, int]]:
    """A colour for each name, and one for none. No program uses these by default."""
    return {name: (1 + k % 250, 1 + k // 250, 77) for k, name in enumerate(dict.fromkeys(["", *names]))}


def cut_off(cause: str) -> InputError:
    return InputError(f"it is cut off or damaged ({cause}). Copy or export it again.")
