"""What the command and the Python API both need of the libraries below them, settled before these are used."""

import os
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from capillary_fem.errors import CapillaryError

# Up to here, UFL's meshes have methods where this package uses properties.
_LAST_UNFIT = (2025, 10)
_TESTED = "2026.10.0"


def limit_threads() -> None:
    """libigl would start a thread for every core, in every rank. It reads this when it is first called."""
    os.environ.setdefault("IGL_NUM_THREADS", "1")


@cache
def require_fit_firedrake() -> None:
    """Without importing it, which is slow, and for an unfit one ends in an error far from the cause."""
    with suppress(PackageNotFoundError):  # a source tree on the path tells no version
        check_version(version("firedrake"))
    with suppress(ImportError, OSError, KeyError):
        from petsctools import get_petscvariables

        build = get_petscvariables()
        check_numbers(build["PETSC_SCALAR"], build["PETSC_PRECISION"])


def check_version(installed: str) -> None:
    if tuple(map(int, re.findall("[0-9]+", installed)[:2])) <= _LAST_UNFIT:
        raise CapillaryError(f"Firedrake {installed} is too old for capillary_fem. Install Firedrake {_TESTED}.")


def check_numbers(scalar: str, precision: str) -> None:
    if (scalar, precision) != ("real", "double"):
        raise CapillaryError(
            f"this Firedrake is built for {scalar} numbers in {precision} precision, and capillary_fem needs real ones "
            "in double precision. Use Firedrake's default build."
        )
