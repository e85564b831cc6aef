"""Other spellings whose meaning is plain: capitals in keys and choices, and numbers or truth values in quotes."""

import re
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from capillary_fem.case.expressions import Expression
from capillary_fem.case.values import OneOf, Table

_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")


def respelled(data: dict[str, Any], table: type[Table]) -> dict[str, Any]:
    """The data as the table expects it. What is not plain stays as written, for validation to name."""
    result: dict[str, Any] = {}
    for key, value in data.items():
        name = key.strip().lower()
        if name in table.model_fields and (name == key or name not in (*data, *result)):
            result[name] = _value(value, accepted(table.model_fields[name]))
        else:
            result[key] = value
    return result


def accepted(field: FieldInfo) -> list[Any]:
    """Every type and mark in a key's annotation, at any depth."""
    return [*_parts(field.annotation), *field.metadata]


def tables_among(wanted: list[Any]) -> list[Any]:
    return [part for part in wanted if type(part) is type(Table) and issubclass(part, Table)]


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _value(value: Any, wanted: list[Any]) -> Any:
    if isinstance(value, dict):
        tables = tables_among(wanted)
        if tables and any(get_origin(part) is dict for part in wanted):  # tables by name, and names keep their capitals
            return {name: _value(entry, tables) for name, entry in value.items()}
        return next((respelled(value, table) for table in tables), value)
    if isinstance(value, list | tuple):
        return type(value)(_value(entry, wanted) for entry in value)
    if Expression in wanted:
        return value
    if isinstance(value, str):
        word = value.strip().lower()
        if any(isinstance(part, OneOf) for part in wanted):
            return word
        if bool in wanted and word in ("true", "false"):
            return word == "true"
        if (int in wanted or float in wanted) and _NUMBER.fullmatch(word):
            value = int(word) if _WHOLE.fullmatch(word) else float(word)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole and int in wanted and float not in wanted else value
