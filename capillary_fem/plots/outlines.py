"""Joining a 2D surface's lines into curves, and closing an interface along the wall to outline its set."""

from collections import Counter, defaultdict
from itertools import compress

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.results.surface import Surface


def chains(lines: Ints) -> list[Ints]:
    """The vertices along each curve, in the lines' direction. A closed curve ends with its first vertex."""
    onward: dict[int, list[int]] = defaultdict(list)
    for start, end in lines.tolist():
        onward[start].append(end)
    arrivals = Counter(lines[:, 1].tolist())
    found = []
    for start in sorted(onward, key=lambda vertex: arrivals[vertex] >= len(onward[vertex])):  # open curves first
        while onward[start]:
            chain = [start]
            while onward[chain[-1]]:
                chain.append(onward[chain[-1]].pop())
            found.append(np.array(chain))
    return found


def set_outline(interface: Surface, wall_loops: list[Floats], volume: float, is_revolved: bool = False) -> list[Floats]:
    """Closed curves with the set to their left.

    The interface does not tell whether a piece of the container that it misses is full or empty. So the outline
    is compared with the recorded volume, and none is returned rather than a wrong one.
    """
    curves, (loops, untouched) = len(interface.cells), _closed(interface.points, interface.cells, wall_loops)

    def misfit(outline: list[Floats]) -> float:
        return abs(sum(map(_revolved_volume if is_revolved else _area, outline)) - volume)

    best = min(
        (_with_wetted(loops, untouched, full) for full in ((False, True) if curves else (volume > 0,))), key=misfit
    )
    return best if misfit(best) <= 0.05 * volume else []


def pocket_outline(points: Floats, lines: Ints, wall_loops: list[Floats]) -> list[Floats]:
    """Closed curves around the pieces that have these lines to their right."""
    loops, untouched = _closed(points, lines, wall_loops)
    return _with_wetted(loops, [wall for wall in untouched if _area(wall) < 0], False) if loops else []


def _closed(points: Floats, lines: Ints, wall_loops: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    curves = chains(lines)
    arcs, untouched = _close_along_wall([points[curve] for curve in curves if curve[0] != curve[-1]], wall_loops)
    return [points[curve] for curve in curves if curve[0] == curve[-1]] + arcs, untouched


def _with_wetted(closed: list[Floats], untouched: list[Floats], full: bool) -> list[Floats]:
    """With the untouched loops of the wall that are wetted. Pieces without an interface are all `full`, or none."""
    loops, boxes = list(closed), [_box(loop) for loop in closed]
    for wall in sorted(untouched, key=_area, reverse=True):  # outer walls, and then holes
        if _area(wall) > 0:
            enclosed = [_area(loop) for loop in loops if _winding(wall, loop[len(loop) // 2 - 1])]
            wetted = sum(enclosed) < 0 if enclosed else full
        else:
            wetted = sum(_winding(loop, wall[0]) for loop in compress(loops, _boxes_hold(boxes, wall[0]))) > 0
        if wetted:
            loops.append(wall)
            boxes.append(_box(wall))
    return loops


def _box(loop: Floats) -> Floats:
    return np.r_[loop.min(axis=0), -loop.max(axis=0)]


def _boxes_hold(boxes: list[Floats], point: Floats) -> Floats:
    return (np.reshape(boxes, (-1, 4)) <= np.r_[point, -point]).all(axis=1)


def _close_along_wall(arcs: list[Floats], wall_loops: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """Follow the wall from each arc's end to the next arc's start. Also return the wall's loops that no arc meets."""
    starts, ends = (_located(np.reshape([arc[end] for arc in arcs], (-1, 2)), wall_loops) for end in (0, -1))
    loops, unused = [], set(range(len(arcs)))
    while unused:
        index, pieces = min(unused), []
        while index in unused:
            unused.remove(index)
            pieces.append(arcs[index])
            loop, position = ends[index]
            wall = wall_loops[loop][:-1]
            ahead = [((start - position) % len(wall), k) for k, (on, start) in enumerate(starts) if on == loop]
            gap, index = min(ahead, default=(0, index))
            pieces.append(wall[np.arange(int(position) + 1, int(position + gap) + 1) % len(wall)])
        loops.append(np.vstack([*pieces, pieces[0][:1]]))
    touched = {loop for loop, _ in starts}
    return loops, [wall for loop, wall in enumerate(wall_loops) if loop not in touched]


def _located(points: Floats, wall_loops: list[Floats]) -> list[tuple[int, float]]:
    """For each point the nearest loop, and the position along it, counted in lines."""
    firsts, lasts = (np.vstack([wall[part] for wall in wall_loops]) for part in (slice(-1), slice(1, None)))
    counts, sides = [len(wall) - 1 for wall in wall_loops], lasts - firsts
    loops, lines = np.repeat(np.arange(len(counts)), counts), np.concatenate(list(map(np.arange, counts)))
    near = point_tree((firsts + lasts) / 2).query(points, list(range(1, min(len(sides), 32) + 1)))[1]
    offsets = points[:, None] - firsts[near]
    along = ((offsets * sides[near]).sum(axis=2) / (sides[near] ** 2).sum(axis=2)).clip(0, 1)
    best = np.arange(len(points)), np.linalg.norm(offsets - along[..., None] * sides[near], axis=2).argmin(axis=1)
    return list(zip(loops[near[best]].tolist(), (lines[near[best]] + along[best]).tolist(), strict=True))


def _area(loop: Floats) -> float:
    x, y = (loop - loop[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _revolved_volume(loop: Floats) -> float:
    """∫ π|x| over the inside, so that the two halves of a section add up to the body."""
    x = (loop[:-1, 0] + loop[1:, 0]) / 2
    return float(np.pi / 2 * (x * np.abs(x)) @ np.diff(loop[:, 1]))


def _winding(loop: Floats, point: Floats) -> int:
    x, y = (loop - point).T
    return round(np.arctan2(x[:-1] * y[1:] - x[1:] * y[:-1], x[:-1] * x[1:] + y[:-1] * y[1:]).sum() / (2 * np.pi))
