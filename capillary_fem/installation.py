"""What the command and the Python API both need of the libraries below them, settled before these are used."""

import os
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec

from capillary_fem.errors import CapillaryError

# Up to here, UFL's meshes have methods where this package uses properties.
_LAST_UNFIT = (2025, 10)
_TESTED = "2026.10.0"
_TRY_LATER = "CAPILLARY_FEM_UNTESTED_FIREDRAKE"


def limit_threads() -> None:
    """libigl would start a thread for every core, in every rank. It reads this when it is first called."""
    os.environ.setdefault("IGL_NUM_THREADS", "1")


@cache
def require_fit_firedrake() -> None:
    """Without importing it, which is slow, and for an unfit one ends in an error far from the cause."""
    with suppress(PackageNotFoundError):  # a source tree on the path tells no version
        check_version(version("firedrake"))
    if find_spec("firedrake") is not None and find_spec("pyop2") is None:
        raise CapillaryError(f"this Firedrake has no PyOP2, which capillary_fem needs. Install Firedrake {_TESTED}.")
    with suppress(ImportError, OSError, KeyError):
        from petsctools import get_petscvariables

        build = get_petscvariables()
        check_numbers(build["PETSC_SCALAR"], build["PETSC_PRECISION"])


def check_version(installed: str) -> None:
    if _release(installed) <= _LAST_UNFIT:
        raise CapillaryError(f"Firedrake {installed} is too old for capillary_fem. Install Firedrake {_TESTED}.")
    if _release(installed) > _release(_TESTED) and os.environ.get(_TRY_LATER) != "1":
        raise CapillaryError(
            f"Firedrake {installed} is newer than this capillary_fem, which relies on its internals and might give "
            f"wrong answers. Install Firedrake {_TESTED}, or a later capillary_fem. To try it all the same, set "
            f"{_TRY_LATER}=1, and run the tests first."
        )


def _release(number: str) -> tuple[int, ...]:
    """The year and the month. Patch releases keep the internals."""
    return tuple(map(int, re.findall("[0-9]+", number)[:2]))


def check_numbers(scalar: str, precision: str) -> None:
    if (scalar, precision) != ("real", "double"):
        raise CapillaryError(
            f"this Firedrake is built for {scalar} numbers in {precision} precision, and capillary_fem needs real ones "
            "in double precision. Use Firedrake's default build."
        )
