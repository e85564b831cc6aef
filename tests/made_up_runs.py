"""Small result folders with known shapes, for the tests of pictures."""

import json

import numpy as np
from scipy.spatial import ConvexHull

from capillary_fem.results.vtk import write_collection, write_surface

SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
HOLE = SQUARE[::-1] / 4


def lines(*curves):
    """Points and cells; a curve that ends with its first point is closed."""
    points, cells = np.empty((0, 2)), np.empty((0, 2), dtype=int)
    for curve in map(np.array, curves):
        count = len(curve) - np.array_equal(curve[0], curve[-1])
        indices = len(points) + np.arange(len(curve)) % count
        points = np.vstack([points, curve[:count]])
        cells = np.vstack([cells, np.column_stack([indices[:-1], indices[1:]])])
    return points, cells


def sphere(radius, above=-2):
    """The triangles of a sphere that lie above a height, relative to its radius."""
    heights, turns = np.linspace(-0.999, 0.999, 600), 2.39996 * np.arange(600)
    points = np.column_stack([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])
    cells = ConvexHull(points).simplices
    cells = np.where(np.linalg.det(points[cells])[:, None] > 0, cells, cells[:, ::-1])
    return radius * points, cells[heights[cells].min(axis=1) > above]


def write_run(folder, wall, frames, status="finished"):
    """Each frame is (time, volume, (points, cells)), or for the function operator (time, {level: (points, cells)})."""
    (folder / "frames").mkdir(parents=True)
    write_surface(folder / "container.vtu", *wall)
    by_level = len(frames[0]) == 2
    rows, entries = ["step,time,volume,energy,pressure" + ",level" * by_level], []
    for step, (time, *content) in enumerate(frames):
        entries.append((time, folder / "frames" / f"interface_{step:06}.vtu"))
        if by_level:
            points, cells = zip(*content[0].values(), strict=True)
            counts = list(map(len, points))
            cells = np.vstack([part + sum(counts[:index]) for index, part in enumerate(cells)])
            write_surface(entries[-1][1], np.vstack(points), cells, {"level": np.repeat(list(content[0]), counts)})
            rows += [f"{step},{time},{level - time},1,,{level}" for level in content[0]]
        else:
            write_surface(entries[-1][1], *content[1])
            rows.append(f"{step},{time},{content[0]},{5 - step},")
    write_collection(folder / "interface.pvd", entries)
    (folder / "history.csv").write_text("\n".join(rows) + "\n")
    (folder / "summary.json").write_text(json.dumps({"status": status, "dimension": wall[1].shape[1]}))
    return folder


def falling_level(folder, steps=4, scale=1.0):
    """E is what lies below a line that falls from y = 0.5 to y = -0.5."""
    frames = [
        (t * scale**2, (3 - 2 * t) * scale**2, lines(scale * np.array([[1, 0.5 - t], [-1, 0.5 - t]])))
        for t in np.linspace(0, 1, steps + 1)
    ]
    return write_run(folder, lines(scale * SQUARE), frames)
