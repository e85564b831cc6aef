"""Checkpoints: the mesh and the level-set functions in a Firedrake CheckpointFile, with a JSON record beside them."""

import json
import os
import shutil
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake
import h5py
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.domain.distribute import MESH_NAME
from capillary_fem.domain.parallel import on_root
from capillary_fem.errors import CapillaryWarning, InputError, StorageError
from capillary_fem.interface.region import Region
from capillary_fem.results import seal
from capillary_fem.results.files import flush_to_disk, partial_path, writing
from capillary_fem.results.folder import CHECKPOINT, FORMAT_VERSION, PREVIOUS_CHECKPOINT, require_known_format
from capillary_fem.results.recorder import sets_of
from capillary_fem.scheme.evolution import Snapshot
from capillary_fem.scheme.flow import Flow
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.function_flow import FunctionFlow, FunctionState
from capillary_fem.scheme.state import State

_RECORD = "capillary_fem"
_FRONT_NUMBERS = ("time", "last_step", "speed", "unrest", "miss", "pressure", "fixed_volume", "iterations")
_BYTES_PER_CELL = {2: 200, 3: 400}  # of the mesh in a checkpoint, generously


class UnsharedError(StorageError):
    """Other ranks may still be waiting inside HDF5, so nothing collective may follow."""


class _FileWithOurMesh(firedrake.CheckpointFile):
    def _save_mesh_topology(self, tmesh: Any) -> None:
        """Firedrake would compare the mesh with the saved one thrice a function, which costs twenty time steps."""


class CheckpointWriter:
    def __init__(self, folder: Path, comm: MPI.Comm) -> None:
        self._path, self._previous, self._comm = folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT, comm
        self._own_files = 0  # how many of the two hold the mesh as this job has split it

    def write(self, state: State | FunctionState, run: dict[str, Any]) -> None:
        """Replace the checkpoint atomically, and keep the one before. `run` is stored as it is. Collective."""
        partial, container = partial_path(self._path), sets_of(state)[0]._region.container
        cells = self._comm.allreduce(len(container.cells))
        size = 2**20 + cells * _BYTES_PER_CELL[container.dimension] + 16 * len(sets_of(state)) * container.vertex_count
        try:
            has_mesh = on_root(self._comm, lambda: self._prepare(partial, size))
            try:
                # No `with`: closing is collective, and would hang if one rank failed alone.
                kind, mode = (_FileWithOurMesh, "a") if has_mesh else (firedrake.CheckpointFile, "w")
                file = kind(str(partial), mode, comm=self._comm)
                for name, region in _regions(state).items():
                    file.save_function(container.function(region.values, name))
                file.close()
            except (PETSc.Error, OSError, RuntimeError):
                failure = StorageError if self._comm.size == 1 else UnsharedError
                raise failure(f"cannot write {self._path}; is the disk full?") from None
            on_root(self._comm, lambda: self._commit(partial, {"run": run, **_describe(state)}, has_mesh))
        finally:
            if self._comm.rank == 0:
                with suppress(OSError):
                    partial.unlink()
        self._own_files = min(self._own_files + 1, 2)

    def make_spare(self) -> None:
        """Copy a run's first checkpoint, so that no later one needs more room or writes the mesh. Collective."""

        def copy() -> None:
            partial = partial_path(self._previous)
            with writing(self._previous):
                try:
                    shutil.copyfile(self._path, partial)
                    flush_to_disk(partial)
                    partial.replace(self._previous)
                finally:
                    partial.unlink(missing_ok=True)

        on_root(self._comm, copy)
        self._own_files = 2

    def _prepare(self, partial: Path, size: int) -> bool:
        """Start from a checkpoint of ours: reuse the older file, or copy the newer. Saving the mesh takes far longer.

        Otherwise prove that there is room, since parallel HDF5 does not recover from a full disk.
        """
        with writing(self._path):
            if self._may_reuse_previous():
                self._previous.replace(partial)
            elif self._own_files and seal.is_intact(self._path):
                shutil.copyfile(self._path, partial)
            else:
                with partial.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, size)
                partial.unlink()
                return False
            seal.unseal(partial)
            return True

    def _may_reuse_previous(self) -> bool:
        """Not if it is the only checkpoint, or if the user keeps it under another name too."""
        is_spare = self._own_files == 2 and self._path.exists() and seal.is_intact(self._previous)
        return is_spare and self._previous.stat().st_nlink == 1

    def _commit(self, partial: Path, record: dict[str, Any], last_is_ours: bool) -> None:
        with writing(self._path):
            with h5py.File(partial, "r+", locking=False) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                text = json.dumps(record).encode()
                if _RECORD not in file:  # resizable, so that the file does not grow from one checkpoint to the next
                    file.create_dataset(_RECORD, (0,), np.uint8, maxshape=(None,), chunks=(4096,))
                file[_RECORD].resize((len(text),))
                file[_RECORD][:] = np.frombuffer(text, np.uint8)
            seal.seal(partial)
            flush_to_disk(partial)
            if last_is_ours or seal.is_intact(self._path):
                self._path.replace(self._previous)
            partial.replace(self._path)


def _regions(state: State | FunctionState) -> dict[str, Region]:
    if isinstance(state, FunctionState):
        return {f"level_set_{index}": each._region for index, each in enumerate(state.sets)}
    front = state._snapshot.front
    return {"level_set_0": front.region, "earlier_level_set_0": front.earlier or front.region}


def _describe(state: State | FunctionState) -> dict[str, Any]:
    sets = []
    for each in sets_of(state):
        front = each._snapshot.front
        numbers = {name: getattr(front, name) for name in _FRONT_NUMBERS}
        sets.append({"step": each.step, "status": each.status, "has_earlier": front.earlier is not None, **numbers})
    levels = {"levels": state.levels, "range": state._range} if isinstance(state, FunctionState) else {}
    return {"sets": sets, **levels}


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    record: dict[str, Any]

    @classmethod
    def find(cls, folder: Path) -> "Checkpoint | None":
        """The newest intact checkpoint, or None if the folder has none at all. Changes nothing; not collective."""
        present = [folder / name for name in (CHECKPOINT, PREVIOUS_CHECKPOINT) if (folder / name).exists()]
        for path in filter(seal.is_intact, present):
            if path != present[0]:
                warnings.warn(f"{present[0]} is damaged; going on from {path.name}", CapillaryWarning, stacklevel=2)
            with h5py.File(path, "r", locking=False) as file:
                require_known_format(int(file.attrs["format_version"]), path)
                return cls(path, json.loads(file[_RECORD][:].tobytes()))
        if present:
            raise InputError(
                f"{present[0]} is damaged, and there is no intact checkpoint before it. The results are untouched. "
                "Restore the file from a copy, or start again with --overwrite."
            )
        return None

    @property
    def time(self) -> float:
        return self.record["sets"][0]["time"]

    def load_functions(self, comm: MPI.Comm) -> dict[str, firedrake.Function]:
        """On the saved mesh: split as it was for the same number of ranks, and anew for another. Collective."""
        names = [f"level_set_{index}" for index in range(len(self.record["sets"]))]
        names += [
            f"earlier_{name}" for name, entry in zip(names, self.record["sets"], strict=True) if entry["has_earlier"]
        ]
        with firedrake.CheckpointFile(str(self.path), "r", comm=comm) as file:
            mesh = file.load_mesh(MESH_NAME)
            return {name: file.load_function(mesh, name) for name in names}

    def restore(self, flow: Flow | FunctionFlow, functions: dict[str, firedrake.Function]) -> State | FunctionState:
        """The saved state, for a flow on the mesh of `functions`. Collective."""
        owner = flow._flow if isinstance(flow, FunctionFlow) else flow
        container = owner._container
        regions = {name: Region(container, container.values_of(function)) for name, function in functions.items()}
        sets = []
        for index, entry in enumerate(self.record["sets"]):
            numbers = {name: entry[name] for name in _FRONT_NUMBERS}
            front = Front(regions[f"level_set_{index}"], earlier=regions.get(f"earlier_level_set_{index}"), **numbers)
            sets.append(owner._state(Snapshot(front, entry["step"], entry["status"])))
        if isinstance(flow, FunctionFlow):
            return FunctionState(tuple(self.record["levels"]), tuple(sets), tuple(self.record["range"]))
        return sets[0]
