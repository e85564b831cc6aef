"""Contact-line friction: the term ∫_wall ζ (w − d)² / (2h sin θ_now), so that ζ × speed = cos θ − cos θ_now.

A move of the interface by δ along its normal moves the line by δ / sin θ_now.
"""

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.solver.problem import Quadratic
from capillary_fem.terms.term import Step, Term

LEAST_SINE = 0.03  # the extended distance's least slope along the wall


class Friction(Term):
    def __init__(self, coefficients: Floats) -> None:
        """ζ, a length, on every facet of the wall."""
        self.coefficients = coefficients

    def nodal_energies(self, step: Step) -> list[Quadratic]:
        """It belongs to a contact line, and must not keep the interface from a wall that it has yet to meet."""
        region, (facets, corners, shares) = step.region, step.wall
        if not region.meets_wall:
            return []
        angles = np.arccos(region.contact.cosines)
        sines = np.sin(angles)[step.nearest_contacts]
        if step.bdf2_weight and step.earlier is not None and len(step.earlier.contact.points):
            rows = step.earlier.nearest_contacts(region.contact.facets)
            turns = np.where(rows < 0, 0, angles - np.arccos(step.earlier.contact.cosines[rows]))
            extrapolated = np.sin(angles + step.ratio * turns)[step.nearest_contacts]
            sines = np.clip(extrapolated, sines / 2, 2 * sines)
        drags = step.contact_weights * self.coefficients[facets] / np.maximum(sines, LEAST_SINE)
        return step.dissipation(region.container.sum_at_corners(corners, drags[:, None] * shares), is_on_wall=True)
