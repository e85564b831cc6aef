"""From a file's raw elements to a checked mesh of simplices."""

from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import AXISYMMETRIC_NOTE, MeshData
from capillary_fem.geometry.topology import count_pieces, orient_cells, row_keys
from capillary_fem.meshing.reading.grouping import wall_patches
from capillary_fem.meshing.reading.raw import KINDS, Block, RawMesh, cut_off, no_nodes
from capillary_fem.meshing.reading.second_order import second_order_nodes
from capillary_fem.meshing.reading.splitting import split_quadrilaterals, split_solids
from capillary_fem.meshing.reading.validity import check_self_contact, checked_facets, refuse_degenerate_cells
from capillary_fem.notes import Fact

_PLANE_TOLERANCE = 1e-7  # of the mesh's width, which allows for coordinates in single precision
_SPLIT_NAMES = {"quad": "quadrilaterals", "pyramid": "pyramids", "wedge": "wedges", "hexahedron": "hexahedra"}


def assemble(raw: RawMesh) -> MeshData:
    if len(raw.points) == 0:
        raise no_nodes()
    _refuse_broken_elements(raw)
    notes = [AXISYMMETRIC_NOTE, *raw.notes] if raw.axisymmetric else list(raw.notes)
    blocks = _cell_blocks(raw, notes)
    points = _coordinates(raw.points, blocks, notes)
    points, cells, fields = _simplices(points, _without_repeats(blocks, notes), raw.fields, notes)

    refuse_degenerate_cells(points, cells)
    cells = orient_cells(points, cells)
    wall, inner = checked_facets(points, cells)
    patches, patch_notes = wall_patches(raw.groups, points, wall, inner)

    used = np.zeros(len(points), dtype=bool)
    used[cells] = True
    rows = np.cumsum(used) - 1
    nodes = second_order_nodes(points, raw.blocks, wall)
    mesh = MeshData(points[used], rows[cells], rows[wall], patches, axisymmetric=raw.axisymmetric, file_nodes=nodes)
    for name, values in fields.items():
        if np.isfinite(values[used]).all():
            mesh.fields[name] = values[used]
        else:
            notes.append(f"The field {name!r} is left out, because it lacks a finite value at some nodes.")
    notes += patch_notes + check_self_contact(mesh)
    if (pieces := count_pieces(mesh)) > 1:
        notes.append(f"The mesh has {pieces} separate pieces.")
    return replace(mesh, notes=tuple(dict.fromkeys(notes)))


def _refuse_broken_elements(raw: RawMesh) -> None:
    for block in raw.blocks + [block for group in raw.groups for block in group.blocks]:
        if block.nodes.ndim != 2 or block.nodes.shape[1] < KINDS[block.kind].corners:
            raise cut_off("some elements lack nodes")
        if block.nodes.size and (block.nodes.min() < 0 or block.nodes.max() >= len(raw.points)):
            raise cut_off("elements refer to nodes that it does not define")


def _cell_blocks(raw: RawMesh, notes: list[str]) -> list[Block]:
    """The elements of the highest dimension, in one block of corners for each kind."""
    dimension = max((block.dimension for block in raw.blocks if len(block.nodes)), default=0)
    if dimension < 2:
        raise InputError(
            "it has no cells, at most points and lines. Mesh it in 2D or 3D. Once there is a physical group, Gmsh "
            "saves only the elements in such groups: add a Physical Surface (2D) or Physical Volume (3D)."
        )
    blocks = [block for block in raw.blocks if block.dimension == dimension and len(block.nodes)]
    used = np.zeros(len(raw.points), dtype=bool)
    for block in blocks:
        used[block.nodes] = True
    if any(block.nodes.shape[1] > KINDS[block.kind].corners for block in blocks):
        notes.append(
            "The cells are of second or higher order. Only their corners are used, so their sides are straight."
        )
    if not used.all():
        notes.append(Fact(f"Unused nodes, which belong to no cell, are left out: {(~used).sum()}."))
    kinds = dict.fromkeys(block.kind for block in blocks)
    return [Block(kind, np.concatenate([block.corners for block in blocks if block.kind == kind])) for kind in kinds]


def _coordinates(points: Floats, blocks: list[Block], notes: list[str]) -> Floats:
    """As many coordinates as the cells have dimensions."""
    dimension = blocks[0].dimension
    if points.ndim != 2 or not dimension <= points.shape[1] <= 3:
        raise cut_off(f"its nodes do not have the coordinates that cells in {dimension}D need")
    points = points.astype(float)
    is_corner = np.zeros(len(points), dtype=bool)
    for block in blocks:
        is_corner[block.nodes] = True
    corners = points[is_corner]
    if not np.isfinite(corners).all():
        raise InputError("some of its nodes have coordinates that are not finite. Mesh it again.")
    if points.shape[1] == dimension:
        return points

    extents = np.ptp(corners, axis=0)
    if extents[2] > _PLANE_TOLERANCE * extents.max():
        spreads = np.linalg.svd(corners - corners.mean(axis=0), compute_uv=False)
        if spreads[-1] <= 10 * _PLANE_TOLERANCE * spreads[0]:
            raise InputError(
                "it is a flat but tilted surface in 3D. A 2D container must lie in a plane of constant z: rotate it. "
                "For a 3D container, mesh the volume (in Gmsh, add a Physical Volume)."
            )
        raise InputError(
            "it is a surface in 3D, with no cells that fill a volume. Mesh the volume (`gmsh -3`). "
            "Once there is a physical group, Gmsh saves only the elements in such groups: add a Physical Volume."
        )
    if abs(corners[0, 2]) > _PLANE_TOLERANCE * extents.max():
        notes.append(Fact(f"The mesh lies in the plane z = {corners[0, 2]:g}. It is used as a 2D mesh in x and y."))
    return points[:, :2]


def _without_repeats(blocks: list[Block], notes: list[str]) -> list[Block]:
    """MSH 2.2 repeats a cell for each group that it is in."""
    distinct = [block.select(np.sort(np.unique(row_keys(block.nodes), return_index=True)[1])) for block in blocks]
    if repeats := sum(len(block.nodes) for block in blocks) - sum(len(block.nodes) for block in distinct):
        notes.append(Fact(f"Repeated cells are counted once: {repeats} copies are left out."))
    return distinct


def _simplices(
    points: Floats, blocks: list[Block], fields: dict[str, Floats], notes: list[str]
) -> tuple[Floats, Ints, dict[str, Floats]]:
    fields = {name: np.asarray(values, dtype=float) for name, values in fields.items()}
    cells = []
    for block in blocks:
        if block.kind not in _SPLIT_NAMES:
            cells.append(block.nodes)
            continue
        if block.kind == "quad":
            simplices = split_quadrilaterals(points, block.nodes)
        else:
            simplices, centred = split_solids(points, block)
            points = np.concatenate([points, points[centred].mean(axis=1)])
            fields = {name: np.concatenate([values, values[centred].mean(axis=1)]) for name, values in fields.items()}
        if len(simplices) == 0:
            raise InputError(f"its {_SPLIT_NAMES[block.kind]} are degenerate: they repeat their nodes. Mesh it again.")
        result = "triangles" if block.dimension == 2 else "tetrahedra"
        notes.append(Fact(f"{len(block.nodes)} {_SPLIT_NAMES[block.kind]} are split into {len(simplices)} {result}."))
        cells.append(simplices)
    return points, np.concatenate(cells), fields
