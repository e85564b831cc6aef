"""The faults that would make a mesh give wrong numbers without failing: flat, folded and overlapping cells."""

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.topology import cell_facets, facet_normals, group_rows, signed_volumes

_FLATNESS = 1e-11  # the height, as a share of the cell's length, at which a cell is degenerate
_CONTACT = 1e-5  # the distance, as a share of a wall facet's shortest edge, at which two things touch
_MOST_PROBES = 2000
_HOW_TO_JOIN = "In Gmsh, join the parts with BooleanFragments or Coherence; in ParaView, apply Clean to Grid."


def refuse_degenerate_cells(points: Floats, cells: Ints) -> None:
    sides = (points[cells[:, k]] - points[cells[:, 0]] for k in range(1, cells.shape[1]))
    lengths = np.array([np.linalg.norm(side, axis=1) for side in sides])
    # In 3D the middle length stands for the width, so that a needle in a graded mesh is not taken for flat.
    bounds = lengths.max(axis=0) ** 2 * (np.median(lengths, axis=0) if points.shape[1] == 3 else 1)
    flat = np.abs(signed_volumes(points, cells)) <= _FLATNESS * bounds
    if flat.any():
        raise InputError(
            f"it has degenerate cells, with no {'area' if points.shape[1] == 2 else 'volume'}: {flat.sum()} of "
            f"{len(cells)}, the first near {format_point(points[cells[flat][0]].mean(axis=0))}. Mesh it again."
        )


def checked_facets(points: Floats, cells: Ints) -> tuple[Ints, Ints]:
    """The wall facets and the inner facets of positively oriented cells, which must lie on opposite sides."""
    facets = cell_facets(cells)
    order, starts, counts = group_rows(facets)
    if (counts > 2).any():
        place = format_point(points[facets[order[starts[counts.argmax()]]]].mean(axis=0))
        raise InputError(
            f"it is not a manifold: {counts.max()} cells share the facet at {place}. "
            "Remove the regions that are meshed twice (in Gmsh, cut holes out of the surrounding region)."
        )
    inner, twins = facets[order[starts[counts == 2]]], facets[order[starts[counts == 2] + 1]]
    folded = _parity(inner) == _parity(twins)
    if folded.any():
        place = format_point(points[inner[folded][0]].mean(axis=0))
        raise InputError(f"it is tangled: cells fold over their neighbours, first near {place}. Mesh it again.")
    return facets[order[starts[counts == 1]]], inner


def check_self_contact(mesh: MeshData) -> list[str]:
    """Refuse parts that overlap or meet at hanging nodes. A slit is accepted, and described in the notes returned."""
    corners = mesh.points[mesh.wall]
    reach = _CONTACT * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    doubled = _doubled_nodes(mesh, reach)
    if len(mesh.cells) > 1 and len(mesh.wall) == mesh.cells.size and doubled.any():
        raise InputError(f"its cells share no facets, since each has nodes of its own. {_HOW_TO_JOIN}")

    # Just inside the wall a point lies in one cell, and just outside in none. Uneven weights keep it off edges.
    probed = np.unique(np.linspace(0, len(mesh.wall) - 1, _MOST_PROBES).astype(int))
    weights = np.sqrt([2, 3, 5])[: mesh.dimension]
    places = np.einsum("k,fkd->fd", weights / weights.sum(), corners[probed])
    offsets = (reach[:, None] * facet_normals(mesh))[probed]
    inside, outside = _count_covering_cells(mesh, np.concatenate([places - offsets, places + offsets])).reshape(2, -1)
    if (inside > 1).any():
        raise InputError(f"its cells overlap near {format_point(places[inside.argmax()])}. {_HOW_TO_JOIN}")
    hanging = (outside > 0) & ~doubled[mesh.wall[probed]].any(axis=1)
    if hanging.any():
        raise InputError(
            f"it is not conforming: cells touch near {format_point(places[hanging.argmax()])} without sharing "
            f"their nodes (hanging nodes), which would act as a wall. {_HOW_TO_JOIN}"
        )
    if not doubled.any():
        return []
    return [
        f"{doubled.sum()} nodes coincide with others, the first at {format_point(mesh.points[doubled.argmax()])}. "
        f"They stay distinct, so a thin wall (a slit) runs between them. If that is not meant: {_HOW_TO_JOIN}"
    ]


def _parity(rows: Ints) -> Ints:
    """Whether sorting each row takes an odd number of swaps."""
    first, second = np.triu_indices(rows.shape[1], k=1)
    return (rows[:, first] > rows[:, second]).sum(axis=1) % 2


def _doubled_nodes(mesh: MeshData, reach: Floats) -> Bools:
    node_reach = np.full(len(mesh.points), np.inf)
    np.minimum.at(node_reach, mesh.wall, reach[:, None])
    nodes = np.unique(mesh.wall)
    nearest_other = point_tree(mesh.points[nodes]).query(mesh.points[nodes], k=2)[0][:, 1]
    doubled = np.zeros(len(mesh.points), dtype=bool)
    doubled[nodes] = nearest_other <= node_reach[nodes]
    return doubled


def _count_covering_cells(mesh: MeshData, probes: Floats) -> Ints:
    """How many cells hold each probe strictly inside."""
    centres = mesh.points[mesh.cells].mean(axis=1)
    radii = np.max([np.linalg.norm(mesh.points[column] - centres, axis=1) for column in mesh.cells.T], axis=0)
    size_classes = np.floor(np.log2(radii / radii.min()))  # one search radius would not suit a graded mesh
    probe_tree = point_tree(probes)
    counts = np.zeros(len(probes), dtype=int)
    for size_class in np.unique(size_classes):
        members = np.flatnonzero(size_classes == size_class)
        tree = point_tree(centres[members])
        pairs = probe_tree.sparse_distance_matrix(tree, radii[members].max(), output_type="ndarray")
        pairs = pairs[pairs["v"] <= radii[members[pairs["j"]]]]
        for chunk in np.array_split(pairs, 1 + len(pairs) // 200_000):
            corners = mesh.points[mesh.cells[members[chunk["j"]]]]
            sides = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
            weights = np.linalg.solve(sides, (probes[chunk["i"]] - corners[:, 0])[..., None])[..., 0]
            within = (weights > 1e-9).all(axis=1) & (weights.sum(axis=1) < 1 - 1e-9)
            counts += np.bincount(chunk["i"][within], minlength=len(probes))
    return counts
