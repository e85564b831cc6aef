"""The smooth wall of a mesh that comes without its geometry."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length, unit
from capillary_fem.geometry.topology import facet_measures, find_rows, label_components
from capillary_fem.geometry.wall_geometry import Ridges, find_ridges, split_at_ridges
from capillary_fem.meshing.curved.lagrange import edge_columns, flat_nodes, spread_inwards
from capillary_fem.meshing.curved.round_curves import ROUNDING, WIDE, curve_bulges
from capillary_fem.meshing.curved.round_surfaces import onto_surface
from capillary_fem.meshing.refinement.subdivision import edge_corners


def with_round_walls(mesh: MeshData) -> MeshData:
    """The mesh with `wall_nodes`: its own, a second-order file's, or those of a smooth wall through its vertices.

    That wall keeps corners, sharp edges and flat faces.
    """
    nodes = mesh.file_nodes if mesh.wall_nodes is None else mesh.wall_nodes
    if nodes is None:
        nodes = _round_curve(mesh) if mesh.dimension == 2 else _round_surface(mesh)
    return replace(mesh, wall_nodes=nodes, file_nodes=None)


def _round_curve(mesh: MeshData) -> Floats:
    bulges = curve_bulges(mesh.points, mesh.wall)
    if mesh.axisymmetric:
        bulges[(mesh.points[mesh.wall, 0] == 0).all(axis=1)] = 0
    return flat_nodes(mesh.points[mesh.wall]) + bulges


def _round_surface(mesh: MeshData) -> Floats:
    ridges = find_ridges(mesh)
    is_flat, is_level = _flat_facets(mesh, ridges)
    is_seam = ridges.sharp | (is_flat[ridges.facets].any(axis=1) & ~is_level)
    seams, inner = ridges.vertices[is_seam], ridges.vertices[~is_seam]
    curves = curve_bulges(mesh.points, seams)

    nodes = flat_nodes(mesh.points[mesh.wall])
    bulges, is_free = np.zeros_like(nodes), np.ones(nodes.shape[:2], dtype=bool)
    for i, j in edge_corners(3):
        rows, columns = find_rows(seams, mesh.wall[:, [i, j]]), edge_columns(i, j)
        facets = np.flatnonzero(rows >= 0)
        is_reversed = seams[rows[facets], 0] != mesh.wall[facets, i]
        bulge = curves[rows[facets]]
        bulges[np.ix_(facets, columns)] = np.where(is_reversed[:, None, None], bulge[:, ::-1], bulge)
        is_free[np.ix_(find_rows(inner, mesh.wall[:, [i, j]]) < 0, columns)] = False  # also where four facets meet
    nodes += spread_inwards(bulges)

    if not is_flat.all():
        points, triangles = split_at_ridges(mesh.points, mesh.wall, replace(ridges, sharp=is_seam))
        used, triangles = np.unique(triangles[~is_flat], return_inverse=True)
        moves = onto_surface(points[used], triangles.reshape(-1, 3), nodes[~is_flat])
        nodes[~is_flat] += is_free[~is_flat, :, None] * moves
    return nodes


def _flat_facets(mesh: MeshData, ridges: Ridges) -> tuple[Bools, Bools]:
    """Which facets are part of a flat face, and at which ridges the wall is level.

    Level facets may also be a strip of a cylinder. A face has a vertex inside, or is far wider than what it runs into.
    """
    ends, areas = mesh.points[ridges.vertices], facet_measures(mesh)
    heights = 2 * areas[ridges.facets] / length(ends[:, 1] - ends[:, 0])[:, None]
    is_level = ~ridges.sharp & (np.abs(ridges.turns) * heights.min(axis=1) <= ROUNDING * np.abs(mesh.points).max())
    count, planes = label_components(len(mesh.wall), *ridges.facets[is_level].T)

    is_face = np.zeros(count, dtype=bool)
    is_face[planes[~np.isin(mesh.wall, ridges.vertices[~is_level]).all(axis=1)]] = True
    is_bend = ~is_level & ~ridges.sharp
    sides = planes[ridges.facets[is_bend]]
    # A plane's width across a ridge is that of a strip with the same second moment.
    corners = mesh.points[mesh.wall]
    centres = np.column_stack([np.bincount(planes, areas * x) for x in corners.mean(axis=1).T])
    offsets = corners - (centres / np.bincount(planes, areas)[:, None])[planes, None]
    offsets = np.concatenate([offsets, offsets.sum(axis=1, keepdims=True)], axis=1)
    moments = np.zeros((count, 3, 3))
    np.add.at(
        moments, planes, np.einsum("f,fki,fkj->fij", areas / np.bincount(planes, areas)[planes], offsets, offsets)
    )
    along = unit(ends[is_bend, 1] - ends[is_bend, 0])
    squares = np.einsum("rsii->rs", moments[sides]) - np.einsum("ri,rsij,rj->rs", along, moments[sides], along)
    is_wider = squares > WIDE**2 * squares[:, ::-1]
    is_face |= (np.bincount(sides[~is_wider], minlength=count) == 0) & (np.bincount(planes) > 1)
    return is_face[planes], is_level
