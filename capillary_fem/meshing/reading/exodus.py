"""Exodus II, as Cubit writes it. Side sets become patches."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import (
    KINDS,
    Block,
    Group,
    RawMesh,
    cut_off,
    no_nodes,
    not_cartesian,
    one_partition,
    unsupported_cells,
)
from capillary_fem.meshing.reading.text import decode, decode_padded

# Exodus tells element types apart by their first three letters.
_KINDS = {
    **dict.fromkeys(("SPH", "CIR"), "vertex"),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), "line"),
    "TRI": "triangle",
    "QUA": "quad",
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
}
_SHELL_KINDS = {2: "line", 3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}


def read_exodus(path: Path) -> RawMesh:
    variables, element_types = _load(path)
    if np.size(variables.get("n_comm_nids", ())):  # the nodes that it shares with other files
        raise one_partition("Join the files with `epu`, or use the mesh from before `decomp`.")
    axes = [decode_padded(name).lower() for name in variables.get("coor_names", [])]
    if {"theta", "phi"} & set(axes):
        raise not_cartesian("cylindrical or spherical")
    if "coordx" in variables:
        points = np.column_stack([variables[f"coord{axis}"] for axis in "xyz" if f"coord{axis}" in variables])
    elif "coord" in variables:
        points = variables["coord"].T
    else:
        raise no_nodes()

    indices = _indices(variables, "connect")
    types = [element_types[f"connect{index}"].upper() for index in indices]
    blocks = [_block(name, variables[f"connect{index}"]) for index, name in zip(indices, types, strict=True)]
    mesh = RawMesh(points, blocks, axisymmetric=axes == ["r", "z"])
    mesh.groups += [_group(variables, "eb", index, [block]) for index, block in zip(indices, blocks, strict=True)]
    mesh.groups += _side_sets(variables, blocks, types, in_space=points.shape[1] == 3)

    for index, characters in enumerate(variables.get("name_nod_var", []), start=1):
        combined = variables.get("vals_nod_var")
        steps = variables.get(f"vals_nod_var{index}", []) if combined is None else combined[:, index - 1]
        name = decode_padded(characters)
        if len(steps):
            mesh.fields[name] = steps[-1]
        if len(steps) > 1:
            mesh.notes.append(f"The field {name!r} has several time steps; the last one is used.")
    return mesh


def _load(path: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """The arrays and the element types. The container is classic netCDF or HDF5, so no netCDF library is needed."""
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        with netcdf_file(path, mmap=False) as file:
            variables = {name: variable.data for name, variable in file.variables.items()}
            types = {name: getattr(variable, "elem_type", b"") for name, variable in file.variables.items()}
    elif signature == b"\x89HDF":
        import h5py

        with h5py.File(path, "r") as file:
            datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
            variables = {name: dataset[()] for name, dataset in datasets.items()}
            types = {name: dataset.attrs.get("elem_type", b"") for name, dataset in datasets.items()}
    elif signature == b"CDF\x05":
        raise InputError("it is stored as CDF-5. Convert it with `nccopy -k netCDF-4 OLD NEW`.")
    else:
        raise cut_off("it does not start as an Exodus file does")
    return variables, {name: text if isinstance(text, str) else decode(bytes(text)) for name, text in types.items()}


def _indices(variables: dict[str, Any], prefix: str) -> list[int]:
    return sorted(int(match[1]) for name in variables if (match := re.fullmatch(prefix + r"(\d+)", name)))


def _block(element_type: str, connectivity: Ints) -> Block:
    is_shell = element_type.startswith("SHELL")
    kind = _SHELL_KINDS.get(connectivity.shape[1]) if is_shell else _KINDS.get(element_type[:3])
    if kind is None:
        raise unsupported_cells(element_type)
    return Block(kind, connectivity.astype(np.int64) - 1)


def _group(variables: dict[str, Any], prefix: str, index: int, blocks: list[Block]) -> Group:
    names, numbers = variables.get(f"{prefix}_names"), variables.get(f"{prefix}_prop1")
    name = None if names is None else decode_padded(names[index - 1])
    # Blocks and side sets are numbered independently, and users mean the side set.
    if prefix == "eb" and "ss_prop1" in variables:
        return Group(name or f"block {index if numbers is None else numbers[index - 1]}", None, blocks)
    return Group(name, index if numbers is None else int(numbers[index - 1]), blocks)


def _side_sets(variables: dict[str, Any], blocks: list[Block], types: list[str], in_space: bool) -> list[Group]:
    indices = _indices(variables, "elem_ss")
    if not indices:
        return []
    elements = np.concatenate([variables[f"elem_ss{index}"] for index in indices]).astype(np.int64) - 1
    sides = np.concatenate([variables[f"side_ss{index}"] for index in indices]).astype(np.int64)
    owners = np.repeat(indices, [len(variables[f"elem_ss{index}"]) for index in indices])

    members: dict[int, list[Block]] = {index: [] for index in indices}
    start = 0
    for block, element_type in zip(blocks, types, strict=True):
        in_block = (start <= elements) & (elements < start + len(block.nodes))
        first_side = _first_side(element_type, sides[in_block], in_space)
        for side in range(len(KINDS[block.kind].sides)):
            chosen = in_block & (sides == first_side + side)
            for index in np.unique(owners[chosen]):
                members[index].append(block.select(elements[chosen & (owners == index)] - start).side(side))
        start += len(block.nodes)
    return [_group(variables, "ss", index, members[index]) for index in indices]


def _first_side(element_type: str, sides: Ints, in_space: bool) -> int:
    """A shell's sides 1 and 2 are its faces. A triangle with three coordinates is one for some writers only."""
    if "SHELL" in element_type:
        return 3
    if element_type.startswith("TRI") and in_space and len(sides):
        return 3 if sides.max() > 3 or sides.min() == 3 else 1
    return 1
