"""The units on a picture's axes, for a case that has [units]."""

import math

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.plots import style
from capillary_fem.results.opened import Results

_PREFIXES = dict(zip(range(-24, 12, 3), [*"yzafpnµm", "", *"kMG"], strict=True))
# Powers of the unit of length. The flow's time is no physical one.
_POWERS = {"length": 1, "time": 2, "speed": -1, "eigenvalue": -2, "volume": 3, "interface_area": 2, "wetted_area": 2}
_PER_DEPTH = ("volume", "interface_area", "wetted_area")
_SYMBOLS = {1: "{}", 2: "{}²", 3: "{}³", -1: "1/{}", -2: "1/{}²"}
_LITRES = {"mm³": "µL", "cm³": "mL"}


def axis_label(run: Results, column: str, name: str, values: Floats) -> tuple[str, float]:
    """The label of an axis, and the factor by which to multiply the values on it.

    `column` is one of the tables' own, not its copy in SI, or "length". Any other is taken to have no unit.
    """
    finite = values[np.isfinite(values)]
    quantity = "force" if column.startswith("force_") else column
    if run.scale and (found := run.scale.in_si(quantity, run.is_plane)):
        factor, symbol = found
        size = factor * float(np.abs(finite).max(initial=0)) or 1.0
        exponent = int(np.clip(3 * math.floor(math.log10(size) / 3), min(_PREFIXES), max(_PREFIXES)))
        return f"{name} ({_PREFIXES[exponent]}{symbol})", factor / 10.0**exponent
    unit = style.Unit.suiting(finite)
    return unit.label(name, unit_symbol(run, column)), 1 / unit.size


def unit_symbol(run: Results, column: str) -> str:
    """Of a quantity that is a power of the unit of length; empty for others, and without [units]."""
    if run.scale is None or column not in _POWERS:
        return ""
    symbol = _SYMBOLS[_POWERS[column] - (run.is_plane and column in _PER_DEPTH)].format(run.scale.symbol)
    return _LITRES.get(symbol, symbol)
