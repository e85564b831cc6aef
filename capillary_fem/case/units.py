"""The table [units], and the values in it that look like those of another unit."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from capillary_fem.case.values import EntryError, Keys, Number, Positive, VariantTable, one_of
from capillary_fem.results.units import METRES, Scale

_STANDARD_GRAVITY = 9.80665
_NAMES = {"m": "metre", "cm": "centimetre", "mm": "millimetre", "um": "micrometre", "nm": "nanometre"}
# The first two are the micro sign and the Greek letter.
_OTHER_SPELLINGS = dict.fromkeys(("\u00b5m", "\u03bcm", "micron", "microns"), "um") | {
    name[:-2] + ending: symbol for symbol, name in _NAMES.items() for ending in ("re", "res", "er", "ers")
}
_MOST_TENSION = 3.0  # N/m; molten tungsten has about 2.5
_MOST_DENSITY = 23.0  # g/cm³; osmium has 22.6
_OTHER_GRAVITIES = {"cm/s²": 1e-2, "mm/s²": 1e-3, "ft/s²": 0.3048, "multiples of g": _STANDARD_GRAVITY}
_WIDEST = 1.0  # metres, of a container in which capillarity matters
_NARROWEST = 0.02  # of a container, in a unit that was chosen to suit it


def _symbol(value: object) -> object:
    return _OTHER_SPELLINGS.get(value, value) if isinstance(value, str) else value


class Units(VariantTable):
    length: Annotated[str, one_of(*METRES), BeforeValidator(_symbol)]
    surface_tension: Positive
    density: Number | None = None
    gravity: Annotated[Number, Field(ge=0)] | None = None

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return {"gravity": _STANDARD_GRAVITY} if "density" in data else {}

    @model_validator(mode="after")
    def _has_something_to_weigh(self) -> Self:
        if self.gravity is not None and self.density is None:
            raise EntryError("gravity", "needs units.density, in kg/m³, to act on.")
        return self

    @property
    def scale(self) -> Scale:
        return Scale(self.length, self.surface_tension)

    @property
    def gravity_strength(self) -> float | None:
        """Density times gravity over surface tension, in 1/length²."""
        if self.density is None or self.gravity is None:
            return None
        return self.density * self.gravity * METRES[self.length] ** 2 / self.surface_tension

    def describe(self) -> str:
        pascals = self.surface_tension / METRES[self.length]
        text = f"Units: lengths are in {self.scale.symbol}, and a pressure or forcing of 1 is {pascals:.6g} Pa."
        if strength := self.gravity_strength:
            text += f" The capillary length is {abs(strength) ** -0.5:.4g} {self.scale.symbol}."
        return text

    def warnings(self) -> Iterator[str]:
        if self.surface_tension > _MOST_TENSION:
            yield (
                f"units.surface_tension: {self.surface_tension:g} is read as N/m, but looks like mN/m or dyn/cm. "
                f"If it is, write {self.surface_tension / 1000:g}."
            )
        if self.density and abs(self.density) < _MOST_DENSITY:
            yield (
                f"units.density: {self.density:g} is read as kg/m³, but looks like g/cm³. "
                f"Unless the two fluids are nearly matched, write {self.density * 1000:g}."
            )
        if self.density and abs(self.density) > 1000 * _MOST_DENSITY:
            yield f"units.density: {self.density:g} is read as kg/m³, and no material is that dense."
        for name, size in _OTHER_GRAVITIES.items():
            if self.gravity and math.isclose(self.gravity * size, _STANDARD_GRAVITY, rel_tol=0.01):
                yield f"units.gravity: {self.gravity:g} is read as m/s², but looks like {name}. Earth's is 9.81."

    def width_warnings(self, width: float) -> Iterator[str]:
        """Of the container's largest extent."""
        stated = f"units.length: the container is {width:.3g} {self.scale.symbol} across"
        if width * METRES[self.length] >= _WIDEST:
            yield f"{stated}, so its lengths seem to be in a smaller unit."
        elif width < _NARROWEST and self.length != "m":
            yield f"{stated}, so its lengths seem to be in a larger unit, such as metres."

    def file_warnings(self, stated: str | None) -> Iterator[str]:
        """Of the unit that a CAD file states."""
        if stated is not None and _symbol(stated.lower()) != self.length:
            yield (
                f"units.length: is {self.length}, but the CAD file's unit is the {stated}. Its numbers are not "
                f"converted: each {stated} of it counts as 1 {self.scale.symbol}."
            )
