"""Writing checkpoints so that a kill or a full disk always leaves an intact one."""

import errno
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from capillary_fem.backend.checkpoint_file import open_checkpoint
from capillary_fem.container.parallel import on_root
from capillary_fem.errors import StorageError
from capillary_fem.flow.function_flow import FunctionState
from capillary_fem.flow.state import State
from capillary_fem.results import seal
from capillary_fem.results.checkpoint import RECORD, describe, named_regions
from capillary_fem.results.files import flush_to_disk, partial_path, writing
from capillary_fem.results.folder import CHECKPOINT, FORMAT_VERSION, PREVIOUS_CHECKPOINT
from capillary_fem.results.recorder import sets_of

_BYTES_PER_CELL = {2: 200, 3: 400}  # of the mesh in a checkpoint, generously
_BLOCK = 2**20  # bytes


class UnsharedError(StorageError):
    """Other ranks may still be waiting inside HDF5, so nothing collective may follow."""


class CheckpointWriter:
    def __init__(self, folder: Path, comm: MPI.Comm) -> None:
        self._path, self._previous, self._comm = folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT, comm
        self._own_files = 0  # how many of the two hold the mesh as this job has split it

    def write(self, state: State | FunctionState, run: dict[str, Any]) -> None:
        """Replace the checkpoint atomically, and keep the one before. `run` is stored as it is. Collective."""
        partial, container = partial_path(self._path), sets_of(state)[0].region.container
        cells = self._comm.allreduce(len(container.cells))
        size = 2**20 + cells * _BYTES_PER_CELL[container.dimension] + 16 * len(sets_of(state)) * container.vertex_count
        try:
            has_mesh = on_root(self._comm, lambda: self._prepare(partial, size))
            try:
                # No `with`: closing is collective, and would hang if one rank failed alone.
                file = open_checkpoint(partial, has_mesh, self._comm)
                for name, region in named_regions(state).items():
                    file.save_function(container.function(region.values, name))
                file.close()
            except (PETSc.Error, OSError, RuntimeError):
                failure = StorageError if self._comm.size == 1 else UnsharedError
                raise failure(f"cannot write {self._path}; is the disk full?") from None
            on_root(self._comm, lambda: self._commit(partial, {"run": run, **describe(state)}, has_mesh))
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
                _take_room(partial, size)
                partial.unlink()
                return False
            seal.unseal(partial)
            return True

    def _may_reuse_previous(self) -> bool:
        """Not if it is the only checkpoint, or if the user keeps it under another name too."""
        is_spare = self._own_files == 2 and self._path.exists() and self._previous.exists()
        return is_spare and self._previous.stat().st_nlink == 1 and seal.is_intact(self._previous)

    def _commit(self, partial: Path, record: dict[str, Any], last_is_ours: bool) -> None:
        with writing(self._path):
            with h5py.File(partial, "r+", locking=False) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                text = json.dumps(record).encode()
                if RECORD not in file:  # resizable, so that the file does not grow from one checkpoint to the next
                    file.create_dataset(RECORD, (0,), np.uint8, maxshape=(None,), chunks=(4096,))
                file[RECORD].resize((len(text),))
                file[RECORD][:] = np.frombuffer(text, np.uint8)
            seal.seal(partial)
            flush_to_disk(partial)
            if last_is_ours or seal.is_intact(self._path):
                self._path.replace(self._previous)
            partial.replace(self._path)


def _take_room(path: Path, size: int) -> None:
    """Make a file that truly takes up so many bytes. macOS and some file systems cannot without writing them."""
    with path.open("wb") as file:
        if allocate := getattr(os, "posix_fallocate", None):
            try:
                allocate(file.fileno(), 0, size)
                return
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
                    raise
        block = os.urandom(_BLOCK)  # zeros would be compressed away
        for start in range(0, size, _BLOCK):
            file.write(block[: size - start])
