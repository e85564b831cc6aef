"""Meshes of a set {f ≤ 0} within a box. Mmg cuts it out of a grid, for which values suffice; the rest uses f itself."""

from capillary_fem.meshing.implicit.meshing import level_set_mesh
from capillary_fem.meshing.implicit.survey import survey
from capillary_fem.meshing.implicit.wall import ImplicitWall

__all__ = ["ImplicitWall", "level_set_mesh", "survey"]
