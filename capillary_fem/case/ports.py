"""The inlets and outlets of a case, checked on its mesh."""

import numpy as np

from capillary_fem.arrays import Bools
from capillary_fem.case.schema import Case
from capillary_fem.errors import NO_PATH, InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import label_components
from capillary_fem.meshing.patches import find_patch


def port_facets(case: Case, mesh: MeshData, is_mirror: Bools) -> dict[str, Bools]:
    """Which facets of the wall are the "inlet", and which the "outlet". Empty if the case has none."""
    ports = {name: _facets(case, mesh, name, is_mirror) for name in case.wall.given("inlet", "outlet")}
    if not ports:
        return ports
    inlet, outlet = (np.unique(mesh.wall[facets]) for facets in ports.values())
    if len(shared := np.intersect1d(inlet, outlet)):
        raise InputError(
            f"wall.outlet: touches wall.inlet at {format_point(mesh.points[shared[0]])}. Some wall must lie between."
        )
    others = mesh.cells[:, 1:]
    pieces = label_components(len(mesh.points), np.repeat(mesh.cells[:, 0], others.shape[1]), others.ravel())[1]
    if not np.isin(pieces[inlet], pieces[outlet]).any():
        raise InputError(f"wall.outlet: {NO_PATH}.")
    return ports


def _facets(case: Case, mesh: MeshData, key: str, is_mirror: Bools) -> Bools:
    is_port, names = np.zeros(len(mesh.wall), bool), getattr(case.wall, key)
    try:
        for name in names:
            is_port[find_patch(mesh, name).facets] = True
    except InputError as error:
        raise InputError(f"wall.{key}: {error}") from None
    if not is_port.any():
        raise InputError(f"wall.{key}: there is no path from the inlet to the outlet, as {names[0]!r} has no opening.")
    if (is_port & is_mirror).any():
        raise InputError(f"wall.{key}: names a patch that wall.mirror names too. Leave it out of one of them.")
    return is_port
