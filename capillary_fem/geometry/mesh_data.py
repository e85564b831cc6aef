"""A container's mesh as plain arrays, before Firedrake sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from capillary_fem.arrays import Bools, Floats, Ints

AXISYMMETRIC_NOTE = (
    "The file's elements are axisymmetric, but the mesh is used as a plane 2D container, with the axis as a wall. "
    "For the body of revolution, set axisymmetric = true."
)


@dataclass(frozen=True)
class Patch:
    """A part of the wall. Patches may overlap, and need not cover the wall."""

    name: str  # its number as text, where the file gives no name
    number: int | None
    facets: Ints  # rows of MeshData.wall


class TrueWall(Protocol):
    """A curved wall that is known exactly."""

    def is_curved(self, corners: Floats) -> Bools:
        """Which facets stand for a part of it."""

    def project(self, points: Floats) -> Floats:
        """Points near it, moved onto it."""


@dataclass(frozen=True)
class MeshData:
    """A conforming mesh of triangles or tetrahedra, with every point used and every cell positively oriented."""

    points: Floats  # (vertices, dimension)
    cells: Ints  # (cells, dimension + 1)
    wall: Ints  # (facets, dimension): every boundary facet, oriented so that its normal points outwards
    patches: tuple[Patch, ...] = ()
    fields: dict[str, Floats] = field(default_factory=dict)  # scalar values at the points
    notes: tuple[str, ...] = ()  # what was changed on the way in, for the user
    axisymmetric: bool = False  # it means the section of a body of revolution, with x as the radius
    # (facets, nodes, dimension): the true wall, in the order of `meshing.lagrange.lattice`. None means the facets.
    wall_nodes: Floats | None = None
    file_nodes: Floats | None = None  # a second-order file's, which only `with_round_walls` makes the `wall_nodes`
    true_wall: TrueWall | None = None  # what the `wall_nodes` interpolate, for new vertices to lie on

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def moved(self, move: Callable[[Floats], Floats]) -> "MeshData":
        """With the vertices and the wall's nodes mapped by `move`, which must keep the orientation."""
        wall_nodes, file_nodes = (
            None if nodes is None else move(nodes.reshape(-1, self.dimension)).reshape(nodes.shape)
            for nodes in (self.wall_nodes, self.file_nodes)
        )
        return replace(self, points=move(self.points), wall_nodes=wall_nodes, file_nodes=file_nodes, true_wall=None)
