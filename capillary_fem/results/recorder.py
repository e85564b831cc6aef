"""Writing a run's states to its folder: rows of the history, and frames."""

import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.parallel import on_root, shared_errors
from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.function_flow import FunctionState
from capillary_fem.flow.interface_parts import GatheredInterface
from capillary_fem.flow.state import State
from capillary_fem.geometry.simplices import in_space, pick
from capillary_fem.results import folder as names
from capillary_fem.results import vtk
from capillary_fem.results.files import flush_to_disk, remove_files, writing
from capillary_fem.results.surface import Surface, joined
from capillary_fem.results.tables import append_rows, append_text, cut_table, write_table
from capillary_fem.results.units import Scale, SIColumns

_MEASURES = ("step", "time", "volume", "interface_area", "wetted_area", "energy", "components", "newton_iterations")
_HISTORY = (*_MEASURES, "contact_angle", "prescribed_angle", "pressure", "speed")
_CONTACT = ("step", "time", "x", "y", "z", "contact_angle", "prescribed_angle")
_DROPS = ("step", "time", "drop", "volume", "pressure", "x", "y", "z")
_PORES = ("saturation", "trapped_set", "trapped_other")
_POCKETS = ("step", "time", "pocket", "phase", "volume", "pressure", "x", "y", "z")
_FORCES = ("step", "time", "patch", "force_x", "force_y", "force_z")


def sets_of(state: State | FunctionState) -> tuple[State, ...]:
    return state.sets if isinstance(state, FunctionState) else (state,)


class Recorder:
    """All methods are collective.

    Each rank writes its piece of the field. The last writes the interface's frames, while the first writes the rest.
    """

    def __init__(
        self,
        folder: Path,
        first: State | FunctionState,
        every: int,
        field: str,
        patches: dict[str, int],
        scale: Scale | None,
        is_continuation: bool = False,
    ) -> None:
        self._is_continuation = is_continuation
        self._folder, self._every, self._field = folder, every, field
        self._comm = sets_of(first)[0].region.container.comm
        self._levels: list[list[float]] = (
            [[level] for level in first.levels] if isinstance(first, FunctionState) else [[]]
        )
        extra = ("level",) if isinstance(first, FunctionState) else ()
        self._markers = patches
        self._take_mesh(first)
        by_patch = tuple(f"contact_angle_{name}" for name in self._patches)
        pores = _PORES if self._container.ports else ()
        self._columns = {
            names.HISTORY: _HISTORY + extra + pores + by_patch,
            names.CONTACT: (*_CONTACT, *extra, "pinned"),
        }
        front = sets_of(first)[0].snapshot.front
        if front.fixed_volume is not None or is_continuation:
            self._columns[names.FORCES] = _FORCES
        if pores:
            self._columns[names.POCKETS] = _POCKETS
        elif front.drops_seen:
            self._columns[names.DROPS] = _DROPS
        self._last_frame = -1
        self._own_columns = dict(self._columns)
        self.use_scale(scale)

    def use_scale(self, scale: Scale | None) -> None:
        """For the columns in SI of the rows from here on."""
        is_plane = self._container.dimension == 2 and not self._container.axisymmetric
        self._in_si = {name: SIColumns(columns, scale, is_plane) for name, columns in self._own_columns.items()}
        self._columns = {name: in_si.columns for name, in_si in self._in_si.items()}

    def use_markers(self, patches: dict[str, int]) -> None:
        """Of the same patches, on the next mesh."""
        self._markers = patches

    def _append(self, name: str, rows: Iterable[list[Any]]) -> None:
        append_rows(self._folder / name, map(self._in_si[name].extended, rows))

    def _take_mesh(self, state: State | FunctionState) -> None:
        self._container, self._mirrors = sets_of(state)[0].region.container, sets_of(state)[0].mirrors
        facets, is_wall = (
            {name: self._container.marked_facets(marker) for name, marker in self._markers.items()},
            ~self._container.wall.is_axis,
        )
        is_mirror = self._mirrors.is_mirror | (is_wall & ~self._container.is_solid)  # these have no angle
        self._patches = {
            name: rows
            for name, rows in facets.items()
            if len(facets) > 1 and not (rows.any() and is_mirror[rows].all())
        }
        self._bearing = {name: rows for name, rows in facets.items() if rows[is_wall].any()} or {"wall": is_wall}

    def begin(self, state: State | FunctionState) -> None:
        def create_files() -> None:
            self._write_container()
            for name, columns in self._columns.items():
                write_table(self._folder / name, columns)
            for name in (names.INTERFACES, names.FIELDS):
                vtk.write_collection(self._folder / name, [])

        on_root(self._comm, create_files)
        self.record(state)

    def resume(self, state: State | FunctionState) -> None:
        """Remove what was written after this state, since it will be computed again."""

        def cut_back() -> int:
            self._write_container()
            for name in self._columns.keys() - {names.HISTORY}:
                cut_table(self._folder / name, self._columns[name], state.step)
            if cut_table(self._folder / names.HISTORY, self._columns[names.HISTORY], state.step) != state.step:
                message = f"{self._folder / names.HISTORY} lacks rows from before the checkpoint; they stay missing"
                warnings.warn(message, CapillaryWarning, stacklevel=2)
            for name in (names.FIELDS, names.INTERFACES):
                path = self._folder / name
                frames = vtk.read_collection(path) if path.exists() else []
                frames = [(time, file) for time, file in frames if names.frame_step(file) <= state.step]
                vtk.write_collection(path, frames)
            with writing(self._folder):
                names.remove_frames(self._folder, state.step)
            remove_files(self._folder, (names.FINAL_INTERFACE, names.REVOLVED))  # they would pass for later ones
            return names.frame_step(frames[-1][1]) if frames else -1

        self._last_frame = on_root(self._comm, cut_back)

    def record(self, state: State | FunctionState) -> None:
        if sets_of(state)[0].region.container is not self._container:
            self._take_mesh(state)

        def write_rows() -> None:
            rows = (
                _history_row(each, level, list(self._patches.values()))
                for each, level in zip(sets_of(state), self._levels, strict=True)
            )
            self._append(names.HISTORY, rows)

        on_root(self._comm, write_rows)
        if isinstance(state, State):
            self._record_wetting(state)
        if state.step == 0 or (self._every and state.step % self._every == 0):
            self.write_frame(state)

    def _record_wetting(self, state: State) -> None:
        tables: dict[str, list[list[Any]]] = {}
        if names.DROPS in self._columns:
            tables[names.DROPS] = [
                [drop.number, drop.volume, drop.pressure, *_in_space(drop.centroid)] for drop in state.drops
            ]
        if names.POCKETS in self._columns:
            tables[names.POCKETS] = [
                [each.number, each.phase, each.volume, each.pressure, *_in_space(each.centroid)]
                for each in state.pockets
            ]
        if names.FORCES in self._columns:
            forces = zip(self._bearing, state.forces_on(np.array(list(self._bearing.values()))), strict=True)
            tables[names.FORCES] = [[name, *_in_space(force)] for name, force in forces]
        with shared_errors(self._comm):
            for name, rows in tables.items() if self._comm.rank == 0 else ():
                self._append(name, ([state.step, state.time, *row] for row in rows))

    def write_frame(self, state: State | FunctionState) -> None:
        if state.step == self._last_frame:
            return
        field = None if self._field == "none" else self._write_field(state)

        interface = names.frame_path(self._folder, "interface", state.step)
        sets = zip(sets_of(state), self._levels, strict=True)
        lines = [self._comm.gather(_contact_lines(each, level)) for each, level in sets]
        self._write_interface(interface, state, writer=self._comm.size - 1)

        def list_frames() -> None:
            append_text(self._folder / names.CONTACT, "".join(text for parts in lines for text in parts))
            if field is not None:
                vtk.extend_collection(self._folder / names.FIELDS, state.time, field)
            vtk.extend_collection(self._folder / names.INTERFACES, state.time, interface)

        on_root(self._comm, list_frames)
        self._last_frame = state.step

    def write_final_interface(self, state: State | FunctionState) -> None:
        if (
            sets_of(state)[0].snapshot.stage.following or self._is_continuation
        ):  # the wall that the last interface ends on
            on_root(self._comm, self._write_container)
        mode = state.stability().mode if isinstance(state, State) and state.has_verdict else None
        self._write_interface(self._folder / names.FINAL_INTERFACE, state, mode=mode)
        if self._container.axisymmetric:
            self._write_interface(self._folder / names.REVOLVED, state, revolved=True)

    def flush(self) -> None:
        """A checkpoint must not reach the disk before the rows that lead up to it."""

        def flush_tables() -> None:
            with writing(self._folder):
                for name in self._columns:
                    flush_to_disk(self._folder / name)

        on_root(self._comm, flush_tables)

    def _write_container(self) -> None:
        with writing(self._folder):
            (self._folder / names.FRAMES).mkdir(exist_ok=True)
        wall, data = self._container.wall, {"mirror": self._mirrors.at_points} if self._mirrors.markers else {}
        vtk.write_surface(self._folder / names.CONTAINER, wall.points, wall.facets, data)

    def _write_interface(
        self,
        path: Path,
        state: State | FunctionState,
        revolved: bool = False,
        mode: Floats | None = None,
        writer: int = 0,
    ) -> None:
        parts = [GatheredInterface(each.region, writer) for each in sets_of(state)]
        with shared_errors(self._comm):
            if self._comm.rank != writer:
                return
            surface = joined([each.interface for each in parts], getattr(state, "levels", None))
            if revolved:
                surface = surface.revolved(Surface(self._container.wall.points, self._container.wall.facets))
            assert surface.normals is not None
            data = {"normal": in_space(surface.normals)} | ({} if surface.levels is None else {"level": surface.levels})
            if self._container.ports and not revolved:
                data["trapped"] = 1.0 * parts[0].trapped_sides
            vtk.write_surface(path, surface.points, surface.cells, data | ({} if mode is None else {"mode": mode}))

    def _write_field(self, state: State | FunctionState) -> Path:
        container, cells = self._container, self._container.cells
        if isinstance(state, FunctionState):
            name, values = "u", container.values_of(state.function())
        else:
            name, values = "level_set", state.region.values
            if self._field == "band":
                cells = pick(cells, container.cells_around(container.neighbours(state.region.cut_vertices)))
        used = container.no_vertices()
        used[cells] = True
        vertices = np.flatnonzero(used)
        comm, path = self._comm, partial(names.frame_path, self._folder, "field", state.step)
        own, whole = (path(".vtu"),) * 2 if comm.size == 1 else (path(f".{comm.rank}.vtu"), path(".pvtu"))
        # As VTK joins the pieces, an empty one spoils the cell before it.
        listed = comm.gather(own.name if len(cells) else None)
        with shared_errors(self._comm):
            numbers = np.empty(len(used), np.int32)
            numbers[vertices] = np.arange(len(vertices))
            vtk.write_surface(own, container.points[vertices], numbers[cells], {name: values[vertices]})
            if listed is not None and comm.size > 1:
                vtk.write_pieces(whole, list(filter(None, listed)) or [own.name], [name])
        return whole


def _in_space(vector: Floats) -> list[float | None]:
    """Empty cells for a vector that is not known."""
    return (in_space(vector[None])[0] + 0.0).tolist() if np.isfinite(vector).all() else [None] * 3


def _history_row(state: State, level: list[float], patches: list[Bools]) -> list[Any]:
    def mean(values: Floats, weights: Floats) -> float | None:
        return float(np.average(values, weights=weights)) if weights.sum() > 0 else None

    contact, facets = state.contact_and_facets
    angles = [mean(values, contact.weights) for values in (contact.angles, contact.prescribed_angles)]
    by_patch = [mean(contact.angles, contact.weights * patch[facets]) for patch in patches]
    return [
        *(getattr(state, measure) for measure in _MEASURES),
        *angles,
        state.pressure,
        state.speed,
        *level,
        *(getattr(state, measure) for measure in _PORES if state.region.container.ports),
        *by_patch,
    ]


def _contact_lines(state: State, level: list[float]) -> str:
    """This rank's share. Formatted in one go, as a contact line has thousands of points."""
    contact, points, comm = state.contact, in_space(state.contact.points), state.region.container.comm
    table = np.column_stack([points, contact.angles, contact.prescribed_angles, contact.pinned])
    table = table[np.array_split(np.lexsort(points.round(12).T[::-1]), comm.size)[comm.rank]]
    line = ",".join([str(state.step), repr(float(state.time)), *["%.12g"] * 5, *map(repr, level), "%d"]) + "\n"
    return line * len(table) % tuple(table.ravel().tolist())
