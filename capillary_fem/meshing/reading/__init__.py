"""Mesh files in, checked simplex meshes out."""

from capillary_fem.meshing.reading.formats import read_mesh

__all__ = ["read_mesh"]
