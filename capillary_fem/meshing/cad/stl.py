"""Reading an STL file into triangles that share their vertices."""

import re
from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, length
from capillary_fem.geometry.topology import cell_facets, group_rows, label_components
from capillary_fem.meshing.cad.source import cut_off
from capillary_fem.meshing.reading.text import parse_numbers

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_SAME_PLACE = 1e-6  # of the body's size; the format has single precision
_MOST_FLIPS = 20


@dataclass(frozen=True, eq=False)
class Triangles:
    points: Floats
    triangles: Ints
    solids: Ints  # of each triangle, as an index into `names`
    names: list[str]


def is_binary_stl(content: bytes) -> bool:
    """By its length, since the header of a binary file may begin with "solid" too. Some writers pad the end."""
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    return 0 <= len(content) - _HEADER - count * _RECORD.itemsize < _RECORD.itemsize


def read_binary_stl(content: bytes) -> Triangles:
    records = np.frombuffer(content, _RECORD, (len(content) - _HEADER) // _RECORD.itemsize, _HEADER)
    return joined(records["corners"].astype(float), np.zeros(len(records), dtype=int), [""])


def read_ascii_stl(text: str) -> Triangles:
    _, *blocks = re.split(r"(?im)^[ \t]*solid\b", text)
    names, parts = [], []
    for block in blocks:
        name, _, body = block.partition("\n")
        body, end, _ = body.lower().partition("endsolid")
        values = parse_numbers(" ".join(re.findall(r"vertex\s+(\S+\s+\S+\s+\S+)", body)), float)
        if not end or len(values) != 9 * body.count("endfacet"):
            raise cut_off("a solid has no endsolid, or a facet has not three vertices")
        names.append(name.strip().strip('"'))
        parts.append(values.reshape(-1, 3, 3))
    if not parts:
        raise cut_off("it holds no solid")
    solids = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    # The name of a lone solid is that of the part or of the program, and would mean the whole wall.
    return joined(np.concatenate(parts), solids, names if len(names) > 1 else [""])


def joined(corners: Floats, solids: Ints, names: list[str]) -> Triangles:
    """From the corners of each triangle. Those that have no area are removed."""
    if not np.isfinite(corners).all():
        raise InputError("it has coordinates that are not finite. Export it again.")
    if not len(corners):
        raise InputError("it holds no triangles.")
    points, rows = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    tolerance = _SAME_PLACE * np.ptp(points, axis=0).max()
    _, places = label_components(len(points), *point_tree(points).query_pairs(tolerance, output_type="ndarray").T)
    points, triangles = points[np.unique(places, return_index=True)[1]], places[rows.ravel()].reshape(-1, 3)
    whole = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    if not whole.any():
        raise InputError("its triangles have no area.")
    triangles, solids = triangles[whole].astype(np.int64), solids[whole]
    _flip_flat_triangles(points, triangles, solids, tolerance)
    return Triangles(points, triangles, solids, names)


def _flip_flat_triangles(points: Floats, triangles: Ints, solids: Ints, tolerance: float) -> None:
    """A triangle with its corners on a line has no normal. Flipping its long side splits its neighbour instead."""
    for _ in range(_MOST_FLIPS):
        edges = cell_facets(triangles)
        lengths = length(points[edges[:, 0]] - points[edges[:, 1]]).reshape(-1, 3)
        is_flat = 2 * length(area_vectors(points[triangles])) < 0.1 * tolerance * lengths.max(axis=1)
        if not is_flat.any():
            return
        order, starts, counts = group_rows(edges)
        pairs, twins = order[starts[counts == 2, None] + [0, 1]], np.full(len(edges), -1)
        twins[pairs] = pairs[:, ::-1]
        is_done = is_flat.copy()
        for flat in np.flatnonzero(is_flat):
            side = 3 * flat + lengths[flat].argmax()
            if twins[side] >= 0 and not is_done[other := twins[side] // 3]:
                middle, apex, (start, end) = triangles.flat[side], triangles.flat[twins[side]], edges[twins[side]]
                triangles[flat], triangles[other] = (apex, start, middle), (apex, middle, end)
                solids[flat], is_done[other] = solids[other], True
