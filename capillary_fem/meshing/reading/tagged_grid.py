"""Cells with arrays of data, as meshio and VTK give them. Integer data on facet cells become patches."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.meshing.reading.raw import Block, Group, RawMesh, split_by_tag

# Where a file has one of these arrays, it holds the patch numbers.
_TAG_ARRAYS = ("gmsh:physical", "medit:ref", "CellEntityIds")
_BOOKKEEPING_PREFIXES = ("vtk", "Global", "Pedigree", "gmsh:dim_tags", "medit:ref")


@dataclass(frozen=True)
class TaggedGrid:
    points: Floats
    blocks: list[Block]
    point_data: dict[str, Any]
    cell_data: dict[str, list[Any]]  # an array for each block
    field_data: dict[str, Any]
    cell_sets: dict[str, list[Any]] = field(default_factory=dict)


def raw_mesh(source: TaggedGrid) -> RawMesh:
    mesh = RawMesh(source.points, source.blocks)
    for name, values in source.point_data.items():
        if np.size(values) == len(mesh.points) and not name.startswith(_BOOKKEEPING_PREFIXES):
            mesh.fields[name] = np.ravel(values)

    dimension = max((block.dimension for block in mesh.blocks), default=0)
    facet_blocks = [index for index, block in enumerate(mesh.blocks) if block.dimension == dimension - 1]
    arrays = _tag_arrays(source, facet_blocks)
    names = {
        int(value[0]): name
        for name, value in source.field_data.items()
        if np.shape(value) == (2,) and value[1] == dimension - 1
    }
    for array, tags in arrays.items():
        for number, blocks in split_by_tag(zip((mesh.blocks[k] for k in facet_blocks), tags, strict=True)).items():
            if (array, number) in (("gmsh:physical", 0), ("CellEntityIds", -1)):  # these mean "in no group"
                continue
            # With several arrays a bare number would be a guess.
            group = Group(names.get(number), number, blocks)
            mesh.groups.append(group if len(arrays) == 1 else Group(f"{array}={number}", None, blocks))
    for name, members in source.cell_sets.items():
        blocks = [mesh.blocks[k].select(np.asarray(members[k], int)) for k in facet_blocks if members[k] is not None]
        mesh.groups.append(Group(name, None, blocks))
    return mesh


def _tag_arrays(source: TaggedGrid, facet_blocks: list[int]) -> dict[str, list[Ints]]:
    """The arrays that could hold patch numbers, on the blocks of facets."""
    arrays = {}
    for name, by_block in source.cell_data.items():
        tags = [np.ravel(by_block[k]) for k in facet_blocks]
        sizes = [len(source.blocks[k].nodes) for k in facet_blocks]
        if [len(values) for values in tags] == sizes and all(values.dtype.kind in "iu" for values in tags):
            arrays[name] = tags
    for name in _TAG_ARRAYS:
        if name in arrays:
            return {name: arrays[name]}
    return {name: tags for name, tags in arrays.items() if not name.startswith(_BOOKKEEPING_PREFIXES)}
