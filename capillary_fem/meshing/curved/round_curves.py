"""Smooth curves through chains of vertices: the wall in 2D, and its sharp edges in 3D."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import dot, length, unit
from capillary_fem.geometry.topology import group_rows
from capillary_fem.geometry.wall_geometry import stands_out
from capillary_fem.meshing.curved.lagrange import ORDER

ROUNDING = 3e-7  # of the largest coordinate, as in a file in single precision
WIDE = 4.0  # a part this many times as wide as its neighbours is flat: an STL file has no vertices on a flat face


def curve_bulges(points: Floats, lines: Ints) -> Floats:
    """The offsets of each line's nodes from the line. Circles are exact, and corners and straight parts are kept.

    Each vertex has the circle through itself and its two neighbours, and each line blends those of its ends.
    """
    ends, others = lines.ravel(), lines[:, ::-1].ravel()
    order, starts, counts = group_rows(ends[:, None])
    joints = order[starts[counts == 2][:, None] + [0, 1]]  # the two line ends that meet at a vertex
    arms = points[others[joints]] - points[ends[joints]]
    sizes, directions = length(arms), unit(arms)
    turns = 2 * np.arctan2(length(directions.sum(axis=1)), length(directions[:, 0] - directions[:, 1]))

    is_straight = np.zeros(len(lines), dtype=bool)
    is_straight[joints[turns * sizes.min(axis=1) <= ROUNDING * np.abs(points).max()] // 2] = True
    is_smooth = ~stands_out(turns, ends[joints[:, :1]], others[joints]) if len(joints) else np.zeros(0, dtype=bool)
    is_straight |= _stands_out_in_length(len(lines), joints[is_smooth] // 2, sizes[is_smooth])
    is_round = is_smooth & ~is_straight[joints // 2].any(axis=1)

    along = np.linspace(0, 1, ORDER + 1)
    arcs, has_arc = np.zeros((len(ends), ORDER + 1, points.shape[1])), np.zeros(len(ends), dtype=bool)
    own, beyond = joints[is_round].ravel(), others[joints[is_round, ::-1]].ravel()
    arcs[own], has_arc[own] = _arc_bulges(points[lines[own // 2]], points[beyond], along), True
    weights = np.where((has_arc[::2] & has_arc[1::2])[:, None, None], [1 - along, along], 1)
    return np.einsum("len,lend->lnd", weights, arcs.reshape(len(lines), 2, ORDER + 1, points.shape[1]))


def _stands_out_in_length(count: int, pairs: Ints, sizes: Floats) -> Bools:
    is_longer = sizes > WIDE * sizes[:, ::-1]
    return (np.bincount(pairs[is_longer], minlength=count) > 0) & (np.bincount(pairs[~is_longer], minlength=count) == 0)


def _arc_bulges(ends: Floats, third: Floats, along: Floats) -> Floats:
    """Evenly spaced along the circle through the ends and a third point."""
    chord, (first, second) = ends[:, 1] - ends[:, 0], unit(ends - third[:, None]).transpose(1, 0, 2)
    half_angle = 2 * np.arctan2(length(first - second), length(first + second))[:, None]  # as an inscribed angle
    away = ends[:, 0] - third
    away = unit(away - dot(away, unit(chord))[:, None] * unit(chord)) * length(chord)[:, None]
    places = 2 * along - 1
    forwards = np.sin(places * half_angle) / np.sin(half_angle) - places
    outwards = 2 * np.sin((1 + places) * half_angle / 2) * np.sin((1 - places) * half_angle / 2) / np.sin(half_angle)
    return (forwards[..., None] * chord[:, None] + outwards[..., None] * away[:, None]) / 2
