"""Distances along paths that bend around the wall, from the eikonal equation on the mesh."""

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank


def spread_distance(container: Container, distance: Floats, unknown: Bools) -> Floats:
    """Fill in the `unknown` vertices from the finite entries of `distance`. What no path reaches stays infinite.

    A vertex takes the shortest path through the facet opposite to it in any of its cells, until nothing improves.
    Paths run through cells only, so they cannot cross a wall, however thin.
    """
    distance, tolerances = np.where(unknown, np.inf, distance), 1e-11 * container.vertex_sizes
    changed, queue = container.neighbours(unknown) & np.isfinite(distance), np.empty(len(distance), np.int64)
    mesh = container.points, container.cells, container.stars.starts, container.stars.entries, len(distance)
    while any_rank(container.comm, changed.any()):
        container.kernels.relax_distances(*mesh, unknown, tolerances, changed, queue, distance)
        own = distance.copy()
        changed = container.halo.min(distance) < own - tolerances
    return distance


def spread_labels(container: Container, labels: Floats, support: Bools) -> Floats:
    """Give the support's infinite labels the least of their neighbours', layer by layer. Collective."""
    pending = support & np.isinf(labels)
    cells, labels = container.cells[container.cells_around(pending)], np.where(support, labels, np.inf)
    while True:
        offers = np.full(len(labels), np.inf)
        np.minimum.at(offers, cells, labels[cells].min(axis=1, keepdims=True))
        reached = pending & np.isfinite(container.halo.min(offers))
        if not any_rank(container.comm, reached.any()):
            return labels
        labels[reached], pending = offers[reached], pending & ~reached
