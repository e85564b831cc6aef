"""Writing a container's mesh, in the format that the file's extension names."""

import re
import shutil
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import CapillaryWarning, InputError, StorageError
from capillary_fem.geometry.mesh_data import MeshData

_MESHIO_FORMATS = {".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf", ".mesh": "medit"}
_SIMPLEX_NAMES = {1: "line", 2: "triangle", 3: "tetra"}
_GMSH_TYPES = {1: 1, 2: 2, 3: 4}
# What each format has no way to quote in a name. meshio does not escape the XML of VTU files.
_UNWRITABLE = {"msh": r'["\x00-\x1f]|\$(?=End)', "vtu": r'["<>&\x00-\x1f]', "vtk": r"\s", "xdmf": r"[\x00-\x1f]"}


def write_mesh(mesh: MeshData, path: Path) -> None:
    """Write the cells, the wall's patches and the fields. Only .msh keeps patches' names, and their overlaps."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix != ".msh" and suffix not in _MESHIO_FORMATS:
        raise InputError(
            f"Cannot write the mesh {path}: the extension must be one of .msh, {', '.join(_MESHIO_FORMATS)}."
        )
    if path.is_dir():
        raise InputError(f"Cannot write the mesh {path}: it is a folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A write that fails half way must not leave a cut-off mesh, or destroy an older one.
        with TemporaryDirectory(dir=path.parent, prefix=".mesh-") as folder:
            draft = Path(folder, path.name)
            if suffix == ".msh":
                with draft.open("w", encoding="utf-8", newline="\n") as file:
                    _write_msh(mesh, file)
            else:
                _write_with_meshio(mesh, draft, _MESHIO_FORMATS[suffix])
            for written in Path(folder).iterdir():  # XDMF has its arrays in a second file
                shutil.move(written, path.parent / written.name)
    except OSError as error:
        raise StorageError(f"Cannot write the mesh {path}: {error.strerror or error}.") from error


def _patch_numbers(mesh: MeshData) -> list[int]:
    """Each patch's own number where it can be kept, else a new one. Zero means "in no patch"."""
    numbers: list[int] = []
    spare = max([0, *(patch.number or 0 for patch in mesh.patches)])
    for patch in mesh.patches:
        if patch.number is not None and patch.number > 0 and patch.number not in numbers:
            numbers.append(patch.number)
        else:
            spare += 1
            numbers.append(spare)
    return numbers


def _writable(name: str, file_format: str) -> str:
    written = re.sub(_UNWRITABLE[file_format], "_", name)
    if written != name:
        warnings.warn(f"The name {name!r} is written as {written!r}.", CapillaryWarning, stacklevel=2)
    return written


def _in_space(points: Floats) -> Floats:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _write_with_meshio(mesh: MeshData, path: Path, file_format: str) -> None:
    import meshio

    tags, covers = np.zeros((2, len(mesh.wall)), dtype=np.int32)
    for patch, number in reversed(list(zip(mesh.patches, _patch_numbers(mesh), strict=True))):
        tags[patch.facets] = number
        covers[patch.facets] += 1
    if (covers > 1).any():
        message = f"{path.suffix} holds one patch for each facet, so the first is kept. Use .msh to keep them all."
        warnings.warn(message, CapillaryWarning, stacklevel=3)

    blocks = [(_SIMPLEX_NAMES[mesh.dimension], mesh.cells)]
    cell_tags = [np.zeros(len(mesh.cells), dtype=np.int32)]
    if tags.any():
        blocks.append((_SIMPLEX_NAMES[mesh.dimension - 1], mesh.wall[tags > 0]))
        cell_tags.append(tags[tags > 0])
    if file_format == "medit":  # it has no place for fields
        output = meshio.Mesh(mesh.points, blocks, cell_data={"medit:ref": cell_tags})
    else:
        fields = {_writable(name, file_format): values for name, values in mesh.fields.items()}
        output = meshio.Mesh(_in_space(mesh.points), blocks, point_data=fields, cell_data={"patch": cell_tags})
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        meshio.write(path, output, file_format)


def _write_msh(mesh: MeshData, file: TextIO) -> None:
    """MSH 4.1 in ASCII. meshio's writer cannot put a facet in two groups."""
    dimension, numbers, points = mesh.dimension, _patch_numbers(mesh), _in_space(mesh.points)
    file.write(f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(numbers) + 1}\n")
    for patch, number in zip(mesh.patches, numbers, strict=True):
        file.write(f'{dimension - 1} {number} "{_writable(patch.name, "msh")}"\n')
    container = max(numbers, default=0) + 1
    file.write(f'{dimension} {container} "container"\n$EndPhysicalNames\n')

    # Rows of: dimension, tag, physical groups, elements.
    entities = [(dimension - 1, tag, *part) for tag, part in enumerate(_wall_parts(mesh, numbers), start=1)]
    entities.append((dimension, 1, [container], mesh.cells))
    box = _words([*points.min(axis=0).tolist(), *points.max(axis=0).tolist()])
    file.write(f"$Entities\n{_words([sum(entity[0] == k for entity in entities) for k in range(4)])}\n")
    for _, tag, groups, _ in entities:
        file.write(f"{tag} {box} {len(groups)} {_words(groups)} 0\n")

    nodes = np.arange(1, len(points) + 1)
    file.write(f"$EndEntities\n$Nodes\n1 {len(nodes)} 1 {len(nodes)}\n{dimension} 1 0 {len(nodes)}\n")
    _write_rows(file, nodes[:, None], "%d")
    _write_rows(file, points, "%.17g %.17g %.17g")

    total, written = sum(len(entity[3]) for entity in entities), 0
    file.write(f"$EndNodes\n$Elements\n{len(entities)} {total} 1 {total}\n")
    for entity_dimension, tag, _, elements in entities:
        file.write(f"{entity_dimension} {tag} {_GMSH_TYPES[entity_dimension]} {len(elements)}\n")
        table = np.column_stack([written + np.arange(len(elements)), elements]) + 1
        _write_rows(file, table, " ".join(["%d"] * table.shape[1]))
        written += len(elements)
    file.write("$EndElements\n")

    for name, values in mesh.fields.items():
        file.write(f'$NodeData\n1\n"{_writable(name, "msh")}"\n1\n0\n3\n0\n1\n{len(nodes)}\n')
        _write_rows(file, np.column_stack([nodes, values]), "%d %.17g")
        file.write("$EndNodeData\n")


def _wall_parts(mesh: MeshData, numbers: list[int]) -> list[tuple[list[int], Ints]]:
    """The patched wall, divided into parts whose facets are all in the same patches: their numbers and the facets."""
    membership = np.zeros((len(mesh.wall), len(numbers) + 1), dtype=bool)  # the spare column allows for no patches
    for column, patch in enumerate(mesh.patches):
        membership[patch.facets, column] = True
    combinations, parts = np.unique(membership, axis=0, return_inverse=True)
    return [
        ([numbers[column] for column in np.flatnonzero(combination)], mesh.wall[parts.ravel() == part])
        for part, combination in enumerate(combinations)
        if combination.any()
    ]


def _words(values: list[int] | list[float]) -> str:
    return " ".join(map(str, values))


def _write_rows(file: TextIO, table: Floats, row_format: str) -> None:
    """Formats many rows at once, which is several times faster than `np.savetxt`."""
    for chunk in np.array_split(table, 1 + len(table) // 100_000):
        file.write((row_format + "\n") * len(chunk) % tuple(chunk.ravel().tolist()))
