"""Joining a 2D surface's lines into curves, and closing an interface along the wall to outline its set."""

from collections import Counter, defaultdict

import numpy as np

from capillary_fem.arrays import Floats, Ints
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
    curves = chains(interface.cells)
    loops = [interface.points[curve] for curve in curves if curve[0] == curve[-1]]
    arcs = [interface.points[curve] for curve in curves if curve[0] != curve[-1]]
    closed_arcs, untouched = _close_along_wall(arcs, wall_loops)
    loops += closed_arcs

    def misfit(outline: list[Floats]) -> float:
        return abs(sum(map(_revolved_volume if is_revolved else _area, outline)) - volume)

    best = min(
        (_with_wetted(loops, untouched, full) for full in ((False, True) if curves else (volume > 0,))), key=misfit
    )
    return best if misfit(best) <= 0.05 * volume else []


def _with_wetted(closed: list[Floats], untouched: list[Floats], full: bool) -> list[Floats]:
    """With the untouched loops of the wall that are wetted. Pieces without an interface are all `full`, or none."""
    loops = list(closed)
    for wall in sorted(untouched, key=_area, reverse=True):  # outer walls, and then holes
        if _area(wall) > 0:
            enclosed = [_area(loop) for loop in loops if _winding(wall, loop[len(loop) // 2 - 1])]
            wetted = sum(enclosed) < 0 if enclosed else full
        else:
            wetted = sum(_winding(loop, wall[0]) for loop in loops) > 0
        if wetted:
            loops.append(wall)
    return loops


def _close_along_wall(arcs: list[Floats], wall_loops: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """Follow the wall from each arc's end to the next arc's start. Also return the wall's loops that no arc meets."""
    starts = [_locate(arc[0], wall_loops) for arc in arcs]
    ends = [_locate(arc[-1], wall_loops) for arc in arcs]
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


def _locate(point: Floats, wall_loops: list[Floats]) -> tuple[int, float]:
    """The nearest loop, and the position along it, counted in lines."""
    found = []
    for index, wall in enumerate(wall_loops):
        sides, offsets = np.diff(wall, axis=0), point - wall[:-1]
        along = ((offsets * sides).sum(axis=1) / (sides**2).sum(axis=1)).clip(0, 1)
        distances = np.linalg.norm(offsets - along[:, None] * sides, axis=1)
        line = distances.argmin()
        found.append((distances[line], index, float(line + along[line])))
    return min(found)[1:]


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
