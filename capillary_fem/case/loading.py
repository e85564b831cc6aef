"""Making a validated `Case` from a file, from plain data, or from another case."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from capillary_fem.case.checks import case_warnings, check_case
from capillary_fem.case.messages import explain
from capillary_fem.case.overrides import assign, parse_override
from capillary_fem.case.parameters import Substitution, full_key
from capillary_fem.case.schema import Case
from capillary_fem.case.spelling import respelled
from capillary_fem.case.toml_text import read_toml
from capillary_fem.case.wording import dotted, shown
from capillary_fem.errors import CapillaryWarning, InputError

_DEEPEST = 64


def load_case(
    source: str | Path | Mapping[str, Any], overrides: Sequence[str] = (), values: Mapping[str, Any] | None = None
) -> Case:
    """From a file or its data, with overrides such as "time.step=0.01" and values by dotted key; None removes a key.

    A parameter's bare name is a key too.
    """
    is_file = isinstance(source, str | os.PathLike)
    data = _plain(read_toml(Path(source)) if isinstance(source, str | os.PathLike) else source, ())
    changed = []
    if isinstance(data, dict):
        data = respelled(data, Case)  # before the overrides look for their keys
        for key, value in (*map(parse_override, overrides), *(values or {}).items()):
            changed.append(full_key(data, str(key)))
            assign(data, changed[-1], _plain(value, (key,)))
    return case_from_dict(data, Path(str(source)).parent if is_file else Path.cwd(), changed)


def case_from_dict(data: Mapping[str, Any], folder: Path, changed: Sequence[str] = ()) -> Case:
    """Validate data laid out like a case file. A relative path of a file is taken from `folder`.

    `changed` has the keys that were overridden.
    """
    if not isinstance(data, Mapping):
        raise InputError(f"A case is a table of tables, not {shown(data)}.")
    substitution = Substitution(respelled(_plain(data, ()), Case))
    tables = substitution.tables
    domain = tables.get("domain")
    if isinstance(domain, dict) and "shape" not in domain:
        for key in ("mesh", "geometry", "image"):
            if isinstance(domain.get(key), str):
                domain[key] = _file_path(key, domain[key], Path(folder))
        is_uniform_mesh = "mesh" in domain and not domain.keys() & {"geometry", "far_cell_size"}
        if is_uniform_mesh and domain.pop("cell_size", None) is not None:
            _warn("domain.cell_size: has no effect on a mesh file; domain.refine halves its cells.")
    obstacles = domain.get("obstacles") if isinstance(domain, dict) else None
    for name, table in obstacles.items() if isinstance(obstacles, dict) else ():
        if isinstance(table, dict) and isinstance(table.get("geometry"), str):
            table["geometry"] = _file_path(f"obstacles.{name}.geometry", table["geometry"], Path(folder))
    try:
        case = Case.model_validate(tables)
    except ValidationError as error:
        raise InputError(explain(error, list(tables.get("parameters", ())))) from None
    check_case(case)
    for message in (*substitution.warnings, *case_warnings(case)):
        _warn(message)
    for name in case.parameters or ():
        if f"parameters.{name}" in changed and name not in substitution.used:
            _warn(f"parameters.{name}: setting it has no effect, as nothing in the case uses it.")
    return case


def starter_text() -> str:
    """The commented case that a new user starts from."""
    return Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")


def _plain(value: Any, path: tuple[str | int, ...]) -> Any:
    """A copy in the types that the strict tables expect: tuples, text keys, and Python's own numbers."""
    if len(path) > _DEEPEST:
        raise InputError(f"{dotted(path[:3])}: is nested more than {_DEEPEST} deep.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry, (*path, str(key))) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return tuple(_plain(entry, (*path, index)) for index, entry in enumerate(value))
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{dotted(path)}: the number has too many digits.")
    return str(value) if isinstance(value, Path) else value


def _file_path(key: str, name: str, folder: Path) -> str:
    if not name.strip() or any(character < " " for character in name):
        raise InputError(
            f"domain.{key}: {shown(name)} is no file name. Between double quotes a backslash has a special meaning; "
            "write paths with /."
        )
    # The folder is resolved, so that ".." means what it does to the system. The file is not: a link's target
    # may lack the suffix that tells the format.
    path = folder / os.path.expanduser(name)
    return os.path.join(os.path.realpath(path.parent), path.name)


def _warn(message: str) -> None:
    warnings.warn(message, CapillaryWarning, stacklevel=3)
