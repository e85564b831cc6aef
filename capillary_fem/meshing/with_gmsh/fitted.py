"""Meshing a Gmsh model of any form: with `cell_size`, and finer where the wall is too curved or too near itself."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import CapillaryError, InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import cell_facets, count_pieces, find_rows, group_rows, label_components
from capillary_fem.meshing.with_gmsh.crossings import crossings
from capillary_fem.meshing.with_gmsh.model import generated_mesh, gmsh_model, gmsh_version, mesh_options
from capillary_fem.notes import Fact

CELLS_PER_TURN = 16
_GRADING_CELLS = 2.5  # the distance, in cell sizes, over which small cells on the wall grow to the full size
_MOST_SHRINKINGS = 7  # where facets cross; each resolves a gap six times as narrow
_GROWTH = 0.5  # of the cells' size with the distance from such a place
_MOST_CROSSINGS = 5_000
# Gmsh's older algorithms, MeshAdapt and Delaunay, are slower, but mesh some models on which the usual ones fail.
_ATTEMPTS: tuple[dict[str, float], ...] = ({}, {"Mesh.Algorithm": 1, "Mesh.Algorithm3D": 1})

Result = TypeVar("Result")


class MeshingError(InputError):
    """Gmsh fails on a model."""


class CrossingError(InputError):
    """The wall passes through itself at `place`, in the model's coordinates."""

    def __init__(self, place: Floats) -> None:
        super().__init__("the wall crosses itself")
        self.place = place


def with_model(build: Callable[[Any], Result], cell_size: float) -> Result:
    """Call `build` with an empty model, and once more with other algorithms if Gmsh fails."""
    options = mesh_options(cell_size, 3) | {
        "Geometry.Tolerance": 1e-8,
        "Mesh.LcIntegrationPrecision": 1e-9,
        "Mesh.MeshSizeMin": 0,
        "Mesh.ReparamMaxTriangles": 250_000,
        "Mesh.MeshSizeFromCurvature": CELLS_PER_TURN,
        "Mesh.MeshSizeExtendFromBoundary": gmsh_version() < (4, 10),  # which has no field Extend
    }
    for attempt in _ATTEMPTS:
        with gmsh_model(options | attempt) as model:
            try:
                return build(model)
            except Exception as error:
                if type(error) not in (Exception, CapillaryError):  # Gmsh raises nothing narrower
                    raise
                cause = error.__cause__ or error
    raise MeshingError(f"Gmsh could not mesh it ({cause}). Try another cell_size.")


class Mesher:
    """Meshes a finished model: first its wall, which can then be looked at, and then its inside."""

    def __init__(
        self, model: Any, dimension: int, cell_size: float, least_size: float, sizes: dict[int, float] | None = None
    ) -> None:
        """`sizes`, by the tag of a surface, take the place of those from its curvature."""
        self._model, self._dimension, self._least = model, dimension, least_size
        self._reach = cell_size / _GROWTH
        self._spots = np.empty((0, 4))  # places, each with the size that it needs
        if gmsh_version() >= (4, 10):
            field = model.mesh.field
            grading = field.add("Extend")
            for name, entities in (("CurvesList", 1), ("SurfacesList", 2))[: dimension - 1]:
                field.setNumbers(grading, name, [tag for _, tag in model.getEntities(entities)])
            for name, value in (("DistMax", _GRADING_CELLS * cell_size), ("SizeMax", cell_size), ("Power", 1)):
                field.setNumber(grading, name, value)
            fields = [grading]
            for tag, size in (sizes or {}).items():
                if size < cell_size:
                    fields.append(field.add("Constant"))
                    field.setNumber(fields[-1], "VIn", size)
                    field.setNumbers(fields[-1], "SurfacesList", [tag])
            least = field.add("Min")
            field.setNumbers(least, "FieldsList", fields)
            field.setAsBackgroundMesh(least)
            set_option("Mesh.MeshSizeFromCurvature", 0 if sizes else CELLS_PER_TURN)
        set_option("Mesh.MeshSizeMin", least_size)

    def wall(self, check: Callable[[Floats, Ints], None] | None = None, weld: float = 0) -> tuple[Floats, Ints, Ints]:
        """Its points, its facets and their entities, once no facets cross. `check` sees the points and facets first.

        The flat facets of a curved wall can cut through another wall that is near. Smaller ones do not.
        Nodes are joined if they are nearer than `weld` times the model's size.
        """
        counts: list[int] = []
        for _ in range(_MOST_SHRINKINGS + 1):
            for dimension in range(1, self._dimension):
                self._model.mesh.generate(dimension)
            if weld:
                set_option("Geometry.Tolerance", weld)
                self._model.mesh.removeDuplicateNodes()
                set_option("Geometry.Tolerance", 1e-8)
            points, facets, entities = model_facets(self._model, self._dimension)
            if check is not None:
                check(points, facets)
            places, sizes = crossings(points[:, : self._dimension], facets, entities)
            if not len(places):
                return points, facets, entities
            counts.append(len(places))
            # Walls that truly cross do so along a line, at ever more facets.
            if counts[-1] > _MOST_CROSSINGS or (len(counts) > 2 and counts[-1] > 2.5 * counts[-3]):
                break
            self._shrink_at(np.pad(places, ((0, 0), (0, 3 - self._dimension))), sizes / 2.5)
        raise CrossingError(places[0])

    def inside(self, curved: bool) -> tuple[MeshData, Ints]:
        """The mesh, and the entity of each facet of its wall."""
        mesh, entities = generated_mesh(self._model, self._dimension, curved)
        return _parted_at_pinches(mesh), entities

    def _shrink_at(self, places: Floats, sizes: Floats) -> None:
        self._spots = spots = np.vstack([self._spots, np.column_stack([places, sizes])])
        places, sizes = spots[:, :3].copy(), spots[:, 3].copy()
        x0, y0, z0 = (places.min(axis=0) - self._reach).tolist()
        x1, y1, z1 = (places.max(axis=0) + self._reach).tolist()

        def size(_dimension: int, _entity: int, x: float, y: float, z: float, usual: float = np.inf) -> float:
            if not (x0 < x < x1 and y0 < y < y1 and z0 < z < z1):
                return usual
            return min(usual, float(np.maximum(sizes, _GROWTH * length(places - (x, y, z))).min()))

        self._model.mesh.setSizeCallback(size)
        set_option("Mesh.LcIntegrationPrecision", 1e-3)  # or Gmsh follows each kink of that size for minutes
        set_option("Mesh.MeshSizeMin", min(self._least, sizes.min()))


def set_option(name: str, value: float) -> None:
    """Only for options that `with_model` has set, since those are put back."""
    import gmsh

    gmsh.option.setNumber(name, value)


def model_facets(model: Any, dimension: int) -> tuple[Floats, Ints, Ints]:
    """The nodes in space, the lines (2D) or triangles (3D) of the model's mesh, and the entity of each."""
    tags, coordinates, _ = model.mesh.getNodes()
    rows = np.zeros(int(tags.max(initial=0)) + 1, dtype=int)
    rows[tags] = np.arange(len(tags))
    entities = [tag for _, tag in model.getEntities(dimension - 1)]
    parts = [rows[model.mesh.getElementsByType(dimension - 1, tag)[1]].reshape(-1, dimension) for tag in entities]
    return coordinates.reshape(-1, 3), np.concatenate(parts), np.repeat(entities, [len(part) for part in parts])


def pieces_notes(mesh: MeshData) -> list[str]:
    pieces = count_pieces(mesh)
    return [Fact(f"The container has {pieces} separate pieces. All are kept.")] if pieces > 1 else []


def _parted_at_pinches(mesh: MeshData) -> MeshData:
    """Where walls touch, each side gets its own vertex, so that nothing passes through a gap of no width."""
    corners = mesh.dimension + 1
    near = np.flatnonzero(np.isin(mesh.cells, mesh.wall).any(axis=1))
    cells = mesh.cells[near]
    # A slot is one corner of one cell. Those of a vertex are joined across the facets that their cells share.
    facets, slots = cell_facets(cells), cell_facets(np.arange(cells.size).reshape(-1, corners))
    ranked = np.take_along_axis(slots, facets.argsort(axis=1), axis=1)
    order, starts, counts = group_rows(facets)
    shared = starts[counts == 2]
    _, fans = label_components(cells.size, ranked[order[shared]].ravel(), ranked[order[shared + 1]].ravel())
    vertices = cells.ravel()[np.unique(fans, return_index=True)[1]]
    is_extra = np.isin(vertices, mesh.wall)
    is_extra[np.unique(vertices, return_index=True)[1]] = False
    if not is_extra.any():
        return mesh
    renamed = np.where(is_extra, len(mesh.points) + is_extra.cumsum() - 1, vertices)[fans]
    rows = find_rows(facets, mesh.wall)
    wall_slots = np.take_along_axis(ranked[rows], mesh.wall.argsort(axis=1).argsort(axis=1), axis=1)
    all_cells = mesh.cells.copy()
    all_cells[near] = renamed.reshape(-1, corners)
    points = np.concatenate([mesh.points, mesh.points[vertices[is_extra]]])
    return replace(mesh, points=points, cells=all_cells, wall=renamed[wall_slots])
