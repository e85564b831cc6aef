"""The term ∫_wall μ |w − r| of hysteresis, at the unknowns of a band.

It is not smoothed, as a smoothed one creeps. Each vertex either sticks at its reference, or slides with a constant
load, and Newton's method finds out which: it is a primal-dual active set method.
"""

import numpy as np

from capillary_fem.arrays import Floats


class WallHold:
    """Its own arrays have a row for each held vertex."""

    def __init__(self, reference: Floats, bounds: Floats, mass: Floats, stiffness: Floats) -> None:
        """`bounds` are ∫ μ v in the residual's units. `stiffness` is far above the Jacobian's diagonal."""
        self._rows = rows = np.flatnonzero(bounds)
        self._reference, self._bounds, self._mass, self._stiffness = (
            each[rows] for each in (reference, bounds, mass, stiffness)
        )
        self._sides = np.zeros(len(rows))  # on which a vertex slides; 0 if it sticks
        self._judged, self.stuck, self._linearised_with = np.empty(0), rows, rows

    def residual(self, values: Floats, rest: Floats) -> Floats:
        """The residual with this term, given that of the others. A stuck vertex has only its way to the reference."""
        rows, gaps = self._rows, values[self._rows] - self._reference
        if not np.array_equal(values, self._judged):
            # A stuck vertex slides once its load exceeds the bound, and a sliding one sticks once it turns back.
            loads = self._mass * gaps - rest[rows]
            freed = np.sign(loads) * (np.abs(loads) > self._bounds)
            self._sides = np.where(self._sides == 0, freed, self._sides * (self._sides * gaps >= 0))
            self._judged, self.stuck = values.copy(), rows[self._sides == 0]
        rest[rows] = np.where(self._sides == 0, self._stiffness * gaps, rest[rows] + self._sides * self._bounds)
        return rest

    @property
    def has_changed(self) -> bool:
        """Whether other vertices are stuck than when the Jacobian was made."""
        return not np.array_equal(self.stuck, self._linearised_with)

    def stiffened(self, diagonal: Floats) -> Floats:
        """A copy with the stiffness at the stuck vertices."""
        diagonal = diagonal.copy()
        diagonal[self.stuck] = self._stiffness[self._sides == 0]
        return diagonal

    def linearise(self, diagonal: Floats) -> Floats:
        self._linearised_with = self.stuck
        return self.stiffened(diagonal)

    def settle(self, values: Floats) -> None:
        """Take out the solver's error at the stuck vertices."""
        values[self.stuck] = self._reference[self._sides == 0]
