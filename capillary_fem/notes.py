"""How a mesh's notes reach the user of a run: most as warnings, and plain facts as notes."""

import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress

from capillary_fem.errors import CapillaryWarning

_told: set[str] = set()


class Fact(str):
    """A note that casts no doubt on the answer, such as a file's unit. Its first sentence identifies it."""


def tell(notes: Iterable[str], stacklevel: int) -> None:
    """Each fact is given once, however many meshes a study or a sweep makes."""
    for note in notes:
        if not isinstance(note, Fact):
            warnings.warn(note, CapillaryWarning, stacklevel=stacklevel + 1)
        elif (subject := note.partition(". ")[0]) not in _told:
            _told.add(subject)
            printable = "".join(letter if letter.isprintable() else "?" for letter in note)
            with suppress(OSError):  # nobody is reading
                print(f"note: {printable}", file=sys.stderr, flush=True)


def forget_told() -> None:
    _told.clear()
