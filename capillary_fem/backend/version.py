"""The one check of whether the internals of the installed Firedrake are those that this package knows."""

import os
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, version

TESTED = "2026.10.0"
PUBLIC_API_ONLY = "CAPILLARY_FEM_PUBLIC_API"


def uses_internals() -> bool:
    return is_tested(installed()) and os.environ.get(PUBLIC_API_ONLY) != "1"


def is_tested(number: str | None) -> bool:
    """Patch releases keep the internals. A development version may have any."""
    return number is not None and bool(re.fullmatch(r"[0-9.]+", number)) and release(number) == release(TESTED)


def release(number: str) -> tuple[int, ...]:
    """The year and the month."""
    return tuple(map(int, re.findall("[0-9]+", number)[:2]))


@cache
def installed() -> str | None:
    """Without importing Firedrake, which is slow. A source tree on the path tells no version."""
    try:
        return version("firedrake")
    except PackageNotFoundError:
        return None
