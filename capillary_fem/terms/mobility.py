"""A mobility M(n): the term (1/2h) ∫ (1/M − 1) (w − d)², which makes the speed M times the sum of the forces."""

import numpy as np

from capillary_fem.anisotropy.directions import OfNormals, directions
from capillary_fem.arrays import Floats
from capillary_fem.geometry.simplices import length
from capillary_fem.solver.problem import Quadratic
from capillary_fem.terms.term import Step, Term


class Mobility(Term):
    def __init__(self, function: OfNormals | None, dimension: int) -> None:
        self._function = function
        self.largest = float(self(directions(dimension)).max()) if function else 1.0

    def __call__(self, normals: Floats) -> Floats:
        """The vectors may have any length. Behind a wall they are zero, and any direction will do."""
        if self._function is None or len(normals) == 0:
            return np.ones(len(normals))
        lengths = length(normals)[:, None]
        return self._function(
            np.where(lengths > 1e-12, normals / np.maximum(lengths, 1e-12), np.eye(normals.shape[1])[0])
        )

    def nodal_energies(self, step: Step) -> list[Quadratic]:
        """n is the normal at the nearest point of the interface. For order 2 it is extrapolated to the step's end."""
        if self._function is None:
            return []
        vertices, mass = np.flatnonzero(step.support), np.zeros(len(step.support))
        normals = step.distances.normals[vertices]
        if step.bdf2_weight and step.earlier is not None:
            turns = normals - step.earlier.distance.at(step.support).normals[vertices]
            normals = normals + step.ratio * step.is_smooth[vertices, None] * turns
        mass[vertices] = step.region.container.body_mass[vertices] * (1 / self(normals) - 1)
        return step.dissipation(mass)
