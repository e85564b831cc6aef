"""From a meshed surface to the volumes that it encloses."""

from typing import Any

import igl
import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.errors import CapillaryError, InputError, format_point
from capillary_fem.geometry.simplices import area_vectors, dot, length
from capillary_fem.geometry.topology import cell_facets, group_rows


class OpenSurfaceError(InputError):
    """The faces do not close up."""


def require_closed(points: Floats, triangles: Ints, allow_branches: bool = False) -> None:
    edges = cell_facets(triangles)
    order, starts, counts = group_rows(edges)

    def place(wrong: Ints) -> str:
        start, end = points[edges[order[wrong[0]]]]
        return f"from {format_point(start)} to {format_point(end)}"

    if len(rim := starts[counts == 1]):
        raise OpenSurfaceError(
            f"its surface is open, so it has no inside: nothing lies beyond the edge {place(rim)}. "
            "Close the hole, or export the body as a solid."
        )
    if len(branches := starts[counts > 2]) and not allow_branches:
        raise OpenSurfaceError(
            f"more than two faces meet at the edge {place(branches)}, so its inside is not clear. "
            "Remove inner and repeated faces, or unite the bodies."
        )


def require_area(points: Floats, triangles: Ints, area: float) -> None:
    """Gmsh may skip a face, or span it wrongly, without an error. Proper facets miss 3% of a sphere at most."""
    if not 0.9 < length(area_vectors(points[triangles])).sum() / area < 1.1:
        raise CapillaryError("its facets do not follow the faces")


def fill_shells(model: Any, points: Floats, triangles: Ints, entities: Ints) -> float:
    """Add a volume for each closed shell, with the shells directly inside it as voids. Returns their total volume."""
    points = points - points.mean(axis=0)
    triangles, members, holds = _nested_shells(points, triangles)
    depths = holds.sum(axis=0)
    loops = [model.geo.addSurfaceLoop(np.unique(entities[rows]).tolist()) for rows in members]
    for shell in np.flatnonzero(depths % 2 == 0):
        voids = np.flatnonzero(holds[shell] & (depths == depths[shell] + 1))
        model.geo.addVolume([loops[each] for each in (shell, *voids)])
    model.geo.synchronize()
    cones = dot(points[triangles[:, 0]], area_vectors(points[triangles])) / 3
    return float(sum((-1) ** depth * abs(cones[rows].sum()) for depth, rows in zip(depths, members, strict=True)))


def facing_outwards(points: Floats, triangles: Ints) -> Ints:
    """With their normals out of the volume that they enclose."""
    triangles, members, holds = _nested_shells(points, triangles)
    cones = dot(points[triangles[:, 0]], area_vectors(points[triangles]))
    for depth, rows in zip(holds.sum(axis=0), members, strict=True):
        if (-1) ** depth * cones[rows].sum() < 0:
            triangles[rows] = triangles[rows, ::-1]
    return triangles


def _nested_shells(points: Floats, triangles: Ints) -> tuple[Ints, list[Ints], Bools]:
    """The triangles, oriented alike in each shell; the rows of each shell; and which shell holds which."""
    triangles, shells = igl.bfs_orient(triangles.astype(np.int64))
    members = [np.flatnonzero(shells.ravel() == shell) for shell in np.unique(shells)]
    probes = points[triangles[[rows[0] for rows in members]]].mean(axis=1)
    holds = np.array([np.abs(igl.winding_number(points, triangles[rows], probes)).ravel() > 0.5 for rows in members])
    np.fill_diagonal(holds, False)
    return triangles, members, holds


def crossing(place: Floats) -> InputError:
    return InputError(
        f"its surface crosses itself near {format_point(place)}, so its inside is not clear. "
        "Unite the bodies that overlap, or repair the surface."
    )
