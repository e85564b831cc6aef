"""CAD files in, meshes out."""

from capillary_fem.meshing.cad.formats import geometry_mesh
from capillary_fem.meshing.cad.source import Size

__all__ = ["Size", "geometry_mesh"]
