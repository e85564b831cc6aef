"""Pydantic's findings, reworded for someone who is looking at a TOML file."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from capillary_fem.case.schema import Case
from capillary_fem.case.set_tables import SetTable
from capillary_fem.case.values import EntryError, Table
from capillary_fem.case.wording import DECIMAL_COMMA, dotted, nearest, shown

_MOST_PROBLEMS = 6
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
    "model_type": "a table",
    "dict_type": "a table by name, as in {{ grain = {{ ball = {{ ... }} }} }}",
    "greater_than": "greater than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:g}",
}
# What other programs call our keys, where the spelling is no guide.
_OTHER_NAMES = {
    "dt": "time.step", "timestep": "time.step", "time_step": "time.step", "t_end": "time.end",
    "end_time": "time.end", "final_time": "time.end", "dx": "domain.cell_size", "mesh_size": "domain.cell_size",
    "theta": "wall.angle", "contact_angle": "wall.angle", "eps": "scheme.epsilon", "solver": "scheme",
    "geometry": "domain", "boundary": "wall", "gravity": "physics.capillary_length or units.gravity",
    "solver_parameters": "scheme.petsc_options",
    "cad": "domain.geometry", "stl": "domain.geometry", "holes": "domain.obstacles",
    "formula": "domain.level_set", "sigma": "units.surface_tension", "gamma": "units.surface_tension",
    "tension": "units.surface_tension", "rho": "units.density", "g": "units.gravity",
}  # fmt: skip
_OTHER_KINDS = {"sphere": "ball", "disk": "ball", "disc": "ball", "circle": "ball", "rectangle": "box", "cube": "box"}
_OTHER_KINDS |= dict.fromkeys(("cad", "file", "path", "step", "stl", "mesh"), "geometry")


def explain(error: ValidationError, parameters: Sequence[str] = ()) -> str:
    """One line for each problem, each beginning with its dotted key."""
    findings = error.errors(include_url=False)
    # A misspelt key is also a missing one; its own line says all there is to say.
    meant = {_meant(finding["loc"]) for finding in findings if finding["type"] == "extra_forbidden"}
    lines = [
        _line(finding, parameters)
        for finding in findings
        if not (finding["type"] == "missing" and dotted(finding["loc"]) in meant)
    ]
    if len(lines) > _MOST_PROBLEMS:
        lines[_MOST_PROBLEMS:] = [f"... and {len(lines) - _MOST_PROBLEMS} more."]
    return "\n".join(lines)


def _line(finding: ErrorDetails, parameters: Sequence[str]) -> str:
    path, kind, value, context = finding["loc"], finding["type"], finding["input"], finding.get("ctx", {})
    key = dotted(path)
    if kind == "value_error":
        cause = context["error"]
        return f"{key}.{cause.key}: {cause}" if isinstance(cause, EntryError) else f"{key}: {cause}"
    if kind == "missing":
        table = _table_at(path)
        if table is None:
            return f"{key}: is missing."
        required = [f"{key}.{name}" for name, field in table.model_fields.items() if field.is_required()]
        needed = {
            "domain": "domain.shape or domain.mesh or domain.geometry",
            "wall": "wall.angle",
            "time": "time.end",
        }.get(key, " and ".join(required))
        return f"{key}: the table [{key}] is missing; give {needed}."
    if kind == "extra_forbidden":
        own = {name.lower(): f"the parameter {name}" for name in parameters if len(path) == 1}
        meant = own.get(nearest(key, own) or "") or _meant(path)
        advice = f"Did you mean {meant}?" if meant else f"Known here: {', '.join(_keys_at(path[:-1]))}."
        if len(path) == 1 and not meant and not isinstance(value, dict):
            advice += " A parameter must be defined in [parameters]."
        return f"{key}: unknown {'table' if isinstance(value, dict) else 'key'}. {advice}"
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*", value):
        return f"{key}: {DECIMAL_COMMA}: {value}."
    if kind not in _WANTED:
        return f"{key}: {shown(value)} cannot be used here."
    return f"{key}: must be {_WANTED[kind].format(**context)}, not {shown(value)}."


def _meant(path: tuple[int | str, ...]) -> str | None:
    """The dotted key that an unknown one most likely stands for, in its own table or in another."""
    name = str(path[-1]).lower()
    if path[:2] == ("domain", "obstacles"):
        guess = _OTHER_KINDS.get(name) if len(path) == 4 else None
        guess = guess or nearest(name, _keys_at(path[:-1]), 0.7)
        return dotted((*path[:-1], guess)) if guess else None
    if name in _OTHER_NAMES:
        return _OTHER_NAMES[name]
    here = {key: dotted((*path[:-1], key)) for key in _keys_at(path[:-1])}
    elsewhere: dict[str, list[str]] = {}
    for other in _every_key():
        elsewhere.setdefault(other.rpartition(".")[2], []).append(other)
    for cutoff in (0.85, 0.7):  # a near miss in this table beats an exact name in another
        if guess := nearest(name, here, cutoff):
            return here[guess]
        if guess := nearest(name, elsewhere, cutoff):
            return " or ".join(elsewhere[guess])
    return None


def _every_key() -> Iterator[str]:
    for table in Case.model_fields:
        yield table
        yield from (f"{table}.{key}" for key in _keys_at((table,)))
    yield from (f"initial.set.{kind}" for kind in SetTable.model_fields)


def _keys_at(path: tuple[int | str, ...]) -> list[str]:
    table = _table_at(path)
    return list(table.model_fields) if table else []


def _table_at(path: tuple[int | str, ...]) -> type[Table] | None:
    table: type[Table] | None = Case
    is_name = False  # whether the part is the user's own name for one of several tables
    for part in path:
        if is_name:
            is_name = False
        elif table is not None and isinstance(part, str):
            annotation = table.model_fields[part].annotation
            table, is_name = _table_in(annotation), any(get_origin(each) is dict for each in get_args(annotation))
    return table


def _table_in(annotation: Any) -> type[Table] | None:
    if type(annotation) is type(Table) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
