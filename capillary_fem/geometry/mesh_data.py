"""A container's mesh as plain arrays, before Firedrake sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.seams import Seams
from capillary_fem.geometry.simplices import box_around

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
    true_wall: TrueWall | None = None  # for new vertices to lie on
    halvings: int = 0  # how often it is still to be refined, which the ranks can share
    seams: Seams = field(default_factory=Seams)  # if it is one rank's part

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def bounds(self) -> Floats:
        """The lowest and the highest corner of the box around all parts."""
        return box_around(self.seams.gathered(box_around(self.points) if len(self.points) else self.points))

    def emptied(self) -> "MeshData":
        """A part of it that has no cells."""
        return replace(
            self,
            points=self.points[:0],
            cells=self.cells[:0],
            wall=self.wall[:0],
            patches=tuple(replace(patch, facets=patch.facets[:0]) for patch in self.patches),
            fields={name: values[:0] for name, values in self.fields.items()},
            wall_nodes=None if self.wall_nodes is None else self.wall_nodes[:0],
            file_nodes=None,
        )

    def moved(self, move: Callable[[Floats], Floats]) -> "MeshData":
        """With the vertices and the wall's nodes mapped by `move`, which must keep the orientation."""
        wall_nodes, file_nodes = (
            None if nodes is None else move(nodes.reshape(-1, self.dimension)).reshape(nodes.shape)
            for nodes in (self.wall_nodes, self.file_nodes)
        )
        return replace(self, points=move(self.points), wall_nodes=wall_nodes, file_nodes=file_nodes, true_wall=None)
