"""Tetrahedra in a 3D pore space: its wall is closed by the sides of the box, and filled by Gmsh."""

from dataclasses import replace

import igl
import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import length, unit
from capillary_fem.geometry.topology import boundary_facets, label_components, orient_cells
from capillary_fem.meshing.curved.lagrange import flat_nodes, lattice
from capillary_fem.meshing.images.polygons import triangles_within, with_box_edges
from capillary_fem.meshing.images.surface import CurvedWall, rim_of
from capillary_fem.meshing.images.wall import PixelWall, pinning_edges, vertex_normals
from capillary_fem.meshing.implicit.fit import UnresolvedError
from capillary_fem.meshing.implicit.grading import grow_from_wall
from capillary_fem.meshing.shapes.generation import GRADED
from capillary_fem.meshing.with_gmsh.crossings import crossings
from capillary_fem.meshing.with_gmsh.model import generate_simplices, gmsh_model, mesh_options

_MOST_TURN = 0.7  # radians along an edge, which is below the 50° that a run takes for a sharp edge
_LEAST_SHARE = 0.5  # of the cell size, to which curvature alone shrinks the triangles
_LEAST_SIZE = 0.4  # pixels, below which no triangle is shrunk further
_SHRINKING = 0.6
_MOST_PASSES = 8
_TRIANGLE = 2  # Gmsh's number


def pore_tetrahedra(pores: Bools, pixel_wall: PixelWall, size: float) -> MeshData:
    """The wall's triangles shrink wherever they cross, or make an edge that would pin a contact line."""
    if not len(pixel_wall.facets):
        return _filled(*_closed(pixel_wall.points, pixel_wall.facets, pores, size), size)
    wall = CurvedWall(pixel_wall, np.array(pores.shape))
    sizes = (_MOST_TURN / wall.curvatures().clip(1e-9)).clip(_LEAST_SHARE * size, size)
    sound = []
    for _ in range(_MOST_PASSES):
        points, facets = wall.triangles(sizes)
        crossed, pins = crossings(points, facets, np.zeros(len(facets), dtype=int))[0], pinning_edges(points, facets)
        if not len(crossed):
            sound.append((len(pins), points, facets))
        if not len(faults := np.concatenate([crossed, points[pins[:, :2]].mean(axis=1)])):
            break
        is_near = point_tree(faults).query(wall.points)[0] < np.maximum(sizes, 1)
        sizes[is_near & (sizes > _LEAST_SIZE)] *= _SHRINKING
    for _, points, facets in sorted(sound, key=lambda surface: surface[0]):
        try:
            return _with_wall_nodes(_filled(*_closed(points, facets, pores, size), size), wall)
        except UnresolvedError as error:
            faults = error.place[None]
    raise UnresolvedError(faults[0])


def _with_wall_nodes(mesh: MeshData, wall: CurvedWall) -> MeshData:
    """So that a refined mesh follows the curved wall."""
    corners = mesh.points[mesh.wall]
    is_solid = ~((corners == 0).all(axis=1) | (corners == wall.shape).all(axis=1)).any(axis=1)
    nodes, facets = flat_nodes(corners, 2), mesh.wall[is_solid]
    edges, rows = np.unique(np.sort(mesh.wall[:, [[0, 1], [0, 2], [1, 2]]]).reshape(-1, 2), axis=0, return_inverse=True)
    rows, bulges = rows.reshape(-1, 3), np.zeros((len(edges), 3))
    curved, normals = np.unique(rows[is_solid]), vertex_normals(mesh.points, facets)
    ends = mesh.points[edges[curved]]
    moves = wall.project(ends.mean(axis=1), unit(normals[edges[curved]].sum(axis=1))) - ends.mean(axis=1)
    bulges[curved] = moves * (length(moves) < _MOST_TURN / 4 * length(ends[:, 1] - ends[:, 0]))[:, None]
    nodes[:, lattice(3, 2).max(axis=1) == 1] += bulges[rows]
    return replace(mesh, wall_nodes=nodes)


def _closed(points: Floats, facets: Ints, pores: Bools, size: float) -> tuple[Floats, Ints]:
    """With the sides of the box. All normals point out of the pores."""
    points, segments = with_box_edges(points, rim_of(facets) if len(facets) else facets[:, :2], pores, size)
    for axis, count in enumerate(pores.shape):
        for plane in (0, count):
            outline = segments[(points[segments, axis] == plane).all(axis=1)]
            if len(outline):
                try:
                    side, rows = triangles_within(np.delete(points, axis, axis=1), outline, size)
                except UnresolvedError as error:
                    raise UnresolvedError(np.insert(error.place, axis, plane)) from None
                is_new = rows < 0
                rows[is_new] = len(points) + np.arange(is_new.sum())
                points = np.concatenate([points, np.insert(side.points[is_new], axis, plane, axis=1)])
                facets = np.concatenate([facets, rows[side.cells[:, :: 1 if (plane > 0) != (axis == 1) else -1]]])
    return points, facets


def _filled(points: Floats, facets: Ints, size: float) -> MeshData:
    shells = label_components(len(points), facets[:, :2].ravel(), facets[:, 1:].ravel())[1][facets[:, 0]]
    parts = [facets[shells == shell] for shell in np.unique(shells)]
    with gmsh_model(mesh_options(size, 3) | GRADED) as model:
        for tag, part in enumerate(parts, start=1):
            model.addDiscreteEntity(2, tag)
            used = np.unique(part)
            model.mesh.addNodes(2, tag, used + 1, points[used].ravel())
            model.mesh.addElementsByType(tag, _TRIANGLE, [], part.ravel() + 1)
        for piece in _pieces(points, parts):
            model.geo.addVolume([model.geo.addSurfaceLoop([shell + 1]) for shell in piece])
        model.geo.synchronize()
        grow_from_wall(model, 3, size)
        try:
            all_points, cells, _ = generate_simplices(model, 3)
        except CapillaryError:
            raise UnresolvedError(points.mean(axis=0)) from None
    cells = orient_cells(all_points, cells)
    if len(wall := boundary_facets(cells)) != len(facets):
        raise UnresolvedError(points.mean(axis=0))
    return MeshData(all_points, cells, wall)


def _pieces(points: Floats, shells: list[Ints]) -> list[list[int]]:
    """The shells of each piece of the pore space: its outer one, and then those of the grains that float in it."""
    volumes = np.array([np.linalg.det(points[shell] - points[shell[0, 0]]).sum() for shell in shells])
    grains, pieces = np.flatnonzero(volumes < 0), []
    for outer in sorted(np.flatnonzero(volumes > 0).tolist(), key=lambda shell: volumes[shell]):
        probes = points[[shells[grain][0, 0] for grain in grains]]
        is_within = igl.winding_number(points, shells[outer], probes) > 0.5 if len(grains) else np.zeros(0, dtype=bool)
        pieces.append([outer, *grains[is_within].tolist()])
        grains = grains[~is_within]
    return pieces
