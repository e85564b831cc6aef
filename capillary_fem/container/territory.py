"""Which ranks have a part of the mesh near a point."""

import heapq

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.exchange import Route
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.simplices import box_around
from capillary_fem.kernels.library import Kernels

_BOXES = 48  # for each rank


class Territories:
    """Boxes around each rank's vertices. Every rank knows all of them."""

    def __init__(self, kernels: Kernels, comm: MPI.Comm, points: Floats) -> None:
        """Collective."""
        self._kernels, self._comm, self._own = kernels, comm, _boxes_around(points, _BOXES if comm.size > 1 else 1)
        (self._boxes,), counts = gather_tables(comm, self._own)
        self._ranks = np.repeat(np.arange(comm.size), counts[:, 0])

    def gaps(self, points: Floats) -> Floats:
        """How far each point is from this rank's boxes."""
        gaps = np.empty(len(points))
        self._kernels.gaps_to_boxes(points, len(points), self._own, len(self._own), gaps)
        return gaps

    def others_near(self, points: Floats, radius: float) -> tuple[Ints, Bools]:
        """Some other ranks, and for each a row that marks the points within the radius of its boxes."""
        low, high = box_around(points) + np.array([[-radius], [radius]]) if len(points) else (np.inf, -np.inf)
        is_near = ((self._boxes[:, 1] >= low) & (self._boxes[:, 0] <= high)).all(axis=1)
        chosen = np.flatnonzero(is_near & (self._ranks != self._comm.rank))
        ranks, rows = np.unique(self._ranks[chosen], return_inverse=True)
        marks = np.zeros((len(ranks), len(points)), bool)
        self._kernels.mark_near_boxes(points, len(points), self._boxes[chosen], rows, len(rows), radius, marks)
        return ranks, marks

    def route(self, ranks: Ints, marks: Bools) -> Route:
        """For the marked items of each row, to that row's rank. Collective."""
        rows, items = np.divmod(np.flatnonzero(marks), max(marks.shape[1], 1))
        return Route(self._comm, items, ranks[rows])

    def with_others(self, rows: Floats, radius: float) -> Floats:
        """These rows, which begin with a point, and the other ranks' that are within the radius of here. Collective."""
        if self._comm.size == 1:
            return rows
        route = self.route(*self.others_near(rows[:, : self._own.shape[2]], radius))
        return np.concatenate([rows, route.send(rows)])


def _boxes_around(points: Floats, count: int) -> Floats:
    """The lowest and the highest corner of each. The box whose points are most in number and extent is halved first."""
    heap: list[tuple[float, int, Floats, Floats]] = []

    def add(members: Floats) -> None:
        if len(members):
            box = box_around(members)
            heapq.heappush(heap, (-len(members) * (box[1] - box[0]).max() ** 2, id(members), box, members))

    add(points)
    while heap and len(heap) < count and heap[0][0] < 0:
        _, _, box, members = heapq.heappop(heap)
        axis = (box[1] - box[0]).argmax()
        is_low = members[:, axis] < box[:, axis].mean()
        add(members.compress(is_low, axis=0))
        add(members.compress(~is_low, axis=0))
    return np.array([each[2] for each in heap]).reshape(-1, 2, points.shape[1])
