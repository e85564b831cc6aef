"""From the cut grid to good tetrahedra: Mmg remeshes, and the wall is projected, in turns."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import cell_edges, signed_volumes
from capillary_fem.meshing.curved.lagrange import MOST_TURN
from capillary_fem.meshing.implicit.fit import LEAST_SIZE, UnresolvedError, misfits, require_depth, true_places
from capillary_fem.meshing.implicit.mmg import remeshed
from capillary_fem.meshing.implicit.wall import ImplicitWall

_MOST_PASSES = 6
_LEAST_VOLUME = 0.3  # of a cell's, that a move onto the wall must leave
_INNER_SIZE = 1.5  # in cell sizes; the built-in shapes also have larger tetrahedra inside than at the wall


def fitted_tetrahedra(wall: ImplicitWall, mesh: MeshData, labels: Ints, wall_points: Floats) -> tuple[MeshData, Ints]:
    places = true_places(wall, mesh, labels)
    kinks, _ = wall.kinks(places[cell_edges(mesh.wall[labels == 0])[0]])
    if len(kinks):
        raise InputError(
            f"level_set: its wall has a sharp edge or tip near {format_point(kinks[0])}, but in 3D it must be smooth. "
            "Round it off, cut flat faces with bounds, or give the container as a CAD file."
        )
    for count in range(_MOST_PASSES):
        # The first pass takes the wall's shape from slivers. It thins the inside, or the grid's directions would stay.
        sizes = _sizes(wall, mesh, labels, places, _INNER_SIZE * (1 if count else 2))
        mesh, labels = remeshed(mesh, labels, sizes)
        places = true_places(wall, mesh, labels)
        mesh = _moved_towards(mesh, places)
        require_depth(mesh, wall.cell_size)
        held_back = places[(mesh.points != places).any(axis=1)]
        if count and not len(faults := np.concatenate([held_back, misfits(wall, mesh, labels, wall_points)])):
            return mesh, labels
    raise UnresolvedError(faults[0])


def _sizes(wall: ImplicitWall, mesh: MeshData, labels: Ints, places: Floats, inside: float) -> Floats:
    """The length of edges at each vertex: smaller where the wall would turn by more than `MOST_TURN` along one."""
    sizes = np.full(len(places), inside)
    sizes[mesh.wall] = 1
    edges = cell_edges(mesh.wall[labels == 0])[0]
    lengths = length(places[edges[:, 0]] - places[edges[:, 1]]) / wall.cell_size
    edges, lengths = edges[lengths > 1e-3], lengths[lengths > 1e-3]
    turns = length(wall.normals(places[edges[:, 0]]) - wall.normals(places[edges[:, 1]]))
    np.minimum.at(sizes, edges, np.maximum(MOST_TURN * lengths / np.maximum(turns, 1e-9), LEAST_SIZE)[:, None])
    return wall.cell_size * sizes


def _moved_towards(mesh: MeshData, places: Floats) -> MeshData:
    """As far as spoils no cell. The next pass makes room for the rest."""
    least, shares = _LEAST_VOLUME * signed_volumes(mesh.points, mesh.cells), np.ones((len(places), 1))
    while True:
        points = np.where(shares == 1, places, mesh.points + shares * (places - mesh.points))
        spoilt = np.unique(mesh.cells[signed_volumes(points, mesh.cells) < least])
        if not shares[spoilt].any():
            return replace(mesh, points=points)
        shares[spoilt] = np.maximum(shares[spoilt] - 0.25, 0)
