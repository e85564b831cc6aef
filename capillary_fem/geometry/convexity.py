"""Whether a wall is convex, as the polyhedron that it is and as the smooth wall that it stands for.

The distance needs the first: no straight path leaves the mesh. The theorem needs the second. They differ on a
triangulated ball, which has concave folds though all its vertices are on the sphere.
"""

import numpy as np
from scipy.spatial import ConvexHull

from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import label_components
from capillary_fem.geometry.wall_geometry import Ridges

_LEVEL = 1e-6  # radians; a smaller turn comes from the rounding of coordinates
# How deep inside the convex hull a convex wall's vertices and facet centres may lie, in facet diameters.
_VERTEX_DEPTH = 0.02
_CENTRE_DEPTH = 0.12


def is_convex_polyhedron(ridges: Ridges) -> bool:
    """One closed surface that is convex at each of its ridges is convex as a whole."""
    return bool((ridges.turns > -_LEVEL).all()) and _is_one_surface(ridges)


def is_convex_wall(mesh: MeshData, ridges: Ridges) -> bool:
    """Whether the wall is one closed surface that follows its convex hull, up to the folds of faceting."""
    if is_convex_polyhedron(ridges):
        return True
    if (ridges.turns[ridges.sharp] < 0).any() or not _is_one_surface(ridges):
        return False
    corners = mesh.points[mesh.wall]
    diameters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    at_vertex = np.zeros(len(mesh.points))
    np.maximum.at(at_vertex, mesh.wall, diameters[:, None])
    vertices = np.unique(mesh.wall)

    # The centres matter in a mesh one cell thick, where every vertex lies on a flat side of the hull.
    samples = np.concatenate([mesh.points[vertices], corners.mean(axis=1)])
    samples -= samples.mean(axis=0)
    allowed = np.concatenate([_VERTEX_DEPTH * at_vertex[vertices], _CENTRE_DEPTH * diameters])
    hull = ConvexHull(samples, qhull_options="Qc Qi Q12")  # also gives each inner point's nearest hull facet
    inner, planes = hull.coplanar[:, 0], hull.equations[hull.coplanar[:, 1]]
    depths = -np.einsum("ij,ij->i", planes[:, :-1], samples[inner]) - planes[:, -1]
    return bool((depths <= allowed[inner]).all())


def _is_one_surface(ridges: Ridges) -> bool:
    return len(ridges.pinches) == 0 and label_components(ridges.facets.max() + 1, *ridges.facets.T)[0] == 1
