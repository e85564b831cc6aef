"""Gmsh's MSH 2.2, 4.0 and 4.1, in ASCII or binary.

Neither library will do. meshio rejects files saved with Mesh.SaveAll or parametric nodes, and ignores the node
numbers in $NodeData. Gmsh rejects 32-bit files, and runs any FILE.opt beside the mesh as a script.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.msh_entities import Entity, check_partitions_2, check_partitions_4, read_entities
from capillary_fem.meshing.reading.msh_sections import MshFormat, Numbers, parse_format, sections
from capillary_fem.meshing.reading.msh_types import element_type
from capillary_fem.meshing.reading.raw import (
    KINDS,
    PERIODIC_NOTE,
    Block,
    Group,
    NodeNumbers,
    RawMesh,
    cut_off,
    no_nodes,
    split_by_tag,
)
from capillary_fem.meshing.reading.text import decode, plain

# Elements, and the physical groups that they are in.
_Tagged = Iterator[tuple[Block, list[int]]]


def read_msh(path: Path) -> RawMesh:
    bodies = defaultdict(list)
    for name, body in sections(plain(path.read_bytes())):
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
    mesh = RawMesh(points, [])
    if layout.version < 4:
        tables = _element_tables_2(bodies["Elements"][0], layout)
        mesh.notes += check_partitions_2(_cell_tags(tables), path)
        tagged = _elements_2(tables, nodes)
    else:
        tagged = _elements_4(bodies["Elements"][0], layout, nodes, read_entities(bodies, layout))
    if any(body.strip(b"0\0 \t\r\n") for body in bodies["Periodic"]):  # not if it only counts zero links
        mesh.notes.append(PERIODIC_NOTE)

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


def _nodes_2(body: bytes, layout: MshFormat) -> tuple[Ints, Floats]:
    count, _, rest = body.partition(b"\n")
    if not count.strip() or int(count) == 0:
        raise no_nodes()
    return Numbers(rest, layout).tagged_reals(int(count), 3)


def _element_tables_2(body: bytes, layout: MshFormat) -> dict[tuple[int, int], Ints]:
    """Rows of tags and nodes, by the elements' type and number of tags."""
    declared, _, rest = body.partition(b"\n")
    values = Numbers(rest, layout, all_integers=True).remaining_ints()
    runs = defaultdict(list)
    left = int(declared)
    while left > 0:
        if layout.binary_types is None:  # each record is: number, type, tag count, tags, nodes
            _, code, tag_count = values[:3]
            width = tag_count + element_type(code)[1]
            records = _leading_records(values, 3 + width, slice(1, 3))
            table = records[:, 3:]
        else:  # each record is: type, count, tag count, and then that count of: number, tags, nodes
            code, count, tag_count = values[:3]
            width = tag_count + element_type(code)[1]
            records = _leading_records(values, 3 + count * (1 + width), slice(0, 3))
            table = records[:, 3:].reshape(-1, 1 + width)[:, 1:]
        runs[code, tag_count].append(table)
        values, left = values[records.size :], left - len(table)
    return {key: np.concatenate(tables) for key, tables in runs.items()}


def _cell_tags(tables: dict[tuple[int, int], Ints]) -> list[Ints]:
    dimensions = {code: KINDS[element_type(code)[0]].dimension for code, _ in tables}
    highest = max(dimensions.values(), default=0)
    return [table[:, :tag_count] for (code, tag_count), table in tables.items() if dimensions[code] == highest]


def _elements_2(tables: dict[tuple[int, int], Ints], nodes: NodeNumbers) -> _Tagged:
    for (code, tag_count), table in tables.items():
        block = Block(element_type(code)[0], nodes.rows(table[:, tag_count:]))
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


def _block_headers(numbers: Numbers, layout: MshFormat) -> Iterator[tuple[int, int, int, int]]:
    """For each block of nodes or elements: its entity's dimension and tag, its type, and its length."""
    for _ in range(numbers.take("size", 4 if layout.version > 4 else 2)[0]):
        first, second, code = numbers.take("int", 3).tolist()
        dimension, tag = (first, second) if layout.version > 4 else (second, first)
        yield dimension, tag, code, numbers.one("size")


def _nodes_4(body: bytes, layout: MshFormat) -> tuple[Ints, Floats]:
    """The format gives parametric nodes in a volume three more coordinates, but Gmsh has written them with none."""
    numbers = Numbers(body, layout)
    with suppress(InputError, ValueError):
        nodes = _node_blocks(numbers, layout, volume_parameters=3)
        if numbers.at_end():
            return nodes
    return _node_blocks(Numbers(body, layout), layout, volume_parameters=0)


def _node_blocks(numbers: Numbers, layout: MshFormat, volume_parameters: int) -> tuple[Ints, Floats]:
    all_tags, points = [], []
    for dimension, _, parametric, count in _block_headers(numbers, layout):
        width = 3 + ((0, 1, 2, volume_parameters)[dimension] if parametric else 0)
        if layout.version > 4:
            tags, table = numbers.take("size", count), numbers.take("real", count * width).reshape(count, width)
        else:
            tags, table = numbers.tagged_reals(count, width)
        all_tags.append(tags)
        points.append(table[:, :3])
    if not points:
        raise no_nodes()
    return np.concatenate(all_tags), np.concatenate(points)


def _elements_4(body: bytes, layout: MshFormat, nodes: NodeNumbers, entities: dict[tuple[int, int], Entity]) -> _Tagged:
    numbers, filled = Numbers(body, layout, all_integers=True), set()
    for dimension, tag, code, count in _block_headers(numbers, layout):
        kind, width = element_type(code)
        table = numbers.take("size" if layout.version > 4 else "int", count * (1 + width)).reshape(count, 1 + width)
        if count:
            filled.add((dimension, tag))
        entity = entities.get((dimension, tag))
        yield Block(kind, nodes.rows(table[:, 1:])), entity.groups if entity else []
    check_partitions_4(entities, filled)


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
