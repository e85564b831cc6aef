"""A sum of ramps at the unknowns of a band, by a primal-dual active set method.

Its derivative is a step function of w at each vertex. A vertex either sticks at one of the jumps, or slides with a
constant load between two, and Newton's method finds out which. A smoothed ramp would let a line creep.
"""

import numpy as np

from capillary_fem.arrays import Floats, Ints


def first_states(jumps: Floats, sizes: Floats) -> Ints:
    """State 2k is below jump k, and 2k + 1 is stuck at it. Starting stuck, a line is let go only where it must be."""
    gaps = np.abs(jumps)
    return np.where(gaps.min(axis=1) < 0.1 * sizes, 1 + 2 * gaps.argmin(axis=1), 2 * (jumps < 0).sum(axis=1))


def state_changes(
    states: Ints, bounds: Floats, levels: Floats, values: Floats, needed: Floats, slack: Floats | float = 0.0
) -> Ints:
    """A stuck vertex slides once the `needed` load is beyond a level, and a sliding one sticks once it passes a jump.

    `bounds` are the jumps between −∞ and ∞, and `levels` the loads between those, with the last one twice.
    """
    rows, level, is_stuck = np.arange(len(states)), states // 2, states % 2 == 1
    falls = np.where(is_stuck, needed < levels[rows, level] - slack, values < bounds[rows, level])
    rises = np.where(is_stuck, needed > levels[rows, level + 1] + slack, values > bounds[rows, level + 1])
    return 1 * rises - falls


class ActiveSet:
    """Its own arrays have a row for each vertex with a ramp."""

    def __init__(self, jumps: Floats, heights: Floats, start: Floats, sizes: Floats, mass: Floats, stiffness: Floats):
        """`jumps` and `heights` have a column for each ramp. `stiffness` is far above the Jacobian's diagonal."""
        self._rows = rows = np.flatnonzero((heights > 0).any(axis=1))
        jumps = np.where(heights[rows] > 0, jumps[rows], np.inf)
        order = np.arange(len(rows))[:, None], jumps.argsort(axis=1)
        self._bounds = np.pad(jumps[order], ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        self._levels = np.pad(heights[rows][order], ((0, 0), (1, 1))).cumsum(axis=1)
        self._mass, self._stiffness = mass[rows], stiffness[rows]
        self._states = first_states(jumps[order] - start[rows, None], sizes[rows])
        self._judged, self._linearised_with = np.empty(0), self.stuck

    @property
    def stuck(self) -> Ints:
        return self._rows[self._states % 2 == 1]

    @property
    def _places(self) -> Floats:
        """Where the stuck vertices are to be."""
        stuck = np.flatnonzero(self._states % 2)
        return self._bounds[stuck, self._states[stuck] // 2 + 1]

    def residual(self, values: Floats, rest: Floats) -> Floats:
        """The residual with this term, given that of the others. A stuck vertex has only its way to the jump."""
        rows = self._rows
        if not np.array_equal(values, self._judged):
            needed = -rest[rows]
            needed[self._states % 2 == 1] += self._mass[self._states % 2 == 1] * (values[self.stuck] - self._places)
            self._states = self._states + state_changes(self._states, self._bounds, self._levels, values[rows], needed)
            self._judged = values.copy()
        rest[rows] += self._levels[np.arange(len(rows)), self._states // 2]
        rest[self.stuck] = self._stiffness[self._states % 2 == 1] * (values[self.stuck] - self._places)
        return rest

    @property
    def has_changed(self) -> bool:
        """Whether other vertices are stuck than when the Jacobian was made."""
        return not np.array_equal(self.stuck, self._linearised_with)

    def stiffened(self, diagonal: Floats) -> Floats:
        """A copy with the stiffness at the stuck vertices."""
        diagonal = diagonal.copy()
        diagonal[self.stuck] = self._stiffness[self._states % 2 == 1]
        return diagonal

    def linearise(self, diagonal: Floats) -> Floats:
        self._linearised_with = self.stuck
        return self.stiffened(diagonal)

    def settle(self, values: Floats) -> None:
        """Take out the solver's error at the stuck vertices."""
        values[self.stuck] = self._places
