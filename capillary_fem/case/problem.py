"""A case with its mesh, angles and start, all checked. This much needs no Firedrake."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.case.angles import WallAngles, wall_angles, whole_container
from capillary_fem.case.container import build_mesh
from capillary_fem.case.exact import moving_solution
from capillary_fem.case.initial import check_interface, initial_level_set
from capillary_fem.case.schema import Case
from capillary_fem.container.theorem import TheoremReport, assess_theorem
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import is_cut
from capillary_fem.interface.resolution import outline_on, start_cautions
from capillary_fem.meshing.reading import read_mesh


@dataclass(frozen=True)
class Problem:
    case: Case
    mesh: MeshData
    angles: WallAngles
    initial: PointFunction | Floats
    theorem: TheoremReport

    @classmethod
    def of(cls, case: Case) -> "Problem":
        mesh = build_mesh(case)
        angles = wall_angles(case, mesh)
        initial: PointFunction | Floats
        if case.initial is None:
            initial = moving_solution(case).level_set
            check_interface("exact", initial(mesh.points), mesh)
        else:
            initial = initial_level_set(case, mesh, angles)
        problem = cls(case, mesh, angles, initial, assess_theorem(*whole_container(mesh, angles), mesh.axisymmetric))
        if case.physics.forcing.constant is None:
            problem._check_forcing()
        return problem

    def _check_forcing(self) -> None:
        """Only where the first step needs it: it may well be singular elsewhere."""
        points = self.mesh.points[np.unique(self.mesh.cells[is_cut(self.mesh, self.initial_values() <= 0)])]
        cell_size = float(np.ptp(self.mesh.points[self.mesh.cells[0]], axis=0).mean())
        time = min(self.case.time.step or 0.1 * cell_size**2, self.case.time.end or math.inf)
        if len(undefined := points[~np.isfinite(self.case.physics.forcing(points, time))]):
            raise InputError(f"physics.forcing: is not finite at {format_point(undefined[0])} at t = {time:.6g}.")

    def initial_values(self) -> Floats:
        return self.initial if isinstance(self.initial, np.ndarray) else self.initial(self.mesh.points)

    def resolution_warnings(self) -> list[str]:
        """What the mesh or the step will not resolve. A run finds that out from its own, exact start."""
        if self.case.initial is not None and self.case.initial.function is not None:
            return []
        outline = outline_on(self.mesh, self.initial_values(), self.angles)
        gravity = np.array(self.case.physics.gravity(self.mesh.dimension) or [0.0])
        return list(start_cautions(outline, gravity, self.case.time.step).values())

    def theorem_warning(self) -> str | None:
        """One message for all that puts the container or its angle outside the theorem."""
        if self.theorem.applies:
            return None
        message = f"the convergence theorem does not cover this case: {'; '.join(self.theorem.reasons)}."
        if corners := self.theorem.concus_finn_corners:
            message += f" {corners[0].describe()}" + (f" There are {len(corners)} such." if len(corners) > 1 else "")
        return message


def beyond_the_paper(case: Case) -> list[str]:
    """The options in use that make the scheme another than the theorem's."""
    physics = case.physics
    used = {
        "order 2": case.scheme.order == 2,
        "a preserved volume": physics.preserve_volume,
        "forcing": physics.forcing.constant != 0,
        "gravity": bool(physics.capillary_length or physics.bond_number),
    }
    return [name for name, is_used in used.items() if is_used]


# These decide how long a run goes on, how it solves and what it saves, but not what it computes.
_FREE_KEYS = ("time.end", "time.stop_when_steady", "time.steady_tolerance", "scheme.petsc_options")
_FREE_TABLES = ("output", "checkpoint", "limits")


def identity(case: Case) -> dict[str, Any]:
    """What must not change when a run is resumed, by dotted key. A mesh file counts by its content, not its path."""
    tables = {name: table for name, table in case.resolved().items() if name not in _FREE_TABLES}
    if case.initial is not None:
        tables.pop("exact", None)
    keys = {key: value for key, value in flattened(tables, "") if not key.startswith(_FREE_KEYS)}
    if case.domain.mesh is not None:
        keys["domain.mesh"] = _digest(Path(case.domain.mesh))
    return keys


def _digest(path: Path) -> str:
    """XDMF and Abaqus files may keep their numbers in other files, so these count by the mesh that they give."""
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise InputError(f"domain.mesh: cannot read {path}: {error.strerror}.") from None
    if path.suffix.lower() in (".xdmf", ".xmf", ".inp"):
        mesh = read_mesh(path)
        patches = (np.sort(mesh.wall[patch.facets], axis=None) for patch in mesh.patches)
        for array in (mesh.points, np.sort(mesh.cells, axis=None), *patches, *mesh.fields.values()):
            digest.update(np.asarray(array, dtype="<f8").tobytes())
    return f"sha256:{digest.hexdigest()[:16]}"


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
        field = getattr(tables[table], "model_fields", {}).get(name)
        if field is not None and now[key] == _without_spelling(getattr(field.default, "source", field.default)):
            before = before | {key: now[key]}
    return [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in sorted(before.keys() | now.keys())
        if before.get(key) != now.get(key)
    ]
