"""Collective operations on NumPy arrays, and errors that reach every rank."""

import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import ArrayLike

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import CapillaryError

T = TypeVar("T")


def gather_rows(comm: MPI.Comm, rows: Floats) -> Floats:
    """Every rank's rows, in the order of the ranks, on every rank."""
    return rows if comm.size == 1 else np.concatenate(comm.allgather(rows))


def gather_tables(comm: MPI.Comm, *tables: Floats, root: int | None = None) -> tuple[list[Floats], Ints]:
    """`gather_rows` for large arrays that have one type and width on all ranks; and each rank's counts of rows.

    With a `root`, the other ranks get no rows.
    """
    counts = np.array([[len(table) for table in tables]] * comm.size)
    if comm.size == 1:
        return list(tables), counts
    comm.Allgather(MPI.IN_PLACE, counts)
    wholes = []
    for own, rows in zip(tables, counts.T, strict=True):
        wholes.append(np.empty((rows.sum() if root in (None, comm.rank) else 0, *own.shape[1:]), own.dtype))
        buffers = np.ascontiguousarray(own), [wholes[-1], rows * math.prod(own.shape[1:])]
        if root is None:
            comm.Allgatherv(*buffers)
        else:
            comm.Gatherv(buffers[0], buffers[1] if comm.rank == root else None, root)
    return wholes, counts


def count_before(comm: MPI.Comm, count: int) -> int:
    """Where this rank's rows begin among all ranks' rows."""
    assert isinstance(comm, MPI.Intracomm)
    return comm.exscan(count) or 0


def any_rank(comm: MPI.Comm, flag: object) -> bool:
    return _most(comm, bool(flag)) > 0


def largest(comm: MPI.Comm, values: Floats, initial: float = 0.0) -> float:
    own = float(np.max(values, initial=initial))
    return _most(comm, math.inf if math.isnan(own) else own)  # ranks could disagree on the maximum with a NaN


def least(comm: MPI.Comm, values: Floats) -> float:
    return -largest(comm, -values, -math.inf)


def total(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """The sum over the ranks, entry by entry."""
    sums = np.array(values, float)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, sums, MPI.SUM)
    return sums


def root_mean_square(comm: MPI.Comm, values: Floats) -> float:
    squares, count = total(comm, [float(values @ values), len(values)])
    return math.sqrt(squares / max(count, 1))


def median(comm: MPI.Comm, values: Floats) -> float:
    """Of all ranks' positive values, of which there must be one. Those are ordered like their bits."""
    if comm.size == 1:
        return float(np.median(values))
    bits, count = np.sort(values).view(np.int64), int(total(comm, len(values)))
    middles, found = np.array([[(count - 1) // 2], [count // 2]]), np.zeros((2, 1), np.int64)
    for shift in range(54, -1, -9):  # each round finds nine more bits of the two middle values
        below = total(comm, np.searchsorted(bits, found + (np.arange(512) << shift)))
        found += ((below <= middles).sum(axis=1, keepdims=True) - 1) << shift
    return float(found.view(float).mean())


def _most(comm: MPI.Comm, value: float) -> float:
    if comm.size == 1:
        return value
    buffer = np.array([value], float)
    comm.Allreduce(MPI.IN_PLACE, buffer, MPI.MAX)
    return float(buffer[0])


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks an exception that any raises in the block. The block must not communicate."""
    try:
        yield
    except Exception as error:
        any_rank(comm, True)
        failures = comm.allgather(_portable(error))
        if not any(failure is not None for failure in failures[: comm.rank]):
            raise
    else:
        failures = comm.allgather(None) if any_rank(comm, False) else []
    for failure in failures:
        if failure is not None:
            raise failure


def _portable(error: Exception) -> Exception:
    """The error of a user's function need not survive the way to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return CapillaryError(f"{type(error).__name__}: {error}")


def on_root(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on the first rank, and give all ranks its result or its error."""
    if comm.size == 1:
        return action()
    with shared_errors(comm):
        result = action() if comm.rank == 0 else None
    return comm.bcast(result)


class Halo:
    """Combines the copies that ranks hold of a vertex. Arrays list owned vertices first, then ghosts."""

    def __init__(self, comm: MPI.Comm, owned: int, global_ids: Ints) -> None:
        self._owned, self._size = owned, len(global_ids)
        self._forest = None
        self.is_shared = np.arange(self._size) >= owned
        self._row_types: dict[int, MPI.Datatype] = {1: MPI.DOUBLE}
        if comm.size > 1:
            starts = np.cumsum([0, *comm.allgather(owned)])
            owners = np.searchsorted(starts, global_ids[owned:], side="right") - 1
            remote = np.column_stack([owners, global_ids[owned:] - starts[owners]]).astype(PETSc.IntType)
            self._forest = PETSc.SF().create(comm)
            self._forest.setGraph(owned, None, remote)
            self.any(self.is_shared)

    def sum(self, values: Floats) -> Floats:
        return self._combine(values, self._row_type(values), MPI.SUM)

    def move_to_owners(self, values: Floats) -> Floats:
        """`sum` for the owners alone, which leaves 0 at the ghosts."""
        if self._forest is not None:
            owned, ghosts, row = values[: self._owned], values[self._owned :], self._row_type(values)
            self._forest.reduceBegin(row, ghosts, owned, MPI.SUM)
            self._forest.reduceEnd(row, ghosts, owned, MPI.SUM)
            ghosts[:] = 0
        return values

    def sum_rows(self, vertices: Ints, rows: Floats) -> Floats:
        """`sum` for values at some vertices only. Every rank that holds one of them must list it."""
        if self._forest is None:
            return rows
        values = np.zeros((self._size, rows.shape[1]))
        values[vertices] = rows
        return self.sum(values)[vertices]

    def min_rows(self, vertices: Ints, rows: Floats) -> Floats:
        """Likewise for `min`, with one value in a row."""
        if self._forest is None:
            return rows
        values = np.zeros(self._size)
        values[vertices] = rows
        return self.min(values)[vertices]

    def min(self, values: Floats) -> Floats:
        return self._combine(values, self._row_type(values), MPI.MIN)

    def any(self, flags: Bools) -> Bools:
        self._combine(flags.view(np.uint8), MPI.UNSIGNED_CHAR, MPI.MAX)
        return flags

    def joined(self, flags: Bools) -> Ints:
        """Do `any`, and list the vertices that other ranks have added."""
        if self._forest is None:
            return np.empty(0, int)
        before = flags.copy()
        return np.flatnonzero(self.any(flags) > before)

    def copy_from_owners(self, values: Floats) -> Floats:
        return self._combine(values, MPI.INT64_T if values.dtype == np.int64 else self._row_type(values), None)

    def _row_type(self, values: Floats) -> MPI.Datatype:
        width = values.shape[1] if values.ndim == 2 else 1
        if width not in self._row_types:
            self._row_types[width] = MPI.DOUBLE.Create_contiguous(width).Commit()
        return self._row_types[width]

    def _combine(self, values: Floats, row: MPI.Datatype, operation: MPI.Op | None) -> Floats:
        """Works in place."""
        if self._forest is not None:
            owned, ghosts = values[: self._owned], values[self._owned :]
            if operation is not None:
                self._forest.reduceBegin(row, ghosts, owned, operation)
                self._forest.reduceEnd(row, ghosts, owned, operation)
            self._forest.bcastBegin(row, owned, ghosts, MPI.REPLACE)
            self._forest.bcastEnd(row, owned, ghosts, MPI.REPLACE)
        return values
