"""Which rank gets each cell of a mesh in parts, by recursive coordinate bisection. All functions are collective.

PETSc's partitioners balance one weight, on a DMPlex. Here the cells and the band must both be shared, before there is
a DMPlex.
"""

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import gather_tables, total
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import pick
from capillary_fem.geometry.topology import is_cut

_BLOCKS_PER_RANK = 8
_LEAST_BLOCK = 20_000  # cells, once they are refined; smaller blocks would be mostly halo
_SAMPLES, _MOST_SAMPLES = 4_000, 500_000  # for each block, and in all
_OFF_THE_BAND = 0.1  # the weight of all other cells, over that of the cut ones
_TILT = 1e-6 * np.array([1.0, 0.7548776662, 0.5698402910])  # so that the cells of a grid do not tie


def sharing_any_band(comm: MPI.Comm, part: MeshData, inside: Bools | None) -> Ints:
    """Deal out many compact blocks, so that each rank gets a share of the band wherever the interface goes."""
    cells = float(total(comm, len(part.cells))) * 2 ** (part.dimension * part.halvings)
    rounds = int(np.clip(cells // (comm.size * _LEAST_BLOCK), 1, _BLOCKS_PER_RANK))
    blocks = bisected(comm, part, np.ones(len(part.cells)), comm.size * rounds)
    work = total(
        comm, np.bincount(blocks[[] if inside is None else is_cut(part, inside)], minlength=comm.size * rounds)
    )
    rank_of_blocks, load = np.empty(len(work), int), np.zeros(comm.size)
    # Each round gives every rank one block, the busiest block to the idlest rank. Idle blocks go in spatial order.
    for hand in np.argsort(-work, kind="stable").reshape(rounds, comm.size):
        rank_of_blocks[hand] = ranks = np.argsort(load, kind="stable")
        load[ranks] += work[hand]
    return rank_of_blocks[blocks]


def sharing_band(comm: MPI.Comm, part: MeshData, inside: Bools) -> Ints:
    """One block for each rank, with an equal part of this set's interface."""
    cut = is_cut(part, inside)
    cut_count, count = total(comm, [cut.sum(), len(cut)])
    return bisected(comm, part, cut + _OFF_THE_BAND * max(cut_count, 1) / count, comm.size)


def bisected(comm: MPI.Comm, part: MeshData, weights: Floats, count: int) -> Ints:
    """Each cell's block, of `count` that have about the same weight. All ranks make the cuts from one sample."""
    centres = np.sum([pick(part.points, corner) for corner in part.cells.T], axis=0)
    centres += (centres @ _TILT[: part.dimension])[:, None]
    stride = float(total(comm, weights.sum())) / min(_SAMPLES * count, _MOST_SAMPLES)
    # The golden ratio's multiples scatter the sample, which a fixed stride would tie to the order of the cells.
    marks = np.arange(weights.sum() // stride)
    rows = np.searchsorted(np.cumsum(weights), stride * (marks + marks * 0.6180339887 % 1))
    blocks = np.zeros(len(centres), int)

    def bisect(samples: Floats, cells: Ints, count: int) -> None:
        if count > 1 and len(cells) and len(samples):
            axis, split = samples.std(axis=0).argmax(), len(samples) * (count // 2) // count
            samples = samples[np.argpartition(samples[:, axis], split)]
            is_high = centres[cells, axis] >= samples[split, axis]
            blocks[cells[is_high]] += count // 2
            bisect(samples[:split], cells[~is_high], count // 2)
            bisect(samples[split:], cells[is_high], count - count // 2)

    bisect(gather_tables(comm, centres[rows.clip(max=len(centres) - 1)])[0][0], np.arange(len(centres)), count)
    return blocks
