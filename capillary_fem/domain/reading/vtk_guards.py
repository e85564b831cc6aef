"""The VTK files of which meshio would silently read only a part, and those it would refuse for no good reason."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from capillary_fem.domain.reading.raw import cut_off
from capillary_fem.errors import InputError


def refuse_several_pieces(path: Path) -> None:
    """Of a VTU file in several pieces, meshio keeps only the last one's cells."""
    if len(re.findall(rb"<Piece\s", path.read_bytes())) > 1:
        raise InputError("it is stored in several pieces. In ParaView, apply Merge Blocks and Clean to Grid, and save.")


def refuse_missing_cells(path: Path, blocks: list[Any]) -> None:
    """Of a legacy file that is cut off in its list of cell types, meshio keeps the cells before the cut."""
    content = path.read_bytes()
    declared = re.search(rb"CELL_TYPES\s+(\d+)", content)
    # A cut within the last number turns a solid (10 to 14) into a vertex (1).
    halved = blocks and blocks[-1].type == "vertex" and len(blocks[-1]) == 1 and re.fullmatch(rb"\s[12]", content[-2:])
    if declared and (halved or int(declared[1]) != sum(map(len, blocks))):
        raise cut_off("it holds fewer cells than it declares")


@contextmanager
def with_final_newline(path: Path) -> Iterator[Path]:
    """meshio insists on a newline after binary data, which Gmsh does not write at the end of a legacy file."""
    content = path.read_bytes()
    if b"\nBINARY" not in content[:1024]:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.vtk")
        copy.write_bytes(content + b"\n")
        yield copy
