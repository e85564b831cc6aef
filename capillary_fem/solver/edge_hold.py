"""The term ∫_wall μ |w − r| of a contact line on an edge, at the unknowns of a band.

An edge cannot creep, so the term may be rounded. That keeps the zero level off the mesh's vertices.
"""

import numpy as np

from capillary_fem.arrays import Floats

_ROUNDING = 1e-3  # in cells: a held line stands within about this of its place


class EdgeHold:
    """|u| is rounded like |∇w|, and has its own dual variable, with which Newton's method takes full steps."""

    def __init__(self, reference: Floats, advancing: Floats, receding: Floats, sizes: Floats, start: Floats) -> None:
        self._reference, self._rounding = reference, _ROUNDING * sizes
        self._mean, self._half_range = (receding - advancing) / 2, (receding + advancing) / 2
        self._linearised_at, self._dual = start - reference, np.zeros(len(start))

    def load(self, values: Floats) -> Floats:
        gaps = values - self._reference
        return self._mean + self._half_range * gaps / np.hypot(gaps, self._rounding)

    def stiffness(self) -> Floats:
        size = np.hypot(self._linearised_at, self._rounding)
        return self._half_range * (1 - self._dual * self._linearised_at / size) / size

    def advance_dual(self, values: Floats) -> None:
        old, self._linearised_at = self._linearised_at, values - self._reference
        size = np.hypot(old, self._rounding)
        self._dual = np.clip((old + (self._linearised_at - old) * (1 - self._dual * old / size)) / size, -1, 1)
