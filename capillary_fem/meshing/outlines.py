"""The walls of the plane shapes, as anticlockwise polygons with evenly spaced vertices on the true curve."""

from collections.abc import Callable, Sequence

import numpy as np

from capillary_fem.arrays import Floats

# Maps parameters in [0, 1] to points. An outline is a closed chain of arcs.
Arc = Callable[[Floats], Floats]

_LENGTH_SAMPLES = 20_001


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
        length = np.linalg.norm(steps, axis=1).sum()
        counts.append(max(1, round(length / spacing), round(turn / (np.pi / 4))))
    return counts


def outline_points(outline: Sequence[Arc], counts: Sequence[int]) -> Floats:
    """The polygon that divides each arc into its count of equally long parts."""
    parameters = np.linspace(0, 1, _LENGTH_SAMPLES)
    points = []
    for arc, count in zip(outline, counts, strict=True):
        lengths = np.append(0, np.linalg.norm(np.diff(arc(parameters), axis=0), axis=1).cumsum())
        points.append(arc(np.interp(np.arange(count) / count * lengths[-1], lengths, parameters)))
    return np.concatenate(points)


def _segment(start: Floats, end: Floats) -> Arc:
    return lambda parameters: start + parameters[:, None] * (end - start)


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])
