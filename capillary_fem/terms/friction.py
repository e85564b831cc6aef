"""Contact-line friction: the term ∫_wall ζ (w − d)² / (2h sin θ_now), so that ζ × speed = cos θ − cos θ_now.

A move of the interface by δ along its normal moves the line by δ / sin θ_now.
"""

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.interface.region import Region

LEAST_SINE = 0.03  # the continued distance's least slope along the wall


class Friction:
    def __init__(self, coefficients: Floats) -> None:
        """ζ, a length, on every facet of the wall."""
        self.coefficients = coefficients

    def drag(self, region: Region, earlier: Region | None, ratio: float, support: Bools, weights: Floats) -> Floats:
        """∫_wall ζ v / sin θ_now at each vertex. Collective.

        The angle is extrapolated from the `earlier` set, by `ratio` times its change. `weights` are of this rank's
        facets in the support.
        """
        container, ends = region.container, ~region.boundary.is_on_axis
        if not ends.any():
            return np.zeros(len(support))
        points, angles = region.contact.points[ends], np.arccos(region.contact.cosines[ends])
        sines = np.sin(angles)
        if earlier is not None and len(earlier.contact.points):
            before = np.arccos(earlier.contact.cosines)[point_tree(earlier.contact.points).query(points)[1]]
            sines = np.clip(np.sin(angles + ratio * (angles - before)), sines / 2, 2 * sines)
        facets, corners, shares = container.wall_facets_among(support)
        sines = np.maximum(sines, LEAST_SINE)[point_tree(points).query(container.wall.midpoints[facets])[1]]
        return container.sum_at_corners(corners, (weights * self.coefficients[facets] / sines)[:, None] * shares)
