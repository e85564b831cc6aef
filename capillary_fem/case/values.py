"""The kinds of value that a case file holds, and the base of its tables."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from capillary_fem.case.expressions import Expression
from capillary_fem.case.petsc_options import Setting, check_option
from capillary_fem.case.wording import nearest, shown

# Squares and cubes of lengths and times must stay far from overflow and underflow.
LARGEST = 1e60


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]


class EntryError(ValueError):
    """Raised while validating a table, about one of its entries."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


# Keys with their defaults. None marks a key that must be given.
Keys = dict[str, float | None]


class VariantTable(Table):
    """A table whose keys depend on the value of one of them. Keys that do not apply are None."""

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, data: Any) -> Any:
        return cls._defaults(data) | data if isinstance(data, dict) else data

    def _require_only(self, keys: list[str], variant: str) -> None:
        for key in self.given(*type(self).model_fields):
            if key not in keys:
                raise EntryError(key, f"does not apply to {variant}, whose keys are {', '.join(keys)}.")
        for key in keys:
            if getattr(self, key) is None:
                raise EntryError(key, f"is missing; {variant} needs it.")


class OneOf(BeforeValidator):
    """Marks a choice among words, in which capitals do not matter."""


def one_of(*choices: str) -> OneOf:
    def check(value: object) -> object:
        if value in choices:
            return value
        guess = nearest(value, choices) if isinstance(value, str) else None
        advice = f' Did you mean "{guess}"?' if guess else ""
        raise ValueError(f"must be one of {', '.join(choices)}, not {shown(value)}.{advice}")

    return OneOf(check)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _moderate(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is too large to compute with; change the units.")
    return value


def _not_tiny(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError(f"{value:g} is too small to compute with; change the units.")
    return value


def _point(point: tuple[float, ...]) -> tuple[float, ...]:
    if len(point) not in (2, 3):
        raise ValueError(f"needs 2 or 3 numbers, not {len(point)}.{comma_hint(point, 3)}")
    return point


def _direction(vector: tuple[float, ...]) -> tuple[float, ...]:
    if math.hypot(*vector) < 1 / LARGEST:
        raise ValueError("is a direction, and cannot be zero.")
    return vector


def _interval(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) != 2 or ends[1] - ends[0] < 1 / LARGEST:
        raise ValueError(
            f"must be [low, high] along one axis, with low < high, not {shown(ends)}.{comma_hint(ends, 2)}"
        )
    return ends


def comma_hint(numbers: tuple[float, ...], wanted: int) -> str:
    """A sentence for a list that is too long, if decimal commas could have split its numbers."""
    split = len(numbers) > wanted and sum(number == int(number) for number in numbers) >= 2
    return " If you wrote a decimal comma, write a point, as in 0.5." if split else ""


def _formula(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        expression = Expression(value)
    elif isinstance(value, int | float) and _is_number(value) and abs(value) <= LARGEST:
        expression = Expression(float(value))
    else:
        raise ValueError(f"must be a finite number, or an expression in quotes, not {shown(value)}.")
    if not math.isfinite(expression.constant or 0.0):
        raise ValueError(f"{shown(value)} has no finite value.")
    return expression


def _angle(value: object) -> Expression:
    expression = _formula(value)
    degrees = expression.constant
    if degrees is not None and not 0 < degrees < 180:
        raise ValueError(f"must lie strictly between 0 and 180 degrees, not {degrees:g}.")
    return expression


def _friction(value: object) -> Expression:
    expression = _formula(value)
    if (expression.constant or 0) < 0:
        raise ValueError(f"must not be negative, but is {expression.constant:g}.")
    return expression


def _mobility(value: object) -> Expression | str:
    return "energy" if isinstance(value, str) and value.strip().lower() == "energy" else _formula(value)


def _by_patch(read: Callable[[object], Expression], example: str) -> PlainValidator:
    def validate(value: object) -> Expression | dict[str, Expression]:
        if not isinstance(value, dict):
            return read(value)
        if not value:
            raise ValueError(f"the table is empty; give {example}.")
        entries = {}
        for patch, entry in value.items():
            try:
                entries[patch] = read(entry)
            except ValueError as error:
                raise EntryError(patch, str(error)) from None
        return entries

    return PlainValidator(validate)


def _patch_names(value: object) -> tuple[str, ...] | None:
    names = value if isinstance(value, tuple | list) else (value,)
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise ValueError(f'must be a list of patches, as in ["left", "front"], not {shown(value)}.')
    return tuple(dict.fromkeys(map(str, names))) or None


def _kept_volume(value: object) -> bool | str:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.strip().lower() == "each":
        return "each"
    raise ValueError(f'must be true or false (without quotes), or "each", not {shown(value)}.')


def _levels(value: Any) -> int | tuple[float, ...]:
    if isinstance(value, int) and not isinstance(value, bool) and value >= 2:
        return value
    numbers = isinstance(value, tuple) and all(_is_number(level) and abs(level) <= LARGEST for level in value)
    if numbers and len(value) >= 2 and all(low < high for low, high in pairwise(value)):
        return tuple(map(float, value))
    raise ValueError(f"must be a count of at least 2, or an increasing list of 2 or more numbers, not {shown(value)}.")


def _petsc_options(value: object) -> dict[str, Setting]:
    if not isinstance(value, dict):
        raise ValueError(f'must be a table, as in {{ ksp_type = "cg" }}, not {shown(value)}.')
    for name, setting in value.items():
        try:
            check_option(name, setting)
        except ValueError as error:
            raise EntryError(name, str(error)) from None
    return dict(value)


def _as_written(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_written(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return value.source if isinstance(value, Expression) else value


_AS_WRITTEN = PlainSerializer(_as_written)

Number = Annotated[float, AfterValidator(_moderate)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_moderate), AfterValidator(_not_tiny)]
Count = Annotated[int, Field(ge=0)]
Point = Annotated[tuple[Number, ...], AfterValidator(_point)]
Direction = Annotated[Point, AfterValidator(_direction)]
Bounds = tuple[Annotated[tuple[Number, ...], AfterValidator(_interval)], ...]
Formula = Annotated[Expression, PlainValidator(_formula), _AS_WRITTEN]
Mobility = Annotated[Expression | Literal["energy"], PlainValidator(_mobility), _AS_WRITTEN]
_ByPatch = Expression | dict[str, Expression]
Angles = Annotated[_ByPatch, _by_patch(_angle, "angles by patch, as in { left = 135, default = 90 }"), _AS_WRITTEN]
Frictions = Annotated[_ByPatch, _by_patch(_friction, "lengths by patch, as in { bottom = 0.5 }"), _AS_WRITTEN]
PatchNames = Annotated[tuple[str, ...], PlainValidator(_patch_names), _AS_WRITTEN]
KeptVolume = Annotated[bool | Literal["each"], PlainValidator(_kept_volume), _AS_WRITTEN]
Levels = Annotated[int | tuple[float, ...], PlainValidator(_levels), _AS_WRITTEN]
PetscOptions = Annotated[dict[str, Setting], PlainValidator(_petsc_options), _AS_WRITTEN]
