"""Cells that reach their full size soon beside a finely divided wall."""

from typing import Any

from capillary_fem.meshing.with_gmsh.fitted import set_option
from capillary_fem.meshing.with_gmsh.model import gmsh_version

_REACH = 2.0  # in cell sizes


def grow_from_wall(model: Any, dimension: int, size: float) -> None:
    """Gmsh's own grading interpolates between walls, so a few specks would fill a whole pore with small cells."""
    if gmsh_version() < (4, 10):  # which has no field Extend
        return
    field, tags = model.mesh.field, [tag for _, tag in model.getEntities(dimension - 1)]
    grading = field.add("Extend")
    field.setNumbers(grading, "CurvesList" if dimension == 2 else "SurfacesList", tags)
    for name, value in (("DistMax", _REACH * size), ("SizeMax", size), ("Power", 1)):
        field.setNumber(grading, name, value)
    field.setAsBackgroundMesh(grading)
    set_option("Mesh.MeshSizeExtendFromBoundary", 0)
