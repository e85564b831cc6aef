"""CAD files in, meshes out."""

from capillary_fem.meshing.cad.container import geometry_mesh
from capillary_fem.meshing.cad.obstructed import mesh_around_files
from capillary_fem.meshing.cad.source import Size, SizeCheck

__all__ = ["Size", "SizeCheck", "geometry_mesh", "mesh_around_files"]
