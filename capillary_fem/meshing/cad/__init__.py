"""CAD files in, meshes out."""

from capillary_fem.meshing.cad.container import geometry_mesh
from capillary_fem.meshing.cad.obstructed import cut_out
from capillary_fem.meshing.cad.source import Size, SizeCheck

__all__ = ["Size", "SizeCheck", "cut_out", "geometry_mesh"]
