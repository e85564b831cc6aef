"""VTU, VTK, XDMF, Medit and whatever else meshio reads. Integer data on facet cells become patches."""

from contextlib import nullcontext, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.domain.reading.raw import KINDS, Block, Group, RawMesh, cut_off, split_by_tag, unsupported_cells
from capillary_fem.domain.reading.vtk_guards import refuse_missing_cells, refuse_several_pieces, with_final_newline
from capillary_fem.errors import InputError

# Where a file has one of these arrays, it holds the patch numbers.
_TAG_ARRAYS = ("gmsh:physical", "medit:ref", "CellEntityIds")
_BOOKKEEPING_PREFIXES = ("vtk", "Global", "Pedigree", "gmsh:dim_tags", "medit:ref")
_OTHER_NAMES = {"VTK_LAGRANGE_CURVE": "line", "VTK_LAGRANGE_QUADRILATERAL": "quad", "VTK_LAGRANGE_TETRAHEDRON": "tetra"}
_POLYGON_KINDS = {3: "triangle", 4: "quad"}


def read_with_meshio(path: Path) -> RawMesh:
    source = _load(path)
    mesh = RawMesh(np.asarray(source.points), [_block(cells.type, cells.data) for cells in source.cells])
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


def _load(path: Path) -> Any:
    import meshio

    name = path.name.lower()
    formats = [
        file_format
        for suffix, candidates in meshio.extension_to_filetypes.items()
        for file_format in candidates
        if name.endswith(suffix) and file_format != "gmsh"
    ]
    if not formats:
        raise InputError(
            f"the extension {path.suffix!r} names no known mesh format. "
            "Use .msh, .vtu, .vtk, .xdmf, .mesh, .inp, .exo, .vol or .med."
        )
    if formats[0] == "vtu":
        refuse_several_pieces(path)

    # meshio prints its complaints, and exits where it cannot go on.
    printed = StringIO()
    prepared = with_final_newline(path) if formats[0] == "vtk" else nullcontext(path)
    try:
        with prepared as readable, redirect_stdout(printed), redirect_stderr(printed):
            source = meshio.read(readable, formats[0])
    except SystemExit as error:
        reason = printed.getvalue().partition("Error:")[0].strip() or f"it is not valid {formats[0]}"
        raise InputError(f"it is cut off, damaged or of a kind that meshio cannot read ({reason}).") from error
    except ImportError as error:
        raise InputError(f"its format needs the Python package {error.name}. Install that with pip.") from error
    complaints = " ".join(printed.getvalue().split())
    if "cannot handle" in complaints:  # meshio goes on without those cells, which would leave holes
        raise unsupported_cells(complaints.partition("(type ")[2].partition(")")[0] + " (in VTK's numbering)")
    if "End-of-file" in complaints:
        raise cut_off("it has no end mark")
    if formats[0] == "vtk":
        refuse_missing_cells(path, source.cells)
    return source


def _block(cell_type: str, nodes: Ints) -> Block:
    kind = _OTHER_NAMES.get(cell_type, cell_type.removeprefix("VTK_LAGRANGE_").lower().rstrip("0123456789"))
    if kind == "polygon":
        kind = _POLYGON_KINDS.get(nodes.shape[1], kind)
    if kind not in KINDS:
        raise unsupported_cells(cell_type)
    return Block(kind, nodes)


def _tag_arrays(source: Any, facet_blocks: list[int]) -> dict[str, list[Ints]]:
    """The arrays that could hold patch numbers, on the blocks of facets."""
    arrays = {}
    for name, by_block in source.cell_data.items():
        tags = [np.ravel(by_block[k]) for k in facet_blocks]
        sizes = [len(source.cells[k]) for k in facet_blocks]
        if [len(values) for values in tags] == sizes and all(values.dtype.kind in "iu" for values in tags):
            arrays[name] = tags
    for name in _TAG_ARRAYS:
        if name in arrays:
            return {name: arrays[name]}
    return {name: tags for name, tags in arrays.items() if not name.startswith(_BOOKKEEPING_PREFIXES)}
