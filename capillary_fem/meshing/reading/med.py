"""Salome's MED. An element has one family, and a family lists the groups that its elements are in."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import (
    Block,
    Group,
    RawMesh,
    not_cartesian,
    one_partition,
    split_by_tag,
    unsupported_cells,
)
from capillary_fem.meshing.reading.text import decode_padded

_TYPES = {
    "vertex": ("PO1",),
    "line": ("SE2", "SE3", "SE4"),
    "triangle": ("TR3", "TR6", "TR7"),
    "quad": ("QU4", "QU8", "QU9"),
    "tetra": ("TE4", "T10"),
    "pyramid": ("PY5", "P13"),
    "wedge": ("PE6", "P15", "P18"),
    "hexahedron": ("HE8", "H20", "H27"),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_GROUP_NAME_BYTES = 80
_SYSTEMS = {1: "cylindrical", 2: "spherical"}
_STRUCTURED = _POLAR_GRID = 1
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def read_med(path: Path) -> RawMesh:
    import h5py

    with h5py.File(path, "r") as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            raise InputError(f"it holds {len(names)} meshes ({', '.join(names)}). Export the container's alone.")
        stored = file["ENS_MAA"][names[0]]
        families = stored["FAS"] if "FAS" in stored else file.get(f"FAS/{names[0]}", {})
        if "JNT" in stored or len(file.get(f"JNT/{names[0]}", ())):  # its joints with other files
            raise one_partition("Export the whole mesh as one file.")
        settings = stored.attrs
        if settings.get("REP") in _SYSTEMS or settings.get("GTY") == _POLAR_GRID:
            raise not_cartesian(_SYSTEMS.get(settings.get("REP"), "polar"))
        if "NOE" not in stored:  # from MED 3 on, a mesh has time steps
            stored = stored[min(stored)]
        if settings.get("TYP") == _STRUCTURED:
            mesh = _structured(stored, settings["ESP"])
        else:
            mesh = _unstructured(stored, settings["ESP"], _group_names(families.get("ELEME", {})))
        _add_fields(mesh, file.get("CHA", {}))
    return mesh


def _unstructured(stored: Any, columns: int, names: dict[int, list[str]]) -> RawMesh:
    mesh = RawMesh(stored["NOE/COO"][()].reshape(columns, -1).T, [])
    tagged = []
    for code, elements in stored.get("MAI", {}).items():
        if code not in _KINDS:
            raise unsupported_cells(code)
        nodes = elements["NOD"]
        mesh.blocks.append(Block(_KINDS[code], nodes[()].reshape(-1, nodes.attrs["NBR"]).T - 1))
        if "FAM" in elements:
            tagged.append((mesh.blocks[-1], elements["FAM"][()]))
    mesh.groups = _groups(split_by_tag(tagged), names)
    return mesh


def _structured(stored: Any, columns: int) -> RawMesh:
    """A Cartesian grid stores its axes. A curvilinear one stores their lengths, and its nodes. x runs fastest."""
    axes = [stored["NOE"][name][()] for name in ("IN1", "IN2", "IN3") if name in stored["NOE"]]
    if "COO" in stored["NOE"]:
        shape, points = [int(axis[0]) for axis in axes], stored["NOE/COO"][()].reshape(columns, -1).T
    else:
        shape = [len(axis) for axis in axes]
        points = np.column_stack([values.ravel(order="F") for values in np.meshgrid(*axes, indexing="ij")])
    rows = np.arange(len(points)).reshape(shape, order="F").squeeze()
    kind = ("vertex", "line", "quad", "hexahedron")[rows.ndim]
    origins = rows[(slice(-1),) * rows.ndim].reshape(-1, 1)
    offsets = [rows[corner[: rows.ndim]] for corner in _CORNERS[: 2**rows.ndim]]
    mesh = RawMesh(points, [Block(kind, origins + offsets)])
    if any("FAM" in elements and _KINDS.get(code) != kind for code, elements in stored.get("MAI", {}).items()):
        mesh.notes.append("The groups of a structured grid are not read. For patches, export it as unstructured.")
    return mesh


def _group_names(families: Any) -> dict[int, list[str]]:
    names = {}
    for family in families.values():
        if "GRO" in family:
            table = np.frombuffer(family["GRO/NOM"][()].tobytes(), np.uint8).reshape(-1, _GROUP_NAME_BYTES)
            names[int(family.attrs["NUM"])] = [decode_padded(row) for row in table]
    return names


def _groups(by_family: dict[int, list[Block]], names: dict[int, list[str]]) -> list[Group]:
    """MED's groups have no numbers. Where a file names no group at all, its families stand in for them."""
    if not names:
        return [Group(None, abs(family), blocks) for family, blocks in by_family.items() if family != 0]
    members: dict[str, list[Block]] = defaultdict(list)
    for family in sorted(by_family, key=abs):
        for name in names.get(family, []):
            members[name] += by_family[family]
    return [Group(name, None, blocks) for name, blocks in members.items()]


def _add_fields(mesh: RawMesh, fields: Any) -> None:
    for name, steps in fields.items():
        values = steps[max(steps)].get("NOE/MED_NO_PROFILE_INTERNAL/CO") if len(steps) else None
        if values is not None and values.shape == (len(mesh.points),):
            mesh.fields[name] = values[()]
            if len(steps) > 1:
                mesh.notes.append(f"The field {name!r} has several time steps; the last one is used.")
