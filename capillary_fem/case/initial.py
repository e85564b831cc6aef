"""The start of a run: a level-set function, or its values at the vertices."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.case.angles import WallAngles, whole_container
from capillary_fem.case.schema import Case
from capillary_fem.case.set_tables import SetTable
from capillary_fem.case.wording import nearest, quoted
from capillary_fem.errors import CapillaryWarning, InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import is_cut, label_components
from capillary_fem.interface import sets
from capillary_fem.interface.cap.fitting import CapFitter

# Sets grow by this part of the container's size. Otherwise rounding would decide whether there is an interface
# where a side of a box lies on the wall, or where two sets of a union touch.
_MARGIN = 1e-10


def initial_level_set(case: Case, mesh: MeshData, angles: WallAngles) -> PointFunction | Floats:
    """A function that is negative inside E; for `field`, its values at the vertices; for `function`, u₀."""
    initial = case.initial
    if case.wall.inlet:  # the flow adds a layer on the inlet and the outlet, so the set may be empty or everything
        start = np.ones(len(mesh.points)) if initial is None else unchecked_start(case, mesh, angles)
        _check_finite("initial", start if isinstance(start, np.ndarray) else start(mesh.points), mesh)
        return start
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
    level_set, messages = _whole_set(_sized_set(case), mesh, angles, margin)
    for message in messages:
        warnings.warn(message, CapillaryWarning, stacklevel=2)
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
    return _whole_set(_sized_set(case), mesh, angles, _MARGIN * np.ptp(mesh.points, axis=0).max())[0]


def check_interface(key: str, values: Floats, mesh: MeshData) -> None:
    """Refuse values at the vertices that are not finite, or take both signs in no piece of the container."""
    _check_finite(key, values, mesh)
    if values.min() < 0 < values.max():
        if _crosses(values, 0, mesh):
            return
        full, empty = (format_point(mesh.points[vertex]) for vertex in (values.argmin(), values.argmax()))
        raise InputError(
            f"{key}: gives no interface, because the container has separate pieces, and the set fills or misses each "
            f"of them whole. It fills the one at {full}, and misses the one at {empty}. Let it end inside a piece."
        )
    state, sign = ("is empty", "negative") if values.min() >= 0 else ("fills the container", "positive")
    raise InputError(
        f"{key}: gives no interface, because the set {state}: its level set is {sign} at no vertex, and ranges from "
        f"{values.min():.4g} to {values.max():.4g}. The container spans {format_point(mesh.points.min(axis=0))} to "
        f"{format_point(mesh.points.max(axis=0))}, and features smaller than a cell are not seen."
    )


def _crosses(values: Floats, level: float, mesh: MeshData) -> bool:
    """Whether one piece of the container has values on both sides of the level."""
    is_below, is_above = values < level, values > level
    if is_above[mesh.cells[is_cut(mesh, is_below)]].any():
        return True
    others = mesh.cells[:, 1:]
    pieces = label_components(len(values), np.repeat(mesh.cells[:, 0], others.shape[1]), others.ravel())[1]
    return bool(np.isin(pieces[is_below], pieces[is_above]).any())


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
    if isinstance(levels, tuple) and not any(_crosses(values, level, mesh) for level in levels):
        raise InputError(
            "initial.levels: none gives an interface, because the container has separate pieces, and in each of them "
            "initial.function stays on one side of every level."
        )


def _nodal_field(mesh: MeshData, name: str) -> Floats:
    if name in mesh.fields:
        return np.asarray(mesh.fields[name], dtype=float)
    guess = nearest(name, mesh.fields)
    advice = f" Did you mean {quoted(guess)}?" if guess else ""
    there = ", ".join(map(quoted, mesh.fields)) or "none; it needs a mesh file with scalar values at the points"
    raise InputError(f"initial.field: the mesh has no nodal field {quoted(name)}.{advice} Its fields: {there}.")


def _sized_set(case: Case) -> SetTable:
    """A start of caps alone is fitted with `physics.volume`, so that it keeps the wall's angle."""
    assert case.initial is not None and case.initial.set is not None
    table, volume = case.initial.set, case.physics.volume
    caps = [part.cap for part in table.union or (table,) if part.cap is not None]
    if volume is None or len(caps) < len(table.union or (table,)):
        return table
    total = sum(cap.volume for cap in caps)
    sized = (cap.model_copy(update={"volume": volume * cap.volume / total}) for cap in caps)
    parts = tuple(SetTable.model_construct(cap=cap) for cap in sized)
    return SetTable.model_construct(union=parts) if table.union else parts[0]


def _whole_set(table: SetTable, mesh: MeshData, angles: WallAngles, margin: float) -> tuple[PointFunction, list[str]]:
    """The set, and warnings of its caps."""

    @cache
    def fitter() -> CapFitter:
        mirrors = whole_container(mesh, angles.by_name["mirror"])[1] if "mirror" in angles.by_name else None
        return CapFitter(*whole_container(mesh, angles), mesh.axisymmetric, mirrors)

    level_set = _build_set(table, "initial.set", fitter, margin)
    return level_set, list(fitter().warnings(level_set)) if fitter.cache_info().currsize else []


def _build_set(table: SetTable, key: str, fitter: Callable[[], CapFitter], margin: float) -> PointFunction:
    def build(kind: str, index: int, margin: float) -> PointFunction:
        return _build_set(getattr(table, kind)[index], f"{key}.{kind}[{index}]", fitter, margin)

    if table.union:
        return sets.Union(tuple(build("union", index, margin) for index in range(len(table.union))))
    if table.difference:
        # What is taken away grows more, so that it leaves no film on a side that it shares with the rest.
        removed = tuple(build("difference", index, 3 * margin) for index in range(1, len(table.difference)))
        return sets.Difference(build("difference", 0, margin), sets.Union(removed))
    if table.cap:
        return fitter().fit(np.array(table.cap.at), table.cap.volume, f"{key}.cap")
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
