"""Messages between ranks whose pattern changes from step to step. All methods are collective."""

import math
from functools import cached_property

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import pick


class Route:
    """Takes some rows of arrays to other ranks, and answers back."""

    def __init__(self, comm: MPI.Comm, rows: Ints, ranks: Ints) -> None:
        """Row `rows[k]` goes to `ranks[k]`. A row may go to many."""
        self._comm, self.rows = comm, rows[np.argsort(ranks, kind="stable")]
        self._sent, self._received = np.bincount(ranks, minlength=comm.size), np.empty(comm.size, np.int64)
        comm.Alltoall(self._sent, self._received)

    def send(self, values: Floats) -> Floats:
        """The rows that arrive here, in the order of their senders."""
        return self._exchange(pick(values, self.rows), self._sent, self._received)

    def reply(self, values: Floats) -> Floats:
        """From an answer to each row that has arrived, the answers to this rank's `rows`."""
        return self._exchange(np.ascontiguousarray(values), self._received, self._sent)

    def _exchange(self, values: Floats, sent: Ints, received: Ints) -> Floats:
        arrived, width = np.empty((received.sum(), *values.shape[1:]), values.dtype), math.prod(values.shape[1:])
        self._comm.Alltoallv([values, sent * width], [arrived, received * width])
        return arrived


class SharedItems:
    """Items, such as edges, of which several ranks may hold a copy. One of those owns it.

    The copies find each other at a rank that follows from their key. Near keys meet at the same rank, so that each
    rank has few others to talk to.
    """

    def __init__(self, comm: MPI.Comm, count: int, rows: Ints, keys: Ints, bound: float) -> None:
        """Of this rank's `count` items, only the `rows` may be shared. They have these keys, from 0 to the bound."""
        self.comm, self._route = comm, None
        self.is_owned: Bools = np.ones(count, bool)
        self.is_shared: Bools = np.zeros(count, bool)
        if comm.size == 1:
            return
        homes, all_keys = np.minimum(keys * (comm.size / bound), comm.size - 1).astype(int), np.empty(count, np.int64)
        self._route, all_keys[rows] = Route(comm, rows, homes), keys
        met = self._route.send(all_keys)
        self._order = np.argsort(met, kind="stable")
        unique, self._starts, copies = np.unique(met[self._order], return_index=True, return_counts=True)
        self._groups, roles = np.searchsorted(unique, met), np.zeros((len(met), 2), bool)
        roles[self._order[self._starts + unique % 1009 % copies], 0], roles[:, 1] = True, copies[self._groups] > 1
        self.is_owned[self._route.rows], self.is_shared[self._route.rows] = self._route.reply(roles).T

    def combine(self, operation: np.ufunc, values: Floats) -> Floats:
        """Give all copies of an item the sum, the maximum or the like of their values. Works in place."""
        if self._route is not None:
            met = pick(self._route.send(values), self._order)
            combined = operation.reduceat(met, self._starts, dtype=met.dtype)
            values[self._route.rows] = self._route.reply(pick(combined, self._groups))
        return values

    def from_owners(self, values: Ints) -> Ints:
        """Each item's whole number, or row of them, as its owner has it."""
        return self.combine(np.add, (values.T * self.is_owned).T.copy())

    @cached_property
    def counts(self) -> Ints:
        """How many items each rank owns."""
        counts = np.full(self.comm.size, np.count_nonzero(self.is_owned))
        self.comm.Allgather(MPI.IN_PLACE, counts)
        return counts

    @cached_property
    def numbers(self) -> Ints:
        """Of the items among all ranks', which go by owner and then keep their order."""
        if self._route is None:
            return np.arange(len(self.is_owned))
        return self.from_owners(np.cumsum(self.is_owned) + (self.counts[: self.comm.rank].sum() - 1))

    def owned(self, values: Floats) -> Floats:
        return values if self._route is None else values.compress(self.is_owned, axis=0)
