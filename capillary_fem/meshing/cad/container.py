"""The container in a CAD file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad.faces import face_patches, number_notes
from capillary_fem.meshing.cad.formats import read_geometry
from capillary_fem.meshing.cad.obstructed import cut_out
from capillary_fem.meshing.cad.parts import Part, read_part
from capillary_fem.meshing.cad.solids import mesh_source
from capillary_fem.meshing.cad.source import SizeCheck, Source, naming_file, shown_extents
from capillary_fem.meshing.cad.stl_faces import StlFaces, mesh_triangles
from capillary_fem.meshing.cad.worker import in_worker
from capillary_fem.meshing.shapes.obstacle_kinds import checked_obstacles, in_unit_frame, narrow_gap, obstacle_patches
from capillary_fem.meshing.with_gmsh.fitted import CrossingError, pieces_notes
from capillary_fem.notes import Fact


def geometry_mesh(
    path: Path,
    cell_size: float,
    axisymmetric: bool = False,
    curved: bool = False,
    check: SizeCheck = lambda _: None,
    obstacles: Any = None,
) -> MeshData:
    """Mesh the solid, or the plane face, in a STEP, IGES, BREP or STL file. Lengths are in the file's unit.

    The obstacles are tables by name. An error's message begins with `obstacles` if it is about them.
    """
    try:
        if obstacles is not None and obstacles != {}:
            part = read_part(path, with_names=True)
            check(part.size)
            mesh, unit = _with_obstacles(part, obstacles, cell_size, curved, check), part.size.unit
        elif isinstance(file := read_geometry(path), Source):
            mesh, unit = in_worker(partial(mesh_source, file, cell_size, curved), check), file.unit
        else:
            mesh, unit = in_worker(partial(mesh_triangles, file, cell_size, curved), check), None
        mesh = as_section(mesh) if axisymmetric else mesh
    except InputError as error:
        raise error if str(error).startswith("obstacles") else naming_file(path, error) from None
    stated = f"The geometry's unit is the {unit}" if unit else "The geometry's file states no unit"
    note = Fact(
        f"{stated}. It measures about {shown_extents(np.ptp(mesh.points, axis=0))}, and all lengths of the case are in "
        f"the same unit. The fluid is inside its {'solid' if mesh.dimension == 3 else 'face'}; for the fluid around "
        "it, make the file an obstacle of a larger container."
    )
    return replace(mesh, notes=(note, *mesh.notes, *number_notes(mesh.patches), *pieces_notes(mesh)))


def _with_obstacles(part: Part, tables: Any, cell_size: float, curved: bool, check: SizeCheck) -> MeshData:
    """The faces have the numbers that they have without the obstacles, and those follow them."""
    centre, scale = part.low[: part.dimension] + part.size.extents / 2, float(part.size.extents.max()) / 2
    bodies = in_unit_frame(checked_obstacles(tables, part.dimension, "geometry", set(part.names)), centre, scale)
    try:
        cut = cut_out(part.placed(1.0, centre, scale), centre, scale, bodies, cell_size / scale, curved, check)
    except CrossingError as error:
        raise narrow_gap(centre + error.place * scale) from None
    if isinstance(part.file, StlFaces):
        own, count = part.file.patches(cut.faces), part.file.patch_count
    else:
        own, count = face_patches(cut.faces, part.names), len(part.names)
    added, notes = obstacle_patches(bodies, cut.owners, count + 1)
    mesh = replace(cut.mesh, patches=(*own, *added), notes=(*part.notes, *cut.mesh.notes, *notes))
    return mesh.moved(lambda points: centre + scale * points)
