"""What a case computes, so that a changed one is not resumed."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading import read_mesh

# These decide how long a run goes on, how it solves and what it saves, but not what it computes.
_FREE_KEYS = (
    "time.end",
    "time.stop_when_steady",
    "time.steady_tolerance",
    "time.leave_unstable",
    "scheme.petsc_options",
)
# Parameters count through the keys that use them.
_FREE_TABLES = ("output", "checkpoint", "limits", "parameters")


def identity(case: Case) -> dict[str, Any]:
    """What must not change when a run is resumed, by dotted key. A file counts by its content, not its path."""
    tables = {name: table for name, table in case.resolved().items() if name not in _FREE_TABLES}
    if case.initial is not None:
        tables.pop("exact", None)
    keys = {key: value for key, value in flattened(tables, "") if not key.startswith(_FREE_KEYS)}
    files = case.domain.cad_files | {
        f"domain.{key}": getattr(case.domain, key) for key in case.domain.given("mesh", "image")
    }
    keys |= {key: digest(key, Path(path)) for key, path in files.items()}
    if case.domain.obstacles:  # their order numbers the patches
        keys["domain.obstacles"] = list(case.domain.obstacles)
    if not case.domain.round_walls:
        keys.pop("domain.round_walls", None)
    return keys


def digest(key: str, path: Path) -> str:
    """XDMF and Abaqus files may keep their numbers in other files, so these count by the mesh that they give."""
    try:
        with path.open("rb") as file:
            sha = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}.") from None
    if key == "domain.mesh" and path.suffix.lower() in (".xdmf", ".xmf", ".inp"):
        mesh = read_mesh(path)
        patches = (np.sort(mesh.wall[patch.facets], axis=None) for patch in mesh.patches)
        for array in (mesh.points, np.sort(mesh.cells, axis=None), *patches, *mesh.fields.values()):
            sha.update(np.asarray(array, dtype="<f8").tobytes())
    return f"sha256:{sha.hexdigest()[:16]}"


def flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _without_spelling(value)


def _without_spelling(value: Any) -> Any:
    """So that "60" equals 60, and "x-1" equals "x - 1"."""
    if not isinstance(value, str):
        return value
    try:
        return float(value) if np.isfinite(float(value)) else value
    except ValueError:
        return "".join(value.split())


def changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The differences between two identities, in words. A key that is newer than `before` had its default there."""
    tables = {name: field.annotation for name, field in Case.model_fields.items()}
    for key in now.keys() - before.keys():
        table, _, name = key.partition(".")
        field = getattr(tables.get(table), "model_fields", {}).get(name)
        if field is not None and now[key] == _without_spelling(getattr(field.default, "source", field.default)):
            before = before | {key: now[key]}
    return [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in sorted(before.keys() | now.keys())
        if before.get(key) != now.get(key)
    ]
