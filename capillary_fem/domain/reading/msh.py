"""Gmsh's MSH 2.2, 4.0 and 4.1, in ASCII or binary.

Neither library will do. meshio rejects files saved with Mesh.SaveAll or parametric nodes, and ignores the node
numbers in $NodeData. Gmsh rejects 32-bit files, and runs any FILE.opt beside the mesh as a script.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.reading.msh_sections import MshFormat, Numbers, parse_format, sections
from capillary_fem.domain.reading.raw import (
    Block,
    Group,
    NodeNumbers,
    RawMesh,
    cut_off,
    decode,
    no_nodes,
    split_by_tag,
    unsupported_cells,
)
from capillary_fem.errors import InputError

# For each kind, Gmsh's element types and their numbers of nodes.
_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25, 38: 36},
    "tetra": {4: 4, 11: 10, 137: 16, 29: 20, 30: 35, 31: 56},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40, 91: 75},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 93: 125},
}
_ELEMENT_TYPES = {code: (kind, count) for kind, counts in _NODE_COUNTS.items() for code, count in counts.items()}

# Elements, and the physical groups that they are in.
_Tagged = Iterator[tuple[Block, list[int]]]


def read_msh(path: Path) -> RawMesh:
    bodies = defaultdict(list)
    for name, body in sections(path.read_bytes()):
        bodies[name].append(body)
    if not bodies["MeshFormat"]:
        raise cut_off("it ends in its header")
    layout = parse_format(bodies["MeshFormat"][0])
    if bodies["ParametricNodes"]:
        raise InputError("it is MSH 2.2 with parametric nodes. Save it as MSH 4.1, or with Mesh.SaveParametric = 0.")
    if not bodies["Nodes"]:
        raise no_nodes()
    # Gmsh repeats the mesh before each view that it appends.
    if len(set(bodies["Nodes"])) > 1 or len(set(bodies["Elements"])) > 1:
        raise InputError("it holds several meshes. Open it in Gmsh and save it as one.")

    numbers, points = (_nodes_2 if layout.version < 4 else _nodes_4)(bodies["Nodes"][0], layout)
    nodes = NodeNumbers(numbers)
    if not bodies["Elements"]:
        raise cut_off("it has no $Elements")
    if layout.version < 4:
        tagged = _elements_2(bodies["Elements"][0], layout, nodes)
    else:
        tagged = _elements_4(bodies["Elements"][0], layout, nodes, _entity_groups(bodies, layout))

    mesh = RawMesh(points, [])
    members = defaultdict(list)
    for block, groups in tagged:
        mesh.blocks.append(block)
        for number in groups:
            members[block.dimension, abs(number)].append(block)  # a sign only gives the orientation
    names = _physical_names(b"".join(bodies["PhysicalNames"]))
    mesh.groups = [Group(names.get(key), key[1], members[key]) for key in sorted(members)]
    _add_node_data(mesh, bodies["NodeData"], layout, nodes)
    return mesh


def _physical_names(body: bytes) -> dict[tuple[int, int], str]:
    entries = re.findall(r'^\s*(\d+)\s+(\d+)\s+"(.*)"', decode(body), flags=re.MULTILINE)
    return {(int(dimension), int(number)): name for dimension, number, name in entries}


def _element_type(code: int) -> tuple[str, int]:
    if code not in _ELEMENT_TYPES:
        raise unsupported_cells(f"{code} (in Gmsh's numbering)")
    return _ELEMENT_TYPES[code]


def _nodes_2(body: bytes, layout: MshFormat) -> tuple[Ints, Floats]:
    count, _, rest = body.partition(b"\n")
    if not count.strip() or int(count) == 0:
        raise no_nodes()
    return Numbers(rest, layout).tagged_reals(int(count), 3)


def _elements_2(body: bytes, layout: MshFormat, nodes: NodeNumbers) -> _Tagged:
    declared, _, rest = body.partition(b"\n")
    values = Numbers(rest, layout, all_integers=True).remaining_ints()
    runs = defaultdict(list)
    left = int(declared)
    while left > 0:
        if layout.binary_types is None:  # each record is: number, type, tag count, tags, nodes
            _, code, tag_count = values[:3]
            width = tag_count + _element_type(code)[1]
            records = _leading_records(values, 3 + width, slice(1, 3))
            table = records[:, 3:]
        else:  # each record is: type, count, tag count, and then that count of: number, tags, nodes
            code, count, tag_count = values[:3]
            width = tag_count + _element_type(code)[1]
            records = _leading_records(values, 3 + count * (1 + width), slice(0, 3))
            table = records[:, 3:].reshape(-1, 1 + width)[:, 1:]
        runs[code, tag_count].append(table)
        values, left = values[records.size :], left - len(table)

    for (code, tag_count), tables in runs.items():
        table = np.concatenate(tables)
        block = Block(_element_type(code)[0], nodes.rows(table[:, tag_count:]))
        physical = table[:, 0] if tag_count else np.zeros(len(table), dtype=int)
        for number, (members,) in split_by_tag([(block, physical)]).items():
            yield members, [number] if number else []


def _leading_records(values: Ints, width: int, header: slice) -> Ints:
    """The records at the front that share the first one's header. Looking ahead by doubling keeps this linear."""
    if not 3 <= width <= len(values):
        raise cut_off("$Elements holds fewer elements than it declares")
    records = values[: len(values) // width * width].reshape(-1, width)
    checked = 1
    while checked < len(records):
        differs = (records[checked : 2 * checked, header] != records[0, header]).any(axis=1)
        if differs.any():
            return records[: checked + differs.argmax()]
        checked *= 2
    return records


def _entity_groups(bodies: dict[str, list[bytes]], layout: MshFormat) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each geometrical entity, by its dimension and tag."""
    groups = {}
    for section in ("Entities", "PartitionedEntities"):
        for body in bodies[section]:
            numbers, partitioned = Numbers(body, layout), section == "PartitionedEntities"
            if partitioned:
                numbers.one("size")
                numbers.take("int", 2 * numbers.one("size"))  # ghost entities
            for dimension, count in enumerate(numbers.take("size", 4)):
                for _ in range(count):
                    tag, parent_dimension = numbers.one("int"), dimension
                    if partitioned:
                        parent_dimension = numbers.take("int", 2)[0]
                        numbers.counted_ints()  # its partitions
                    numbers.take("real", 3 if dimension == 0 and layout.version > 4 else 6)  # its bounding box
                    physical = numbers.counted_ints()
                    # A cut between partitions carries the groups of the region that it cuts.
                    groups[dimension, tag] = physical if parent_dimension == dimension else []
                    if dimension > 0:
                        numbers.counted_ints()  # its boundary
    return groups


def _block_headers(numbers: Numbers, layout: MshFormat) -> Iterator[tuple[int, int, int, int]]:
    """For each block of nodes or elements: its entity's dimension and tag, its type, and its length."""
    for _ in range(numbers.take("size", 4 if layout.version > 4 else 2)[0]):
        first, second, code = numbers.take("int", 3).tolist()
        dimension, tag = (first, second) if layout.version > 4 else (second, first)
        yield dimension, tag, code, numbers.one("size")


def _nodes_4(body: bytes, layout: MshFormat) -> tuple[Ints, Floats]:
    numbers = Numbers(body, layout)
    all_tags, points = [], []
    for dimension, _, parametric, count in _block_headers(numbers, layout):
        width = 3 + (dimension if parametric and dimension < 3 else 0)
        if layout.version > 4:
            tags, table = numbers.take("size", count), numbers.take("real", count * width).reshape(count, width)
        else:
            tags, table = numbers.tagged_reals(count, width)
        all_tags.append(tags)
        points.append(table[:, :3])
    if not points:
        raise no_nodes()
    return np.concatenate(all_tags), np.concatenate(points)


def _elements_4(
    body: bytes, layout: MshFormat, nodes: NodeNumbers, groups: dict[tuple[int, int], list[int]]
) -> _Tagged:
    numbers = Numbers(body, layout, all_integers=True)
    for dimension, tag, code, count in _block_headers(numbers, layout):
        kind, width = _element_type(code)
        table = numbers.take("size" if layout.version > 4 else "int", count * (1 + width)).reshape(count, 1 + width)
        yield Block(kind, nodes.rows(table[:, 1:])), groups.get((dimension, tag), [])


def _add_node_data(mesh: RawMesh, bodies: list[bytes], layout: MshFormat, nodes: NodeNumbers) -> None:
    steps: dict[str, int] = {}
    for body in bodies:
        stream = BytesIO(body)
        texts, _, integers = ([stream.readline() for _ in range(int(stream.readline()))] for _ in range(3))
        name = decode(texts[0]).strip().strip('"') if texts else "unnamed"
        step, components, count = (int(line) for line in integers[:3])
        if components != 1 or count == 0:
            continue
        if steps.get(name) != step:  # otherwise this is a further part of the same step
            if name in steps:
                mesh.notes.append(f"The field {name!r} has several time steps; the last one is used.")
            mesh.fields[name], steps[name] = np.full(len(mesh.points), np.nan), step
        tags, values = Numbers(stream.read(), layout).tagged_reals(count, 1)
        mesh.fields[name][nodes.rows(tags)] = values[:, 0]
