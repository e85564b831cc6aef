"""From the solver's numbers, which have the surface tension 1 and the case's unit of length, to SI."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
# A quantity is its number times the surface tension times this power of the unit of length.
_SI = {"pressure": (-1, "Pa"), "force": (1, "N"), "energy": (2, "J")}
_FORCES = ("force_x", "force_y", "force_z")


@dataclass(frozen=True)
class Scale:
    length: str  # a key of METRES
    surface_tension: float  # N/m

    @property
    def symbol(self) -> str:
        return self.length.replace("u", "µ")

    def in_si(self, quantity: str, is_plane: bool) -> tuple[float, str] | None:
        """The factor and the unit of a pressure, force or energy. In the plane the last two are per depth."""
        if quantity not in _SI:
            return None
        power, unit = _SI[quantity]
        if is_plane and quantity != "pressure":
            power, unit = power - 1, f"{unit}/m"
        return self.surface_tension * METRES[self.length] ** power, unit


class SIColumns:
    """The columns in SI that follow a table's own. There are none without a scale."""

    def __init__(self, columns: Sequence[str], scale: Scale | None, is_plane: bool) -> None:
        self._sources: dict[str, tuple[int, float]] = {}
        for index, column in enumerate(columns):
            if scale and (found := scale.in_si("force" if column in _FORCES else column, is_plane)):
                self._sources[f"{column}_{found[1].replace('/', '_per_')}"] = index, found[0]
        self.columns = (*columns, *self._sources)

    def extended(self, row: Sequence[Any]) -> list[Any]:
        return [
            *row,
            *(None if row[index] is None else row[index] * factor for index, factor in self._sources.values()),
        ]
