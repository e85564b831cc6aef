"""What a format's reader hands on: the file's own nodes, elements and groups, not yet checked."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError


@dataclass(frozen=True)
class Kind:
    dimension: int
    corners: int
    sides: tuple[tuple[int, ...], ...] = ()  # all facing the same way, and numbered as in Exodus


KINDS = {
    "vertex": Kind(0, 1),
    "line": Kind(1, 2),
    "triangle": Kind(2, 3, ((0, 1), (1, 2), (2, 0))),
    "quad": Kind(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0))),
    "tetra": Kind(3, 4, ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1))),
    "pyramid": Kind(3, 5, ((0, 1, 4), (1, 2, 4), (2, 3, 4), (0, 4, 3), (0, 3, 2, 1))),
    "wedge": Kind(3, 6, ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5))),
    "hexahedron": Kind(3, 8, ((0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7))),
}
PERIODIC_NOTE = (
    "The file joins some faces periodically, which is not supported: they act as walls with a contact angle."
)
_SIDE_KINDS = {2: "line", 3: "triangle", 4: "quad"}


@dataclass(frozen=True)
class Block:
    """Elements of one kind."""

    kind: str
    nodes: Ints  # rows of the points: the corners, and then any nodes of higher order
    is_bezier: bool = False  # those further nodes are then control points, which lie off the element

    @property
    def dimension(self) -> int:
        return KINDS[self.kind].dimension

    @property
    def corners(self) -> Ints:
        return self.nodes[:, : KINDS[self.kind].corners].astype(np.int64)

    def select(self, rows: Ints) -> "Block":
        return Block(self.kind, self.nodes[rows])

    def side(self, index: int) -> "Block":
        corners = list(KINDS[self.kind].sides[index])
        return Block(_SIDE_KINDS[len(corners)], self.nodes[:, corners])


@dataclass(frozen=True)
class Group:
    """Elements of any dimension that the file names or numbers. Those on the wall become a patch."""

    name: str | None
    number: int | None
    blocks: list[Block]


@dataclass
class RawMesh:
    points: Floats
    blocks: list[Block]
    groups: list[Group] = field(default_factory=list)
    fields: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    axisymmetric: bool = False


class NodeNumbers:
    """Turns a file's own node numbers, which may have gaps and any order, into rows."""

    def __init__(self, numbers: Ints) -> None:
        self._order = np.argsort(numbers)
        self._sorted = numbers[self._order]
        repeated = self._sorted[1:][np.diff(self._sorted) == 0]
        if len(repeated):
            raise InputError(f"it defines node {repeated[0]} twice. Export it again, as one mesh.")

    def rows(self, numbers: Ints) -> Ints:
        if len(self._sorted) == 0:
            raise no_nodes()
        if self._sorted[-1] - self._sorted[0] + 1 == len(self._sorted):
            places = numbers - self._sorted[0]
        else:
            places = np.searchsorted(self._sorted, numbers)
        places = places.clip(0, len(self._sorted) - 1)
        missing = numbers[self._sorted[places] != numbers]
        if len(missing):
            raise InputError(f"it refers to node {missing[0]}, which it does not define. Export it again.")
        return self._order[places]


def split_by_tag(tagged: Iterable[tuple[Block, Ints]]) -> dict[int, list[Block]]:
    """Sort elements that carry one integer each by that integer."""
    blocks: dict[int, list[Block]] = {}
    for block, tags in tagged:
        order = np.argsort(tags, kind="stable")
        values, starts = np.unique(tags[order], return_index=True)
        for value, rows in zip(values, np.split(order, starts[1:]), strict=False):
            blocks.setdefault(int(value), []).append(block.select(rows))
    return dict(sorted(blocks.items()))


def no_nodes() -> InputError:
    return InputError("it has no nodes. Generate the mesh before you save it.")


def cut_off(detail: str) -> InputError:
    return InputError(f"it is cut off or damaged ({detail}). Copy or export it again.")


def not_cartesian(system: str) -> InputError:
    return InputError(f"its nodes are in {system} coordinates, not Cartesian ones. Export it with x, y and z.")


def one_partition(remedy: str) -> InputError:
    return InputError(
        f"it is only one partition of a mesh that was split into files, so the cut would act as a wall. {remedy}"
    )


def unsupported_cells(name: str) -> InputError:
    return InputError(
        f"it has cells of the type {name}, which cannot be read. Export triangles, quadrilaterals, tetrahedra, "
        "pyramids, wedges or hexahedra (in ParaView, apply the Tetrahedralize filter)."
    )
