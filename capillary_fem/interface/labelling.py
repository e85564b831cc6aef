"""The connected parts of a graph, on one rank or spread over all."""

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.container.exchange import SharedItems
from capillary_fem.container.parallel import gather_tables
from capillary_fem.kernels.library import Kernels


def parts(kernels: Kernels, count: int, links: Ints) -> tuple[int, Ints]:
    """Their number, and each node's part. Each row of `links` joins its nodes."""
    labels = np.empty(count, np.int64)
    return kernels.label_parts(links, *links.shape, count, labels), labels


def joined_across_ranks(kernels: Kernels, copies: SharedItems, count: int, labels: Ints) -> tuple[int, Ints]:
    """The whole graph's parts, from each rank's `count`. Nodes with the label -1 keep it. Collective.

    Only the pairs of parts that touch are gathered, which are few.
    """
    comm = copies.comm
    if comm.size == 1:
        return count, labels
    # Part k of a rank is the node k · size + rank.
    own = labels * comm.size + comm.rank
    rows = np.flatnonzero(copies.is_shared & (labels >= 0))
    pairs = np.column_stack([own[rows], copies.combine(np.minimum, own.copy())[rows]])
    nodes = np.arange(count) * comm.size + comm.rank
    (nodes, pairs), _ = gather_tables(comm, nodes, distinct_pairs(pairs))
    places = np.empty(nodes.max(initial=0) + 1, int)
    places[nodes] = np.arange(len(nodes))
    total, found = parts(kernels, len(nodes), places[pairs])
    return total, np.append(found[places[comm.rank :: comm.size][:count]], -1)[labels]


def distinct_pairs(pairs: Ints) -> Ints:
    bound = pairs.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique(pairs[:, 0] * bound + pairs[:, 1]), bound))
