"""An interface from another program: a table of points along curves, or a mesh of lines or triangles."""

import re
from pathlib import Path

import igl
import meshio
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.simplices import area_vectors, dot, length, sum_at, unit
from capillary_fem.meshing.with_gmsh.silence import silenced
from capillary_fem.results.surface import Surface

_TABLES = (".csv", ".tsv", ".txt", ".dat", "")
_CLOSING = 1.5  # a curve is closed if its ends are at most this many of their own steps apart
_MOST_REVERSALS = 0.1  # of the points; an interface may have a corner, but points in no order zigzag
_SAME_POINT = 1e-12  # of the interface's size


def read_interface(path: Path) -> Surface:
    if not path.is_file():
        raise InputError(f"there is no file or folder {path}.")
    points, cells, normals = _read_table(path) if path.suffix.lower() in _TABLES else _read_mesh(path)
    if not np.isfinite(points).all():
        raise InputError(f"{path} has a point that is not finite.")
    if cells.shape[1] == 2 and points.shape[1] == 3:
        if np.ptp(points[:, 2]) > _SAME_POINT * np.ptp(points):
            raise InputError(f"{path} is a curve in space. Give a curve in x and y, or for a 3D case a surface mesh.")
        points = points[:, :2]
    if cells.shape[1] == 3 and points.shape[1] == 2:
        raise InputError(f"{path} is a mesh of a plane region. Give the interface alone, as lines.")
    if normals is not None:
        return Surface(points, cells, unit(normals[:, : points.shape[1]]))
    points, cells = _welded(points, cells)
    if not len(cells):
        raise InputError(f"{path} has fewer than two different points.")
    if cells.shape[1] == 3:
        cells = igl.bfs_orient(cells)[0]
        return Surface(points, cells, _surface_normals(points, cells))
    cells = _chained(cells)
    return Surface(points, cells, _curve_normals(points, cells))


def _read_table(path: Path) -> tuple[Floats, Ints, None]:
    """A blank line, or a row of NaN, begins another curve. A header may name the columns x and y."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    curves: list[list[list[float]]] = [[]]
    columns = None
    for number, line in enumerate(text.splitlines(), start=1):
        words = _words(line)
        try:
            row = [float(words[column]) for column in columns or range(len(words))] if words else []
        except (ValueError, IndexError):
            if any(curves) and not line.lstrip().startswith(("#", "%")):
                raise InputError(f"line {number} of {path} is no row of numbers.") from None
            names = [word.lower() for word in words]
            columns = [names.index(axis) for axis in "xyz" if axis in names] if {"x", "y"} <= set(names) else columns
            continue
        if not row or np.isnan(row).all():
            curves.append([])
        elif len(row) not in (2, 3):
            raise InputError(f"line {number} of {path} has {len(row)} numbers. Give x and y, or name them in a header.")
        else:
            curves[-1].append([*row, 0.0][:3])
    points, cells = np.empty((0, 3)), np.empty((0, 2), dtype=int)
    for curve in (np.array(rows) for rows in curves if len(rows) > 1):
        cells = np.concatenate([cells, len(points) + _lines_along(curve, path)])
        points = np.concatenate([points, curve])
    if not len(cells):
        raise InputError(f"{path} holds no curve. Give rows of x and y, in order along the interface.")
    return points, cells, None


def _words(line: str) -> list[str]:
    if ";" in line or ("\t" in line.strip() and ",\t" not in line):  # as spreadsheets with a decimal comma write
        line = line.replace(",", ".")
    words = [word.strip(" \"'") for word in re.split(r"\s*[,;]\s*|\s+", line.strip().lstrip("#% ").rstrip(",; \t"))]
    return words if any(words) else []


def _lines_along(curve: Floats, path: Path) -> Ints:
    steps = np.diff(curve, axis=0)
    if (dot(steps[:-1], steps[1:]) < 0).sum() > max(2, _MOST_REVERSALS * len(curve)):
        raise InputError(f"the points in {path} zigzag. Give them in order along the curve.")
    is_closed = len(curve) > 4 and length(curve[-1] - curve[0]) <= _CLOSING * length(steps[[0, -1]]).max()
    starts = np.arange(len(steps) + is_closed)
    return np.column_stack([starts, (starts + 1) % len(curve)])


def _read_mesh(path: Path) -> tuple[Floats, Ints, Floats | None]:
    try:
        with silenced(), np.errstate(all="ignore"):
            mesh = meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
    except (Exception, SystemExit):  # meshio raises anything, or exits
        raise InputError(
            f"cannot read {path} as a mesh. Give a CSV table, or a file such as .vtu, .stl or .ply."
        ) from None
    if any(block.dim == 3 for block in mesh.cells):
        raise InputError(f"{path} is a mesh of a volume. Give the interface alone, as a surface.")
    splits = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}
    splits["triangle6"] = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
    if not any(block.dim == 2 for block in mesh.cells):
        splits = {"line": [[0, 1]], "line3": [[0, 2], [2, 1]]}
    parts = [block.data[:, corners] for block in mesh.cells for corners in splits.get(block.type, [])]
    if not parts:
        raise InputError(f"{path} has no lines, triangles or quadrilaterals.")
    points, cells = np.asarray(mesh.points, dtype=float), np.concatenate(parts).astype(np.int64)
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(f"{path} has a cell with a point that it does not list.")
    normals = mesh.point_data.get("normal")
    is_usable = normals is not None and normals.shape == points.shape and (length(normals) > 0).all()
    return points, cells, normals if is_usable else None


def _welded(points: Floats, cells: Ints) -> tuple[Floats, Ints]:
    keys = (points / (_SAME_POINT * np.ptp(points, axis=0).max() or 1)).round()
    _, first, rows = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cells = rows.ravel()[cells]
    return points[first], cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)]


def _chained(lines: Ints) -> Ints:
    """All lines of a curve in one direction. They turn with the triangles that join them to a common apex."""
    fan = igl.bfs_orient(np.column_stack([lines, np.full(len(lines), lines.max() + 1)]))[0]
    apexes = fan.argmax(axis=1)[:, None]
    return np.take_along_axis(fan, (apexes + np.array([1, 2])) % 3, axis=1)


def _curve_normals(points: Floats, lines: Ints) -> Floats:
    """Exact on a circle, however the points are spaced."""
    sides = area_vectors(points[lines])
    normals = unit(sum_at(lines, sides / dot(sides, sides)[:, None], len(points)))
    # At an end, the normal mirrors that of its neighbour.
    rows, ends = np.nonzero(np.bincount(lines.ravel())[lines] == 1)
    inner, middle = normals[lines[rows, 1 - ends]], unit(sides[rows])
    normals[lines[rows, ends]] = 2 * dot(inner, middle)[:, None] * middle - inner
    return normals


def _surface_normals(points: Floats, triangles: Ints) -> Floats:
    """With Max's weights, which are exact on a sphere. On the rim they are one-sided, and only of first order."""
    corners = points[triangles]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    weighted = np.cross(ahead, behind) / (dot(ahead, ahead) * dot(behind, behind))[..., None]
    return unit(sum_at(triangles.reshape(-1, 1), weighted.reshape(-1, 3), len(points)))
