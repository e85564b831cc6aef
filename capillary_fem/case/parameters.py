"""The table [parameters]. Its values are put into the other tables before those are validated."""

import math
import re
from graphlib import CycleError, TopologicalSorter
from typing import Any, get_origin

from capillary_fem.case.expressions import Expression, meaning_of, names_in, with_values
from capillary_fem.case.schema import Case
from capillary_fem.case.spelling import accepted, tables_among
from capillary_fem.case.values import Table
from capillary_fem.case.wording import dotted, doubtful_comma_warning, quoted, shown
from capillary_fem.errors import InputError

_NAME = re.compile("[A-Za-z_][A-Za-z_0-9]*")
_Path = tuple[str | int, ...]


def full_key(tables: dict[str, Any], key: str) -> str:
    """`parameters.gap` for a parameter's bare name `gap`. Any other key stays as it is."""
    defined = tables.get("parameters")
    return f"parameters.{key}" if isinstance(defined, dict) and key in defined else key


class Substitution:
    """`tables` is a case's data without a trace of its parameters, save for their own table, which has numbers."""

    def __init__(self, data: dict[str, Any]) -> None:
        definitions = data.get("parameters", {})
        self.warnings: list[str] = []
        self.used: set[str] = set()  # by the other tables, directly or through other parameters
        self._values = dict.fromkeys(_checked_names(definitions), math.nan)
        needs = {name: self._parameters_in(definition) for name, definition in definitions.items()}
        order = _in_order(needs)
        for name in order:
            self._values[name] = self._defined(name, definitions[name])
        self.tables = self._table({key: table for key, table in data.items() if key != "parameters"}, Case, ())
        if definitions:
            self.tables["parameters"] = self._values
        for name in reversed(order):
            if name in self.used:
                self.used |= needs[name]

    def _parameters_in(self, value: object) -> set[str]:
        return {name for name in names_in(value) if name in self._values} if isinstance(value, str) else set()

    def _defined(self, name: str, definition: object) -> float:
        if isinstance(definition, str):
            return self._number(definition, f"parameters.{name}")
        if isinstance(definition, int | float) and not isinstance(definition, bool) and math.isfinite(definition):
            return float(definition)
        raise InputError(
            f"parameters.{name}: must be a finite number, or an expression in quotes, not {shown(definition)}."
        )

    def _table(self, data: dict[str, Any], table: type[Table], path: _Path) -> dict[str, Any]:
        fields = table.model_fields
        return {
            key: self._entry(value, accepted(fields[key]), (*path, key)) if key in fields else value
            for key, value in data.items()
        }

    def _entry(self, value: Any, wanted: list[Any], path: _Path) -> Any:
        """The key's type says where text stands for a number, so that no name of a file or patch is touched."""
        if isinstance(value, tuple):
            return tuple(self._entry(entry, wanted, (*path, index)) for index, entry in enumerate(value))
        if isinstance(value, dict):
            tables = tables_among(wanted)
            if any(get_origin(part) is dict for part in wanted):
                return {name: self._entry(entry, tables or wanted, (*path, name)) for name, entry in value.items()}
            return self._table(value, tables[0], path) if tables else value
        if not isinstance(value, str) or value.strip().lower() in wanted:  # the latter is a word of a Literal
            return value
        names, key = self._parameters_in(value), dotted(path)
        if Expression in wanted:
            self.used |= names
            return self._formula(value, key) if self._values else value
        if (float in wanted or int in wanted) and (str not in wanted or (names and names == names_in(value))):
            self.used |= names
            number = self._number(value, key)
            is_whole = abs(number) < 2**53 and math.isclose(number, round(number), rel_tol=1e-14)
            return round(number) if int in wanted and is_whole else number
        return value

    def _formula(self, text: str, key: str) -> str | float:
        try:
            filled = with_values(text, self._values)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return filled if filled == text or Expression(filled).variables else self._number(text, key)

    def _number(self, text: str, key: str) -> float:
        try:
            expression = Expression(with_values(text, self._values))
        except InputError as error:
            raise InputError(
                f"{key}: must be a number, not {shown(text)}, which is no expression either: {error}"
            ) from None
        number = expression.constant
        if number is None:
            raise InputError(
                f"{key}: uses {min(expression.variables)}, but must be a number, or an expression in [parameters]."
            )
        if not math.isfinite(number):
            values = ", ".join(f"{name} = {self._values[name]:g}" for name in sorted(self._parameters_in(text)))
            raise InputError(f"{key}: {quoted(text)} has no finite value{values and ' with '}{values}.")
        if expression.doubtful_comma:
            self.warnings.append(doubtful_comma_warning(key, expression.doubtful_comma))
        return number


def _checked_names(definitions: object) -> list[str]:
    if not isinstance(definitions, dict):
        raise InputError(f"parameters: must be a table, as in {{ gap = 0.1 }}, not {shown(definitions)}.")
    for name in definitions:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"parameters: {quoted(name)} is no name. Use the letters a to z and A to Z, digits and _, "
                "and begin with a letter."
            )
        if meaning := "a table of the case" if name in Case.model_fields else meaning_of(name):
            raise InputError(f"parameters.{name}: {name} is {meaning} already. Choose another name, such as {name}_0.")
    return list(definitions)


def _in_order(needs: dict[str, set[str]]) -> list[str]:
    """Each parameter after those that define it."""
    try:
        return list(TopologicalSorter({name: sorted(others) for name, others in needs.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " needs ".join(cycle if len(cycle) <= 8 else [*cycle[:6], "...", cycle[-1]])
        raise InputError(f"parameters.{cycle[0]}: is defined by itself: {chain}.") from None
