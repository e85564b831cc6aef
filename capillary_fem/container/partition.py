"""Which rank gets each cell of a mesh in parts, by recursive coordinate bisection.

PETSc's partitioners balance one weight, on a DMPlex. Here the cells and the band must both be shared, before there is
a DMPlex.
"""

from functools import reduce

import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.container.parallel import gather_tables, total
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length, pick
from capillary_fem.geometry.topology import is_cut
from capillary_fem.kernels.library import Kernels

_BLOCKS_PER_RANK = 8
_LEAST_BLOCK = 20_000  # cells, once they are refined; smaller blocks would be mostly halo
_SAMPLES, _MOST_SAMPLES = 4_000, 500_000  # for each rank, and in all
_OFF_THE_BAND = 0.1  # the weight of all other cells, over that of the cut ones
_TILT = 1e-6 * np.array([1.0, 0.7548776662, 0.5698402910])  # so that the cells of a grid do not tie


def sharing_cells(comm: MPI.Comm, mesh: MeshData, inside: Bools | None) -> Ints:
    """For a mesh that stays, and is all on one rank. Collective.

    Each rank gets as many cells, in a column through its share of the set's interface. So the band stays shared while
    the interface moves along its normal. Without a set, many blocks are dealt out.
    """
    ranks, kernels = comm.size, Kernels(mesh.dimension, comm)
    centres, quota = centres_of(mesh), -(-len(mesh.cells) // ranks)
    cut = centres[:0] if inside is None else centres[is_cut(mesh, inside)]
    if len(cut) == 0:
        blocks = np.clip(quota * 2 ** (mesh.dimension * mesh.halvings) // _LEAST_BLOCK, 1, _BLOCKS_PER_RANK)
        return _bisected(centres, centres, np.ones(ranks * blocks)) % ranks
    nearest = FacetTree.of_points(kernels, cut).nearest(centres)[0]
    gaps = length(centres - cut[nearest])
    columns = _bisected(cut, cut, np.ones(ranks))[nearest]
    order, sizes = np.lexsort([gaps, columns]), np.bincount(columns, minlength=ranks)
    # The far ends of the large columns fill up the small ones.
    spare = order[np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes) >= quota]
    short = np.flatnonzero(sizes < quota)
    columns[spare] = short[_bisected(centres[spare], centres[spare], quota - sizes[short])]
    return columns


def sharing_band(comm: MPI.Comm, part: MeshData, inside: Bools) -> Ints:
    """For a mesh that follows the interface: a block for each rank, with an equal part of it. Collective."""
    cut = is_cut(part, inside)
    cut_count, count = total(comm, [cut.sum(), len(cut)])
    return sharing_weights(comm, part, cut + _OFF_THE_BAND * max(cut_count, 1) / count)


def sharing_weights(comm: MPI.Comm, part: MeshData, weights: Floats) -> Ints:
    """A block for each rank, of about the same weight. All make the cuts from one sample of the cells. Collective."""
    centres, stride = centres_of(part), float(total(comm, weights.sum())) / min(_SAMPLES * comm.size, _MOST_SAMPLES)
    # The golden ratio's multiples scatter the sample, which a fixed stride would tie to the order of the cells.
    marks = np.arange(weights.sum() // stride)
    rows = np.searchsorted(np.cumsum(weights), stride * (marks + marks * 0.6180339887 % 1)).clip(max=len(centres) - 1)
    return _bisected(gather_tables(comm, centres[rows])[0][0], centres, np.ones(comm.size))


def centres_of(mesh: MeshData) -> Floats:
    return reduce(np.add, (pick(mesh.points, corner) for corner in mesh.cells.T)) / (mesh.dimension + 1)


def _bisected(samples: Floats, points: Floats, shares: Floats) -> Ints:
    """Each point's block, where the blocks have these shares of the samples."""
    samples, points = (each + (each @ _TILT[: each.shape[1]])[:, None] for each in (samples, points))
    blocks = np.zeros(len(points), int)

    def bisect(samples: Floats, rows: Ints, shares: Floats) -> None:
        if (half := len(shares) // 2) and len(rows) and len(samples):
            axis, split = samples.std(axis=0).argmax(), int(len(samples) * shares[:half].sum() / shares.sum())
            samples = samples[np.argpartition(samples[:, axis], split)]
            is_high = points[rows, axis] >= samples[split, axis]
            blocks[rows[is_high]] += half
            bisect(samples[:split], rows[~is_high], shares[:half])
            bisect(samples[split:], rows[is_high], shares[half:])

    bisect(samples, np.arange(len(points)), shares)
    return blocks
