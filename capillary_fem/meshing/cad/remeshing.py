"""Meshing the inside of a closed surface of triangles, which is itself meshed anew if Gmsh can."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import area_vectors, length
from capillary_fem.geometry.topology import cell_facets, cell_volumes, group_rows
from capillary_fem.meshing.cad.shells import fill_shells, require_area
from capillary_fem.meshing.cad.slicing import without_long_edges
from capillary_fem.meshing.cad.slivers import without_slivers
from capillary_fem.meshing.cad.source import Size, SizeCheck
from capillary_fem.meshing.with_gmsh.crossings import crossings
from capillary_fem.meshing.with_gmsh.fitted import (
    CrossingError,
    Mesher,
    MeshingError,
    model_facets,
    set_option,
    with_model,
)
from capillary_fem.notes import Fact

SHARP = np.radians(40)
_LEAST_SIZE = 2e-3  # of the half width; rough triangles would ask for cells of no size
_LONGEST = 0.1  # of the root of the wall's area, or of a slender body's girth
_CHART = 500  # triangles that Gmsh maps to a plane at once; it distorts a long sliced tube too much
# Whether slivers are flipped away first, and whether the charts are that small. Gmsh may fold a face over with either.
_ATTEMPTS = ((False, True), (True, True), (True, False))
_SLIVER = 1e-4  # a quality below which the next attempt is tried too
_SLACK = 1e-3  # cells, by which a flip may move the surface
_LINE, _TRIANGLE = 1, 2  # Gmsh's numbers
_KEPT = "Gmsh cannot mesh the surface anew, so the wall has its own triangles, cut where they are too large."

_Check = Callable[[float, int], None]  # of the volume, and of the number of the wall's facets


@dataclass(frozen=True, eq=False)
class Surface:
    """In a frame of its own, in which it is about 2 wide."""

    points: Floats
    triangles: Ints
    faces: Ints  # of each triangle; the borders between them are kept
    sizes: Floats  # of the cells that each face's curvature asks for
    centre: Floats
    scale: float
    is_cut: bool = False  # by another, which leaves slivers


def unit_frame(points: Floats) -> tuple[Floats, float]:
    """The centre and the half width."""
    extents = np.ptp(points, axis=0)
    return points.min(axis=0) + extents / 2, extents.max() / 2


def mesh_surface(
    surface: Surface, cell_size: float, curved: bool, size: Size, check: SizeCheck
) -> tuple[MeshData, Ints]:
    """The mesh, and the face of each facet of its wall. The place of a CrossingError is in the surface's frame."""
    centre, scale = surface.centre, surface.scale

    def check_inside(volume: float, facets: int) -> None:
        check(replace(size, volume=volume * scale**3, facets=facets))

    arguments, found = (surface, cell_size / scale, curved, check_inside), list[tuple[MeshData, Ints]]()
    attempts = [partial(_with_new_triangles, *arguments, *options) for options in _ATTEMPTS[surface.is_cut :]]
    for attempt in (*attempts, partial(_with_own_triangles, *arguments)):
        try:
            found.append(attempt())
        except (MeshingError, CrossingError) as error:
            failure = error
        else:
            if _least_quality(found[-1][0]) >= _SLIVER:
                break
    if not found:
        raise failure
    mesh, faces = max(found, key=lambda result: _least_quality(result[0]))
    return mesh.moved(lambda nodes: centre + scale * nodes), faces


def _least_quality(mesh: MeshData) -> float:
    """A cell's volume over that of the regular one with its longest edge."""
    corners = mesh.points[mesh.cells]
    longest = np.max([length(corners[:, i] - corners[:, j]) for i in range(4) for j in range(i)], axis=0)
    return float((6 * np.sqrt(2) * cell_volumes(mesh) / longest**3).min())


def _with_new_triangles(
    surface: Surface, cell_size: float, curved: bool, check: _Check, flips: bool, charts: bool
) -> tuple[MeshData, Ints]:
    extents = np.ptp(surface.points, axis=0)
    area = float(length(area_vectors(surface.points[surface.triangles])).sum())
    longest = _LONGEST * max(min(np.sqrt(area), 3 * np.median(extents)), extents.max() / 30)
    points, triangles, faces = without_long_edges(surface.points, surface.triangles, surface.faces, longest)
    triangles = igl.bfs_orient(triangles)[0]
    if flips:
        triangles = without_slivers(points, triangles, faces, _SLACK * cell_size)

    def build(model: Any) -> tuple[MeshData, Ints]:
        if charts and len(triangles) > len(surface.triangles):
            set_option("Mesh.ReparamMaxTriangles", max(_CHART, len(triangles) // 24))
        _add_faces(model, points, triangles, faces)
        face_of_entity = _map_to_planes(model, points, triangles, faces)
        own_sizes = {tag: float(surface.sizes[face]) for tag, face in enumerate(face_of_entity) if face >= 0}
        mesher = Mesher(model, 3, cell_size, min(cell_size / 4, _LEAST_SIZE), own_sizes)
        wall = mesher.wall(lambda nodes, facets: require_area(nodes, facets, area))
        check(fill_shells(model, *wall), len(wall[1]))
        mesh, entities = mesher.inside(curved)
        return mesh, face_of_entity[entities]

    return with_model(build, cell_size)


def _with_own_triangles(surface: Surface, cell_size: float, curved: bool, check: _Check) -> tuple[MeshData, Ints]:
    """For a rough surface, such as the steps of voxels, whose faces touch themselves at vertices."""
    points, triangles, faces = surface.points, surface.triangles, surface.faces
    # Halving keeps the shapes of even triangles, and slicing mends long ones.
    while np.quantile(igl.edge_lengths(points, triangles).min(axis=1), 0.1) > cell_size:
        points, triangles = igl.upsample(points, triangles)
        faces = np.repeat(faces, 4)
    points, triangles, faces = without_long_edges(points, triangles, faces, cell_size)
    check(0.0, len(triangles))
    triangles = without_slivers(points, igl.bfs_orient(triangles)[0], faces, _SLACK * cell_size)
    if len(places := crossings(points, triangles)[0]):
        raise CrossingError(places[0])

    def build(model: Any) -> tuple[MeshData, Ints]:
        face_of_entity = _add_faces(model, points, triangles, faces)
        check(fill_shells(model, *model_facets(model, 3)), len(triangles))
        mesh, entities = Mesher(model, 3, cell_size, 0).inside(curved)
        return replace(mesh, notes=(Fact(_KEPT),)), face_of_entity[entities]

    return with_model(build, cell_size)


def _add_faces(model: Any, points: Floats, triangles: Ints, faces: Ints) -> Ints:
    """To an empty model. Returns the face of each entity's tag."""
    present = np.unique(faces)
    for tag, face in enumerate(present, start=1):
        model.addDiscreteEntity(2, tag)
        if tag == 1:
            model.mesh.addNodes(2, tag, np.arange(1, len(points) + 1), points.ravel())
        model.mesh.addElementsByType(tag, _TRIANGLE, [], triangles[faces == face].ravel() + 1)
    return np.r_[-1, present]


def _map_to_planes(model: Any, points: Floats, triangles: Ints, faces: Ints) -> Ints:
    """Gmsh cuts the faces further, into entities that it can map to a plane. Returns the face of each entity's tag."""
    edges = cell_facets(triangles)
    sides = group_rows(edges)[0].reshape(-1, 2)
    borders = edges[sides[faces[sides[:, 0] // 3] != faces[sides[:, 1] // 3], 0]]
    if len(borders):  # Gmsh itself finds only the sharp ones
        model.mesh.addElementsByType(model.addDiscreteEntity(1), _LINE, [], borders.ravel() + 1)
    model.mesh.classifySurfaces(SHARP, True, True, np.pi)  # no corners along its own jagged cuts
    model.mesh.createGeometry()
    nodes, parts, entities = model_facets(model, 3)
    nearest = igl.point_mesh_squared_distance(nodes[parts].mean(axis=1), points, triangles)[1]
    face_of_entity = np.full(entities.max() + 1, -1)
    face_of_entity[entities] = faces[nearest]
    return face_of_entity
