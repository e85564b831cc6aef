"""Netgen's .vol and .vol.gz. Boundary conditions become patches."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.meshing.reading.raw import (
    PERIODIC_NOTE,
    Block,
    Group,
    RawMesh,
    cut_off,
    no_nodes,
    split_by_tag,
    unsupported_cells,
)
from capillary_fem.meshing.reading.text import decode, plain

_SURFACE_KINDS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"}
_VOLUME_KINDS = {
    **dict.fromkeys((4, 10), "tetra"),
    **dict.fromkeys((5, 13), "pyramid"),
    **dict.fromkeys((6, 12, 15), "wedge"),
    **dict.fromkeys((8, 20), "hexahedron"),
}


def read_netgen(path: Path) -> RawMesh:
    content = path.read_bytes()
    text = decode(plain(gzip.decompress(content) if path.suffix.lower() == ".gz" else content))
    point_lines = _section(text, "points")
    if not point_lines:
        raise no_nodes()
    if not text.endswith("\n") and "endmesh" not in text:
        raise cut_off("it ends within a line")

    # A surface element is: surface, boundary condition, two domains, node count, nodes.
    surfaces = list(_elements(_section(text, "surfaceelements(?:gi|uv)?"), 4, _SURFACE_KINDS))
    # A volume element is: material, node count, nodes.
    volumes = [block for block, _ in _elements(_section(text, "volumeelements"), 1, _VOLUME_KINDS)]
    mesh = RawMesh(np.loadtxt(point_lines, ndmin=2), volumes + [block for block, _ in surfaces])

    tagged = [(block, table[:, 1]) for block, table in surfaces] if volumes else _segments(text)
    entries = [[*line.split(maxsplit=1), ""] for line in _section(text, "bcnames")]
    names = {int(number): name.strip() for number, name, *_ in entries if name.strip() != "default"}  # Netgen's filler
    mesh.groups = [Group(names.get(number), number, blocks) for number, blocks in split_by_tag(tagged).items()]
    if not volumes and "edgesegmentsgi3" in text and not all(group.name for group in mesh.groups):
        mesh.notes.append(
            "Netgen numbered this wall by its curves, not by their `bc` numbers. Name the curves to be sure of them."
        )
    # Pairs of points are identified for thin layers too, as the types 3 and 4.
    types = re.search(r"\nidentificationtypes\s+\d+([\s\d]*)", text)
    if _section(text, "identifications") and not (types and {"3", "4"} >= set(types[1].split())):
        mesh.notes.append(PERIODIC_NOTE)
    return mesh


def _segments(text: str) -> list[tuple[Block, Ints]]:
    """The lines of a 2D mesh, and their boundary conditions."""
    if lines := _section(text, "edgesegmentsgi3"):  # two nodes, four columns of geometry, the condition from 0
        table = np.loadtxt(lines, usecols=(0, 1, 6), dtype=np.int64, ndmin=2)
        return [(Block("line", table[:, :2] - 1), table[:, 2] + 1)]
    if lines := _section(text, "edgesegments(?:gi2?)?"):  # the condition, 0, two nodes
        table = np.loadtxt(lines, usecols=(2, 3, 0), dtype=np.int64, ndmin=2)
        return [(Block("line", table[:, :2] - 1), table[:, 2])]
    return []


def _section(text: str, keyword: str) -> list[str]:
    """The lines after a keyword and its count."""
    start = re.search(rf"\n{keyword}\s*\n\s*(\d+)[ \t\r]*\n", text)
    if start is None or (count := int(start[1])) == 0:
        return []
    lines = text[start.end() :].split("\n", count)[:count]
    if len(lines) < count or not lines[-1].strip():
        raise cut_off(f"{start[0].split()[0]} has fewer lines than it declares")
    return lines


def _elements(lines: list[str], count_column: int, kinds: dict[int, str]) -> Iterator[tuple[Block, Ints]]:
    """Each block of elements, with the columns that come before their nodes."""
    if not lines:
        return
    counts = np.loadtxt(lines, usecols=count_column, dtype=np.int64, ndmin=1)
    for count in np.unique(counts):
        if count not in kinds:
            raise unsupported_cells(f"with {count} nodes")
        chosen = np.array(lines, dtype=object)[counts == count]
        table = np.loadtxt(chosen, usecols=range(count_column + 1 + count), dtype=np.int64, ndmin=2)
        yield Block(kinds[count], table[:, count_column + 1 :] - 1), table[:, :count_column]
