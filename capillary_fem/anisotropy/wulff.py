"""Wulff's shape {x : x·n ≤ γ(n)}, which shrinks self-similarly, and Winterbottom's, which rests on a flat wall."""

from dataclasses import dataclass
from functools import cached_property

import igl
import numpy as np
from scipy.spatial import ConvexHull

from capillary_fem.arrays import Floats
from capillary_fem.geometry.simplices import dot, in_space, length

_SAMPLES = 20000


@dataclass(frozen=True)
class ConvexShape:
    """The convex hull of some points. For a smooth Wulff shape that is right to about 1e-6 in 2D and 2e-4 in 3D."""

    points: Floats

    @cached_property
    def hull(self) -> ConvexHull:
        return ConvexHull(self.points)

    def placed(self, centre: Floats, scale: float) -> "ConvexShape":
        return ConvexShape(centre + scale * self.points)

    def distance(self, points: Floats) -> Floats:
        """Negative inside."""
        squares, facets, _ = igl.point_mesh_squared_distance(
            in_space(points), in_space(self.points), self.hull.simplices.astype(np.int64)
        )
        planes = self.hull.equations[facets]
        heights, gaps = dot(points, planes[:, :-1]) + planes[:, -1], np.sqrt(squares)
        # Inside, the nearest point is never on an edge, so the distance is that to its facet's plane.
        return np.where(heights + gaps <= 1e-9 * length(np.ptp(self.points, axis=0)), -gaps, gaps)

    def samples(self) -> Floats:
        """The corners, and points spread over the facets."""
        facets, random = self.points[self.hull.simplices], np.random.default_rng(0)
        chosen = facets[np.arange(_SAMPLES) * len(facets) // _SAMPLES]
        weights = random.dirichlet(np.ones(facets.shape[1]), _SAMPLES)
        return np.concatenate([self.points[self.hull.vertices], np.einsum("nk,nkd->nd", weights, chosen)])

    def cut(self, normal: Floats, offset: float) -> "ConvexShape":
        """The part with x·normal ≤ offset."""
        heights, facets = self.points @ normal - offset, self.hull.simplices
        edges = np.column_stack([facets.ravel(), np.roll(facets, 1, axis=1).ravel()])
        first, second = edges[heights[edges].prod(axis=1) < 0].T
        parts = (heights[first] / (heights[first] - heights[second]))[:, None]
        crossings = self.points[first] + parts * (self.points[second] - self.points[first])
        return ConvexShape(np.concatenate([self.points[heights <= 0], crossings]))

    def volume(self, axisymmetric: bool = False) -> float:
        """If axisymmetric, of the body that a section, symmetric about x = 0, sweeps out."""
        if not axisymmetric:
            return float(self.hull.volume)
        x, y = self.cut(np.array([-1.0, 0]), 0).outline.T
        after = np.roll(x, -1)
        return float(np.pi / 3 * (x * x + x * after + after * after) @ (np.roll(y, -1) - y))

    @property
    def outline(self) -> Floats:
        """In 2D, the corners anticlockwise."""
        return self.points[self.hull.vertices]


def winterbottom(
    wulff: ConvexShape, wall_normal: Floats, cosine: float, volume: float, axisymmetric: bool
) -> ConvexShape:
    """The whole Wulff shape whose part with x·wall_normal ≤ 0 is the resting drop of that volume.

    The wall, whose normal points out of the container, cuts the unscaled shape at the height cos θ above its centre.
    """
    part = wulff.cut(wall_normal, -cosine).volume(axisymmetric)
    scale = (volume / part) ** (1 / (len(wall_normal) + axisymmetric))
    return wulff.placed(scale * cosine * wall_normal, scale)
