"""What the command and the Python API both need of the libraries below them, settled before these are used."""

import os
import warnings
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

from capillary_fem.backend.version import TESTED, installed, is_tested, release
from capillary_fem.errors import CapillaryError, CapillaryWarning

# Up to here, UFL's meshes have methods where this package uses properties.
_LAST_UNFIT = (2025, 10)


def limit_threads() -> None:
    """libigl would start a thread for every core, in every rank. It reads this when it is first called."""
    os.environ.setdefault("IGL_NUM_THREADS", "1")


@cache
def require_fit_firedrake() -> None:
    """Without importing it, which is slow, and for an unfit one ends in an error far from the cause."""
    if number := installed():
        check_version(number)
    if find_spec("firedrake") is not None and find_spec("pyop2") is None:
        raise CapillaryError(f"this Firedrake has no PyOP2, which capillary_fem needs. Install Firedrake {TESTED}.")
    with suppress(ImportError, OSError, KeyError):
        from petsctools import get_petscvariables

        build = get_petscvariables()
        check_numbers(build["PETSC_SCALAR"], build["PETSC_PRECISION"])


def check_version(number: str) -> None:
    if release(number) <= _LAST_UNFIT:
        raise CapillaryError(f"Firedrake {number} is too old for capillary_fem. Install Firedrake {TESTED}.")
    if not is_tested(number):
        warnings.warn(
            f"capillary_fem is tested with Firedrake {TESTED}. With Firedrake {number} it uses only the public API, "
            "and is several times slower.",
            CapillaryWarning,
            stacklevel=2,
        )


def check_numbers(scalar: str, precision: str) -> None:
    if (scalar, precision) != ("real", "double"):
        raise CapillaryError(
            f"this Firedrake is built for {scalar} numbers in {precision} precision, and capillary_fem needs real ones "
            "in double precision. Use Firedrake's default build."
        )
