"""A container's mesh as plain arrays, before Firedrake sees it."""

from dataclasses import dataclass, field

from capillary_fem.arrays import Floats, Ints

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

    @property
    def dimension(self) -> int:
        return self.points.shape[1]
