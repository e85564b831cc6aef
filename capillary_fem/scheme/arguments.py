"""Checks of the public API's plain arguments."""

import math
from numbers import Real

from capillary_fem.errors import InputError


def positive(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
