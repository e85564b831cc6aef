"""Distances along paths that bend around the wall, from the eikonal equation on the mesh."""

from itertools import combinations

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank


def spread_distance(container: Container, distance: Floats, unknown: Bools) -> Floats:
    """Fill in the `unknown` vertices from the finite entries of `distance`. What no path reaches stays infinite.

    A vertex takes the shortest path through the facet opposite to it in any of its cells, until nothing improves.
    Paths run through cells only, so they cannot cross a wall, however thin.
    """
    distance = np.where(unknown, np.inf, distance)
    corners = container.dimension + 1
    others = np.array([np.delete(np.arange(corners), corner) for corner in range(corners)])
    changed = container.neighbours(unknown) & np.isfinite(distance)
    while any_rank(container.comm, changed.any()):
        cells = container.cells[container.cells_around(changed)]
        cell, corner = np.nonzero(unknown[cells])
        targets, facets = cells[cell, corner], cells[cell[:, None], others[corner]]
        improved = distance.copy()
        np.minimum.at(
            improved, targets, _through_facet(container.points[targets], container.points[facets], distance[facets])
        )
        container.halo.min(improved)
        changed = improved < distance - 1e-11 * container.vertex_sizes
        distance = improved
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


def _through_facet(targets: Floats, corners: Floats, values: Floats) -> Floats:
    """The least of (linear interpolant of `values` at p) + |target − p| over the points p of each facet."""
    best = (values + np.linalg.norm(corners - targets[:, None], axis=2)).min(axis=1)
    for size in range(2, corners.shape[1] + 1):
        for face in map(list, combinations(range(corners.shape[1]), size)):
            rows = np.flatnonzero(np.isfinite(values[:, face]).all(axis=1))
            inner = _through_interior(targets[rows], corners[rows][:, face], values[rows][:, face])
            best[rows] = np.minimum(best[rows], inner)
    return best


def _through_interior(targets: Floats, corners: Floats, values: Floats) -> Floats:
    edges, rises = corners[:, 1:] - corners[:, :1], values[:, 1:] - values[:, :1]
    offset = targets - corners[:, 0]
    along = np.einsum("nkd,nd->nk", edges, offset)
    solved = np.linalg.solve(edges @ edges.transpose(0, 2, 1), np.stack([along, rises], axis=2))
    foot, gradient = solved[..., 0], solved[..., 1]
    height = np.linalg.norm(offset - np.einsum("nk,nkd->nd", foot, edges), axis=1)
    squared_cosine = 1 - (gradient * rises).sum(axis=1)
    cosine = np.sqrt(np.maximum(squared_cosine, 1e-30))
    crossing = foot - gradient * (height / cosine)[:, None]
    inside = (squared_cosine > 0) & (crossing >= 0).all(axis=1) & (crossing.sum(axis=1) <= 1)
    return np.where(inside, values[:, 0] + (foot * rises).sum(axis=1) + height * cosine, np.inf)
