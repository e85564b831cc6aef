"""How far the midpoints of the wall's edges move, to lie on the curved wall without spoiling a cell."""

from functools import cache
from itertools import combinations, product

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.seams import Seams
from capillary_fem.geometry.simplices import basis_gradients, dot, length, pick
from capillary_fem.meshing.curved.lagrange import evaluate
from capillary_fem.meshing.refinement.subdivision import node_weights, regular_children, transition_children

_LEAST_VOLUME = 0.3  # of a child's, had nothing moved. The tip of a cusp between two circles needs less than 0.5.
_SAFE_MOVE = 0.03  # in barycentric coordinates. No child can lose more than about 16 times this.
_SHARES = (1, 0.75, 0.5, 0.25, 0.125, 0.0625)
_BATCH = 500  # cells, whose trials then fit the processor's cache


def moves_to_wall(points: Floats, wall_nodes: Floats, midpoints: Ints, seams: Seams) -> Floats:
    """For every point, the way to the wall. `midpoints` has the rows of each facet's edges."""
    dimension = points.shape[1]
    ways = evaluate(wall_nodes, node_weights(dimension)[dimension:]) - points[midpoints]
    ways[np.abs(ways) <= 1e-14 * length(points[midpoints])[..., None]] = 0  # a flat wall stays exactly flat
    moves = np.full_like(points, -np.inf)
    np.maximum.at(moves, midpoints, ways)  # an edge's facets agree but for rounding, which their order must not decide
    return np.nan_to_num(seams.combine(np.maximum, moves), copy=False, neginf=0)


def allowed_shares(points: Floats, moves: Floats, nodes: Ints, diagonals: Ints) -> Floats:
    """The part of its move that each point may make.

    Each cell allows what is safe however little of it each of its midpoints then takes. So a share depends on the cells
    around one edge alone, and is the same in a local refinement as in a uniform one.
    """
    corners = points.shape[1] + 1
    near = np.flatnonzero((length(moves) > 0)[nodes[:, corners:]].any(axis=1))
    gradients, _ = basis_gradients(pick(points, nodes[near, :corners]))
    shifts = dot(pick(moves, nodes[near])[:, :, None], gradients[:, None])
    at_risk = np.abs(shifts).max(axis=(1, 2), initial=0) > _SAFE_MOVE
    near, shifts = near[at_risk], shifts[at_risk]

    shares = np.ones(len(points))
    for share, less in zip(_SHARES, (*_SHARES[1:], 0), strict=True):
        spoilt = np.zeros(len(near), dtype=bool)
        for diagonal in np.unique(diagonals[near]):
            chosen = np.flatnonzero(diagonals[near] == diagonal)
            for batch in np.split(chosen, range(_BATCH, len(chosen), _BATCH)):
                spoilt[batch] = _spoils(share * shifts[batch], diagonal)
        near, shifts = near[spoilt], shifts[spoilt]
        shares[nodes[near, corners:]] = less
    return shares


def _spoils(shifts: Floats, diagonal: int) -> Bools:
    """A volume is linear in each corner, so it is least where each midpoint moves either fully or not at all."""
    weights = node_weights(shifts.shape[2])
    moved, still = weights + shifts, np.broadcast_to(weights, shifts.shape)
    trials = _trials(shifts.shape[2], diagonal)
    places = np.concatenate([still, moved], axis=1)[..., 1:].T.copy()
    ratios = _volumes(places, trials) / _volumes(weights[:, 1:].T[..., None], trials % len(weights))
    return np.asarray(ratios.min(axis=0) < _LEAST_VOLUME)


def _volumes(places: Floats, children: Ints) -> Floats:
    """`places` has the shape (dimension, nodes, cells)."""
    a, b, *rest = (places[:, column] - places[:, children[:, 0]] for column in children.T[1:])
    if not rest:
        return a[0] * b[1] - a[1] * b[0]
    c = rest[0]
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@cache
def _trials(corners: int, diagonal: int) -> Ints:
    """Every child with every choice of its midpoints moved. Moved nodes are numbered after all unmoved ones."""
    children = list(regular_children(corners)[diagonal])
    if corners == 4:  # all other children of a transition shrink as a tip does
        children += [transition_children(4, face)[-1] for face in combinations(range(4), 3)]
    count = len(node_weights(corners))
    choices = ([(node,) if node < corners else (node, node + count) for node in child] for child in children)
    return np.array([trial for choice in choices for trial in product(*choice)])
