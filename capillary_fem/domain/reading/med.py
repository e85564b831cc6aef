"""Salome's MED. An element has one family, and a family lists the groups that its elements are in."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.domain.reading.raw import Block, Group, RawMesh, decode_padded, split_by_tag, unsupported_cells
from capillary_fem.errors import InputError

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


def read_med(path: Path) -> RawMesh:
    import h5py

    with h5py.File(path, "r") as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            raise InputError(f"it holds {len(names)} meshes ({', '.join(names)}). Export the container's alone.")
        stored = file["ENS_MAA"][names[0]]
        families = stored["FAS"] if "FAS" in stored else file.get(f"FAS/{names[0]}", {})
        columns = stored.attrs["ESP"]
        if "NOE" not in stored:  # from MED 3 on, a mesh has time steps
            stored = stored[min(stored)]

        mesh = RawMesh(stored["NOE/COO"][()].reshape(columns, -1).T, [])
        tagged = []
        for code, elements in stored.get("MAI", {}).items():
            if code not in _KINDS:
                raise unsupported_cells(code)
            nodes = elements["NOD"]
            mesh.blocks.append(Block(_KINDS[code], nodes[()].reshape(-1, nodes.attrs["NBR"]).T - 1))
            if "FAM" in elements:
                tagged.append((mesh.blocks[-1], elements["FAM"][()]))
        mesh.groups = _groups(split_by_tag(tagged), _group_names(families.get("ELEME", {})))
        _add_fields(mesh, file.get("CHA", {}))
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
