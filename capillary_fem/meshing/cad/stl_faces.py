"""Meshing the inside of an STL surface. The surface is split into faces at its sharp edges, and meshed anew."""

from dataclasses import replace
from typing import Any

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import area_vectors, length
from capillary_fem.geometry.topology import cell_facets, group_rows, label_components
from capillary_fem.geometry.wall_geometry import Ridges, find_ridges
from capillary_fem.meshing.cad.faces import face_patches
from capillary_fem.meshing.cad.shells import crossing, fill_shells, require_area, require_closed
from capillary_fem.meshing.cad.slicing import without_long_edges
from capillary_fem.meshing.cad.source import Size, SizeCheck
from capillary_fem.meshing.cad.stl import Triangles
from capillary_fem.meshing.fitted import CELLS_PER_TURN, CrossingError, Mesher, model_facets, set_option, with_model

_SHARP = np.radians(40)
_CREASE = np.radians(10)  # is sharp too, where the wall turns much less on both sides
_LEAST_SIZE = 2e-3  # of the half width; rough triangles would ask for cells of no size
_LONGEST = 0.1  # of the root of the wall's area, or of a slender body's girth
_CHART = 500  # triangles that Gmsh maps to a plane at once; it distorts a long sliced tube too much
_LINE, _TRIANGLE = 1, 2  # Gmsh's numbers


def mesh_triangles(surface: Triangles, cell_size: float, curved: bool, check: SizeCheck) -> MeshData:
    require_closed(surface.points, surface.triangles)
    extents = np.ptp(surface.points, axis=0)
    size = Size(extents, 0.0, float(length(area_vectors(surface.points[surface.triangles])).sum()), None)
    check(size)
    centre, scale = surface.points.min(axis=0) + extents / 2, extents.max() / 2
    points, unit_size = (surface.points - centre) / scale, cell_size / scale
    triangles = igl.bfs_orient(surface.triangles)[0]
    faces, ridges = _faces(points, triangles, surface.solids)
    sizes = 2 * np.pi / CELLS_PER_TURN / np.maximum(_curvatures(points, triangles, faces, ridges), 1e-9)
    names = [surface.names[solid] for solid in surface.solids[np.unique(faces, return_index=True)[1]]]

    longest = _LONGEST * max(min(np.sqrt(size.wall), 3 * np.median(extents)), extents.max() / 30) / scale
    points, triangles, faces = without_long_edges(points, triangles, faces, longest)

    triangles = igl.bfs_orient(triangles)[0]

    def build(model: Any) -> MeshData:
        if len(triangles) > len(surface.triangles):
            set_option("Mesh.ReparamMaxTriangles", max(_CHART, len(triangles) // 24))
        face_of_entity = _add_faces(model, points, triangles, faces)
        own_sizes = {tag: float(sizes[face]) for tag, face in enumerate(face_of_entity) if face >= 0}
        mesher = Mesher(model, 3, unit_size, min(unit_size / 4, _LEAST_SIZE), own_sizes)
        wall = mesher.wall(lambda nodes, facets: require_area(nodes * scale, facets, size.wall))
        check(replace(size, volume=fill_shells(model, *wall) * scale**3))
        mesh, entities = mesher.inside(curved)
        return replace(mesh, patches=face_patches(face_of_entity[entities], names))

    try:
        return with_model(build, unit_size).moved(lambda nodes: centre + scale * nodes)
    except CrossingError as error:
        raise crossing(centre + scale * error.place) from None


def _faces(points: Floats, triangles: Ints, solids: Ints) -> tuple[Ints, Ridges]:
    """The face of each triangle. They are counted in the order in which the file first comes to them."""
    ridges = find_ridges(MeshData(points, np.empty((0, 4), dtype=int), triangles))
    turns, (first, second) = np.abs(ridges.turns), ridges.facets.T
    is_smooth = (turns <= np.where(ridges.sharp, _CREASE, _SHARP)) & (solids[first] == solids[second])
    _, starts, labels = np.unique(
        label_components(len(triangles), first[is_smooth], second[is_smooth])[1], return_index=True, return_inverse=True
    )
    return starts.argsort().argsort()[labels], replace(ridges, sharp=~is_smooth)


def _curvatures(points: Floats, triangles: Ints, faces: Ints, ridges: Ridges) -> Floats:
    """Of each face, in the mean; exact for a cylinder and a sphere. Gmsh's own takes every kink for a tight bend."""
    edges = np.diff(points[ridges.vertices[~ridges.sharp]], axis=1)[:, 0]
    bends = np.einsum("e,ei,ej->eij", ridges.turns[~ridges.sharp] / length(edges), edges, edges)
    sums = np.zeros((faces.max() + 1, 3, 3))
    np.add.at(sums, faces[ridges.facets[~ridges.sharp, 0]], bends)
    values = np.linalg.eigvalsh(sums) / np.bincount(faces, length(area_vectors(points[triangles])))[:, None]
    return np.maximum(np.abs(values).max(axis=1), np.abs(values.sum(axis=1)) / 2)


def _add_faces(model: Any, points: Floats, triangles: Ints, faces: Ints) -> Ints:
    """Gmsh cuts the faces further, into entities that it can map to a plane. Returns the face of each entity's tag."""
    for face in range(faces.max() + 1):
        entity = model.addDiscreteEntity(2)
        if face == 0:
            model.mesh.addNodes(2, entity, np.arange(1, len(points) + 1), points.ravel())
        model.mesh.addElementsByType(entity, _TRIANGLE, [], triangles[faces == face].ravel() + 1)
    edges = cell_facets(triangles)
    sides = group_rows(edges)[0].reshape(-1, 2)
    borders = edges[sides[faces[sides[:, 0] // 3] != faces[sides[:, 1] // 3], 0]]
    if len(borders):  # Gmsh itself finds only the sharp ones
        model.mesh.addElementsByType(model.addDiscreteEntity(1), _LINE, [], borders.ravel() + 1)
    model.mesh.classifySurfaces(_SHARP, True, True, np.pi)  # no corners along its own jagged cuts
    model.mesh.createGeometry()
    nodes, parts, entities = model_facets(model, 3)
    nearest = igl.point_mesh_squared_distance(nodes[parts].mean(axis=1), points, triangles)[1]
    face_of_entity = np.full(entities.max() + 1, -1)
    face_of_entity[entities] = faces[nearest]
    return face_of_entity
