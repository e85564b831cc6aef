"""Checks of the public API's plain arguments."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError


def positive(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def finite(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def flag(name: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def numbers(values: ArrayLike) -> Floats:
    """NaN if they are none, for the caller to refuse in its own words."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def require_not_before(end: float, start: float) -> None:
    if end < start * (1 - 1e-12):
        raise InputError(f"end is {end:.6g}, before the initial state's time {start:.6g}")
