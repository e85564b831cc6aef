"""What a surface hides from the viewer. Points are in the camera's frame, where the viewer is far up the z axis."""

import igl
import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import area_vectors
from capillary_fem.geometry.topology import label_components

CLEARANCE = 2e-3  # of the container's size: a ray starts this far off the surfaces that its point lies on
_MOST_RAYS = 4000


class Screen:
    def __init__(self, points: Floats, triangles: Ints) -> None:
        self._mesh = np.ascontiguousarray(points), np.ascontiguousarray(triangles, dtype=np.int64)
        self._tree = igl.AABB()
        if len(triangles):
            self._tree.init(*self._mesh)

    def hides(self, points: Floats) -> Bools:
        if not len(self._mesh[1]) or not len(points):
            return np.zeros(len(points), dtype=bool)
        towards = np.tile([1e-9, 2e-9, 1.0], (len(points), 1))  # the tree divides by each component
        return np.asarray(self._tree.intersect_ray_first(*self._mesh, np.ascontiguousarray(points), towards)[0] >= 0)


def hidden_share(points: Floats, triangles: Ints, solids: Screen) -> float:
    """The largest share that the solids hide of what would be seen of any one piece of a surface."""
    _, pieces = label_components(len(points), triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    sample = triangles[:: 1 + len(triangles) // _MOST_RAYS]
    centres = points[sample].mean(axis=1) + np.array([0, 0, CLEARANCE])
    areas = np.abs(area_vectors(points[sample])[:, 2]) * ~Screen(points, triangles).hides(centres)
    seen, hidden = (np.bincount(pieces[sample[:, 0]], each) for each in (areas, areas * solids.hides(centres)))
    return float((hidden[seen > 0] / seen[seen > 0]).max(initial=0))
