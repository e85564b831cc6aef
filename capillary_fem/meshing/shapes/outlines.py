"""The walls of the plane shapes, as anticlockwise polygons with evenly spaced vertices on the true curve."""

from collections.abc import Callable, Sequence

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.geometry.simplices import length
from capillary_fem.meshing.curved.lagrange import MOST_TURN, ORDER, evaluate

# Maps parameters in [0, 1] to points. An outline is a closed chain of arcs.
Arc = Callable[[Floats], Floats]

_LENGTH_SAMPLES = 20_001
_WALL_ERROR = 1e-6  # between the nodes, in a shape of unit size
_MOST_HALVINGS = 16


def rectangle_outline(half_sides: Floats) -> list[Arc]:
    corners = half_sides * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return [_segment(corners[k], corners[(k + 1) % 4]) for k in range(4)]


def superellipse_outline(semi_axes: Floats, exponent: float) -> list[Arc]:
    """|x/a|^p + |y/b|^p = 1, in quarters so that the ends of the axes are vertices."""

    def quarter(index: int) -> Arc:
        def arc(parameters: Floats) -> Floats:
            rays = _directions((index + parameters) * np.pi / 2)
            rays /= np.abs(rays).max(axis=1, keepdims=True)  # so that a large exponent cannot underflow
            return semi_axes * rays / np.linalg.norm(rays, ord=exponent, axis=1, keepdims=True)

        return arc

    return [quarter(index) for index in range(4)]


def stadium_outline(radius: float, length: float) -> list[Arc]:
    def cap(side: int) -> Arc:
        return lambda parameters: side * (radius * _directions((parameters - 0.5) * np.pi) + [length / 2, 0])

    corner = np.array([length / 2, radius])
    return [cap(1), _segment(corner, corner * [-1, 1]), cap(-1), _segment(-corner, corner * [1, -1])]


def right_half(outline: Sequence[Arc]) -> list[Arc]:
    """The part in x ≥ 0 of an outline that is symmetric about x = 0, where only straight arcs cross."""
    halves = []
    for arc in outline:
        start, middle, end = arc(np.array([0, 0.5, 1]))
        if min(start[0], end[0]) > -1e-12:
            halves.append(arc)
        elif max(start[0], end[0]) > 1e-12:
            halves.append(_segment(start, middle) if start[0] > 0 else _segment(middle, end))
        else:
            continue
        if abs((last := halves[-1](np.ones(1))[0])[0]) < 1e-12:
            halves.append(_segment(last * [0, 1], last * [0, -1]))
    return halves


def count_segments(outline: Sequence[Arc], spacing: float) -> list[int]:
    """How many segments of about `spacing` each arc takes: at least one for every 45° that it turns."""
    counts = []
    for arc in outline:
        steps = np.diff(arc(np.linspace(0, 1, _LENGTH_SAMPLES)), axis=0)
        headings = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
        turn = abs(headings[-1] - headings[0])
        total = np.linalg.norm(steps, axis=1).sum()
        counts.append(max(1, round(total / spacing), round(turn / (np.pi / 4))))
    return counts


def even_cuts(counts: Sequence[int]) -> list[Floats]:
    """Where each arc's segments start, as parts of its length."""
    return [np.arange(count) / count for count in counts]


def resolving_cuts(outline: Sequence[Arc], counts: Sequence[int]) -> list[Floats]:
    """Even cuts, and more where the curve bends so much that a segment's nodes would not stand for it."""
    checks = np.linspace(0, 1, 2 * ORDER + 1)
    all_cuts = []
    for arc, cuts in zip(map(_by_length, outline), even_cuts(counts), strict=True):
        for _ in range(_MOST_HALVINGS):
            widths = np.diff(cuts, append=1)
            samples = arc((cuts[:, None] + widths[:, None] * checks).ravel()).reshape(len(cuts), -1, 2)
            errors = length(evaluate(samples[:, ::2], np.column_stack([1 - checks, checks])) - samples).max(axis=1)
            steps = np.diff(samples, axis=1)
            turns = np.ptp(np.unwrap(np.arctan2(steps[..., 1], steps[..., 0])), axis=1)
            beside = np.minimum(np.append(widths[1:], 1), np.append(1, widths[:-1]))
            halved = (errors > _WALL_ERROR) | (turns > MOST_TURN) | (widths > 3 * beside)
            if not halved.any():
                break
            cuts = np.sort(np.append(cuts, (cuts + widths / 2)[halved]))
        all_cuts.append(cuts)
    return all_cuts


def outline_points(outline: Sequence[Arc], cuts: Sequence[Floats]) -> Floats:
    """The polygon with its vertices at those parts of each arc's length."""
    return np.concatenate([_by_length(arc)(parts) for arc, parts in zip(outline, cuts, strict=True)])


def outline_nodes(outline: Sequence[Arc], cuts: Sequence[Floats]) -> Floats:
    """The nodes of each side of that polygon."""
    finer = [(parts[:, None] + np.diff(parts, append=1)[:, None] * np.arange(ORDER) / ORDER).ravel() for parts in cuts]
    nodes = outline_points(outline, finer).reshape(-1, ORDER, 2)
    return np.concatenate([nodes, np.roll(nodes[:, :1], -1, axis=0)], axis=1)


def _by_length(arc: Arc) -> Arc:
    parameters = np.linspace(0, 1, _LENGTH_SAMPLES)
    lengths = np.append(0, np.linalg.norm(np.diff(arc(parameters), axis=0), axis=1).cumsum())
    return lambda parts: arc(np.interp(parts * lengths[-1], lengths, parameters))


def _segment(start: Floats, end: Floats) -> Arc:
    return lambda parameters: start + parameters[:, None] * (end - start)


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])
