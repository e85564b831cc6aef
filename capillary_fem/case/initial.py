"""The start of a run: a level-set function, or its values at the vertices."""

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.case.angles import WallAngles, whole_container
from capillary_fem.case.schema import Case
from capillary_fem.case.set_tables import SetTable
from capillary_fem.case.wording import nearest, quoted
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.interface import sets
from capillary_fem.interface.cap.fitting import fit_cap

# Sets grow by this part of the container's size. Otherwise rounding would decide whether there is an interface
# where a side of a box lies on the wall, or where two sets of a union touch.
_MARGIN = 1e-10


def initial_level_set(case: Case, mesh: MeshData, angles: WallAngles) -> PointFunction | Floats:
    """A function that is negative inside E; for `field`, its values at the vertices; for `function`, u₀."""
    initial = case.initial
    if initial is None:
        raise InputError("initial: the case has no [initial] table, so it starts from its exact solution.")
    if initial.function is not None:
        _check_function(initial.function(mesh.points), mesh, initial.levels)
        return initial.function
    if initial.field is not None:
        values = _nodal_field(mesh, initial.field)
        check_interface("initial.field", values, mesh)
        return values
    if initial.level_set is not None:
        check_interface("initial.level_set", initial.level_set(mesh.points), mesh)
        return initial.level_set
    assert initial.set is not None
    margin = _MARGIN * np.ptp(mesh.points, axis=0).max()
    level_set = _build_set(initial.set, "initial.set", mesh, angles, margin)
    values = level_set(mesh.points)
    # A set that only touches the container from outside must not count, for all its margin.
    check_interface("initial.set", np.where((values < 0) & (values > -2 * margin), 0, values), mesh)
    return level_set


def unchecked_start(case: Case, mesh: MeshData, angles: WallAngles) -> PointFunction | Floats:
    """`initial_level_set` on a mesh that may be too coarse to see the set."""
    initial = case.initial
    assert initial is not None
    if initial.field is not None:
        return _nodal_field(mesh, initial.field)
    if initial.level_set is not None:
        return initial.level_set
    assert initial.set is not None
    return _build_set(initial.set, "initial.set", mesh, angles, _MARGIN * np.ptp(mesh.points, axis=0).max())


def check_interface(key: str, values: Floats, mesh: MeshData) -> None:
    """Refuse values at the vertices that are not finite, or do not take both signs."""
    _check_finite(key, values, mesh)
    if values.min() < 0 < values.max():
        return
    state, sign = ("is empty", "negative") if values.min() >= 0 else ("fills the container", "positive")
    raise InputError(
        f"{key}: gives no interface, because the set {state}: its level set is {sign} at no vertex, and ranges from "
        f"{values.min():.4g} to {values.max():.4g}. The container spans {format_point(mesh.points.min(axis=0))} to "
        f"{format_point(mesh.points.max(axis=0))}, and features smaller than a cell are not seen."
    )


def _check_finite(key: str, values: Floats, mesh: MeshData) -> None:
    undefined = np.flatnonzero(~np.isfinite(values))
    if len(undefined):
        raise InputError(
            f"{key}: is not finite at {len(undefined):,} of {len(values):,} vertices, "
            f"for example at {format_point(mesh.points[undefined[0]])}."
        )


def _check_function(values: Floats, mesh: MeshData, levels: int | tuple[float, ...] | None) -> None:
    _check_finite("initial.function", values, mesh)
    low, high = values.min(), values.max()
    if low == high:
        raise InputError(f"initial.function: is {low:g} everywhere, so it has no level sets to move.")
    if isinstance(levels, tuple) and not any(low < level < high for level in levels):
        raise InputError(f"initial.levels: none lies inside the range of initial.function, {low:.6g} to {high:.6g}.")


def _nodal_field(mesh: MeshData, name: str) -> Floats:
    if name in mesh.fields:
        return np.asarray(mesh.fields[name], dtype=float)
    guess = nearest(name, mesh.fields)
    advice = f" Did you mean {quoted(guess)}?" if guess else ""
    there = ", ".join(map(quoted, mesh.fields)) or "none; it needs a mesh file with scalar values at the points"
    raise InputError(f"initial.field: the mesh has no nodal field {quoted(name)}.{advice} Its fields: {there}.")


def _build_set(table: SetTable, key: str, mesh: MeshData, angles: WallAngles, margin: float) -> PointFunction:
    def build(kind: str, index: int, margin: float) -> PointFunction:
        return _build_set(getattr(table, kind)[index], f"{key}.{kind}[{index}]", mesh, angles, margin)

    if table.union:
        return sets.Union(tuple(build("union", index, margin) for index in range(len(table.union))))
    if table.difference:
        # What is taken away grows more, so that it leaves no film on a side that it shares with the rest.
        removed = tuple(build("difference", index, 3 * margin) for index in range(1, len(table.difference)))
        return sets.Difference(build("difference", 0, margin), sets.Union(removed))
    if table.cap:
        return fit_cap(
            *whole_container(mesh, angles), np.array(table.cap.at), table.cap.volume, f"{key}.cap", mesh.axisymmetric
        )
    return sets.Grown(_simple_set(table), margin)


def _simple_set(table: SetTable) -> PointFunction:
    if table.ball:
        return sets.Ball(np.array(table.ball.center), table.ball.radius)
    if table.half_space:
        return sets.HalfSpace(np.array(table.half_space.point), np.array(table.half_space.normal))
    if table.box:
        return sets.Box(np.array(table.box.bounds))
    assert table.polygon is not None
    return sets.Polygon(np.array(table.polygon.vertices))
