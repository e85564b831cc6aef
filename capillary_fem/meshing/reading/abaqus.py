"""Abaqus input files. Surfaces, and element sets of facets, become patches."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import (
    KINDS,
    Block,
    Group,
    NodeNumbers,
    RawMesh,
    cut_off,
    no_nodes,
    not_cartesian,
    unsupported_cells,
)
from capillary_fem.meshing.reading.text import decode, parse_numbers, plain

# Patterns of element types that capture the node count, and the kind for each count.
_FAMILIES = {
    r"(?:C|DC|AC|DCC)3D(\d+)": {
        **dict.fromkeys((4, 10), "tetra"),
        5: "pyramid",
        **dict.fromkeys((6, 15), "wedge"),
        **dict.fromkeys((8, 20, 27), "hexahedron"),
    },
    r"(?:CPS|CPEG?|CG?AX|DCC?AX|ACAX|[AD]C2D|S?F?M3D|R3D|D?S|STRI)(\d)": {
        **dict.fromkeys((3, 6), "triangle"),
        **dict.fromkeys((4, 8, 9), "quad"),
    },
    r"(?:T[23]D|R2D|DC1D)(\d)": {2: "line", 3: "line"},
}
_AXISYMMETRIC = ("CAX", "CGAX", "DCAX", "DCCAX", "ACAX")
_BEAM_NODES = {"B21": 2, "B22": 3, "B23": 2, "B31": 2, "B32": 3, "B33": 2}
_NOT_CELLS = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "CONN")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
# Which of a kind's sides Abaqus calls S1, S2, ...
_SIDES = {
    "triangle": (0, 1, 2),
    "quad": (0, 1, 2, 3),
    "tetra": (3, 0, 1, 2),
    "pyramid": (4, 0, 1, 2, 3),
    "wedge": (3, 4, 0, 1, 2),
    "hexahedron": (4, 5, 0, 1, 2, 3),
}
_MOST_NESTED_INCLUDES = 8


@dataclass(frozen=True)
class _Card:
    keyword: str
    options: dict[str, str]
    data: str
    in_assembly: bool  # outside every part and instance, where numbers and names start afresh

    def rows(self) -> list[list[str]]:
        rows = ([word.strip(' \t"') for word in line.split(",")] for line in self.data.splitlines())
        return [[word for word in row if word] for row in rows if any(row)]

    def numbers(self, dtype: type) -> Floats:
        return parse_numbers(self.data.replace(",", " "), dtype)

    def table(self, columns: int) -> Floats:
        """The first reals of each line. As in Abaqus, one that is blank or left off is zero."""
        words = []
        for line in self.data.splitlines():
            if line.strip(" \t,"):
                row = [word for field in line.split(",") for word in field.split() or ["0"]]
                words += (row + ["0"] * columns)[:columns]
        return parse_numbers(" ".join(words), float).reshape(-1, columns)


class _Elements:
    """The elements, and the sets of them, by Abaqus's numbers and case-blind names."""

    def __init__(self) -> None:
        self.blocks: list[tuple[Ints, Block]] = []
        self.sets: dict[tuple[bool, str], list[Ints]] = defaultdict(list)
        self.spellings: dict[tuple[bool, str], str] = {}

    def add_to_set(self, card: _Card, numbers: Ints) -> None:
        key = (card.in_assembly, card.options["ELSET"].upper())
        self.spellings.setdefault(key, card.options["ELSET"])
        self.sets[key].append(numbers)

    def resolve(self, card: _Card, words: list[str]) -> Ints:
        """The numbers that `words` stand for. Each is a number or a set, perhaps after its instance and a dot."""
        numbers, sets = [], []
        for word in words:
            local = word.upper().rpartition(".")[2]
            if members := self.sets.get((card.in_assembly, word.upper())):
                sets += members
            elif local.isdigit():
                numbers.append(int(local))
            elif members := self.sets.get((False, local)):
                sets += members
            else:
                raise InputError(f"it uses the element set {word!r}, which it does not define.")
        return np.concatenate([np.array(numbers, dtype=np.int64), *sets])

    def select(self, numbers: Ints) -> list[Block]:
        return [block.select(np.isin(own, numbers)) for own, block in self.blocks]


def read_abaqus(path: Path) -> RawMesh:
    text = _text(path)
    cards = list(_cards(text))
    keywords = [card.keyword for card in cards]
    if max(keywords.count("PART"), keywords.count("INSTANCE")) > 1:
        raise InputError("it has several parts or instances. Merge them, and write the input file without parts.")
    for card in cards:
        if card.keyword in _GENERATORS or (card.keyword == "SYSTEM" and card.rows()):
            raise InputError(f"it uses *{card.keyword}. Export it with every node and element written out.")

    tables = [_node_table(card) for card in cards if card.keyword == "NODE" and not card.in_assembly and card.data]
    if not tables:
        raise no_nodes()
    table = np.concatenate(tables)
    nodes, points = NodeNumbers(table[:, 0].astype(np.int64)), table[:, 1:]

    elements, surfaces = _Elements(), []
    for card in cards:
        if card.keyword == "INSTANCE":
            points = _placed(points, card.table(7))
        elif card.keyword == "ELEMENT":
            _add_elements(card, nodes, elements)
        elif card.keyword == "ELSET" and "GENERATE" in card.options:
            for first, last, *step in (map(int, row) for row in card.rows()):
                elements.add_to_set(card, np.arange(first, last + 1, step[0] if step else 1))
        elif card.keyword == "ELSET":
            elements.add_to_set(card, elements.resolve(card, [word for row in card.rows() for word in row]))
        elif card.keyword == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            surfaces.append(card)

    groups = [Group(card.options["NAME"], None, _surface(card, elements)) for card in surfaces]
    for key, members in elements.sets.items():
        groups.append(Group(elements.spellings[key], None, elements.select(np.concatenate(members))))
    mesh = RawMesh(points, [block for _, block in elements.blocks], groups)
    types = [card.options["TYPE"].upper() for card in cards if card.keyword == "ELEMENT" and card.data]
    mesh.axisymmetric = any(name.startswith(_AXISYMMETRIC) for name in types)

    # The format has neither counts nor an end mark, so only nodes that no element uses can show a cut.
    if keywords[-1] == "ELEMENT" and _has_unused_nodes(mesh):
        if not text.endswith("\n"):
            raise cut_off("it ends within a line, before its elements have used all nodes")
        mesh.notes.append("The file ends before its elements have used all nodes. Check that it is not cut off.")
    return mesh


def _has_unused_nodes(mesh: RawMesh) -> bool:
    unused = np.ones(len(mesh.points), dtype=bool)
    for block in mesh.blocks:
        unused[block.nodes] = False
    return bool(unused.any())


def _text(path: Path, depth: int = 0) -> str:
    """The file without its comments, and with the files that it includes."""

    def included(match: re.Match[str]) -> str:
        other = path.parent / match[1].strip(' \t"')
        if depth >= _MOST_NESTED_INCLUDES or not other.is_file():
            raise InputError(f"it includes {other}, which is missing or includes itself.")
        return "\n" + _text(other, depth + 1)

    text = re.sub(r"\n\*\*.*", "", "\n" + decode(plain(path.read_bytes())).replace("\r", ""))
    return re.sub(r"(?i)\n\*INCLUDE\s*,\s*INPUT\s*=(.*)", included, text)


def _cards(text: str) -> Iterator[_Card]:
    in_assembly = False
    for chunk in text.split("\n*")[1:]:
        header, _, data = chunk.partition("\n")
        while header.rstrip().endswith(",") and "=" in data.partition("\n")[0]:  # a keyword line that goes on
            more, _, data = data.partition("\n")
            header += more
        keyword, *settings = re.findall(r'(?:"[^"]*"|[^,])+', header) or [""]
        keyword = " ".join(keyword.upper().split())
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in (s.partition("=") for s in settings)}
        if keyword in ("ASSEMBLY", "END INSTANCE", "INSTANCE"):
            in_assembly = keyword != "INSTANCE"
        if "INPUT" in options and keyword in ("NODE", "ELEMENT"):
            raise InputError(f"its *{keyword} takes data from another file. Use *INCLUDE, or write it as one file.")
        yield _Card(keyword, options, data.strip(), in_assembly)


def _node_table(card: _Card) -> Floats:
    """Rows of a number and three coordinates."""
    if (system := card.options.get("SYSTEM", "R").upper()) != "R":
        raise not_cartesian("spherical" if system == "S" else "cylindrical")
    return card.table(4)


def _placed(points: Floats, placement: Floats) -> Floats:
    """An instance's lines are a shift, and then perhaps two points on an axis and an angle about it."""
    if len(placement):
        points = points + placement[0, :3]
    if len(placement) > 1 and (angle := placement[1, 6]):
        origin, axis = placement[1, :3], placement[1, 3:6] - placement[1, :3]
        points = origin + Rotation.from_rotvec(np.radians(angle) * axis / np.linalg.norm(axis)).apply(points - origin)
    return points


def _element_type(name: str) -> tuple[str, int]:
    if name[:3] in _BEAM_NODES:
        return "line", _BEAM_NODES[name[:3]]
    for pattern, kinds in _FAMILIES.items():
        if (match := re.match(pattern, name)) and int(match[1]) in kinds:
            return kinds[int(match[1])], int(match[1])
    raise unsupported_cells(name)


def _add_elements(card: _Card, nodes: NodeNumbers, elements: _Elements) -> None:
    element_type = card.options["TYPE"].upper()
    numbers = np.empty(0, dtype=np.int64)
    if not element_type.startswith(_NOT_CELLS):
        kind, count = _element_type(element_type)
        values = card.numbers(np.int64)
        if len(values) % (1 + count):
            raise cut_off(f"a {element_type} element lacks nodes")
        table = values.reshape(-1, 1 + count)
        if (kind, count) == ("line", 3):  # the middle node comes between the ends
            table = table[:, [0, 1, 3, 2]]
        numbers = table[:, 0]
        elements.blocks.append((numbers, Block(kind, nodes.rows(table[:, 1:]))))
    if "ELSET" in card.options:
        elements.add_to_set(card, numbers)


def _surface(card: _Card, elements: _Elements) -> list[Block]:
    words_by_label = defaultdict(list)
    for word, *rest in card.rows():
        words_by_label[rest[0].upper() if rest else ""].append(word)
    facets = []
    for label, words in words_by_label.items():
        for block in elements.select(elements.resolve(card, words)):
            if len(block.nodes) == 0:
                continue
            if re.fullmatch(r"[SE][1-6]", label) and block.kind in _SIDES:
                facets.append(block.side(_SIDES[block.kind][int(label[1]) - 1]))
            else:  # the elements themselves if they are facets; else, without a label, their free sides
                facets.append(block)
                facets += [] if label else [block.side(side) for side in range(len(KINDS[block.kind].sides))]
    return facets
