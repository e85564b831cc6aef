"""The VTK files of which meshio would silently read only a part, and those it would refuse for no good reason."""

import re
from contextlib import suppress
from glob import escape
from pathlib import Path

from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import Block, cut_off
from capillary_fem.meshing.reading.text import decode, plain


def refuse_several_pieces(path: Path) -> None:
    """Of a VTU file in several pieces, meshio keeps only the last one's cells."""
    if len(re.findall(rb"<Piece\s", plain(path.read_bytes()))) > 1:
        raise InputError("it is stored in several pieces. In ParaView, apply Merge Blocks and Clean to Grid, and save.")


def partition_notes(path: Path) -> list[str]:
    """Nothing in a piece of a parallel data set shows that it is one, but the index that lists it lies nearby."""
    for index in (*path.parent.glob("*.pvtu"), *path.absolute().parent.parent.glob(f"{escape(path.parent.name)}.pvtu")):
        with suppress(OSError):
            sources = re.findall(r'<Piece\s[^>]*Source="([^"]*)"', decode(index.read_bytes()))
            if len(sources) > 1 and any((index.parent / name).resolve() == path.resolve() for name in sources):
                return [
                    f"The file is only one of the {len(sources)} partitions of {index.name}, so the cuts act as walls. "
                    "For the whole mesh, open that in ParaView, apply Clean to Grid, and save it as .vtu."
                ]
    return []


def refuse_other_data_sets(path: Path) -> None:
    kind = re.search(rb'<VTKFile[^>]*\stype="(\w+)"|\nDATASET\s+(\w+)\s', plain(path.read_bytes())[:4096])
    if kind and (name := (kind[1] or kind[2]).decode()).lower().replace("_", "") != "unstructuredgrid":
        raise InputError(f"it holds {name}, not an unstructured grid. In ParaView, apply Clean to Grid, and save.")


def refuse_missing_cells(path: Path, blocks: list[Block]) -> None:
    """Of a legacy file that is cut off in its list of cell types, meshio keeps the cells before the cut."""
    content = plain(path.read_bytes())
    declared = re.search(rb"CELL_TYPES\s+(\d+)", content)
    # A cut within the last number turns a solid (10 to 14) into a vertex (1).
    lone_vertex = any(block.kind == "vertex" and len(block.nodes) == 1 for block in blocks)
    halved = lone_vertex and re.fullmatch(rb"\s[12]", content[-2:]) and b"_DATA" not in content
    if declared and (halved or int(declared[1]) != sum(len(block.nodes) for block in blocks)):
        raise cut_off("it holds fewer cells than it declares")
