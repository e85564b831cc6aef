"""Symmetric systems on the interface, with linear constraints and with nodes that stick."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.solver.active_set import first_states, state_changes
from capillary_fem.solver.newton import NotConvergedError

_MOST_ACTIVE_SETS = 60
_SAME_PLACE = 1e-3  # cells


class ConstrainedSystem:
    """A u = f + C p with Cᵀu = c, where u is given at the fixed nodes. It is solved by its Schur complement."""

    def __init__(self, matrix: sparse.csr_array, constraints: Floats, is_fixed: Bools) -> None:
        self._matrix, self._constraints, self._free = matrix, constraints, np.flatnonzero(~is_fixed)
        self._columns = constraints[self._free]
        inner = matrix[self._free][:, self._free] if is_fixed.any() else matrix
        try:  # without pivoting, so that the pivots have the signs of the eigenvalues
            self._factor = splu(inner.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            self._responses = self._factor.solve(self._columns)
            self._schur = self._columns.T @ self._responses
            self._schur += np.diag(~self._columns.any(axis=0))  # a volume whose nodes are all fixed
            self._inverse = np.linalg.inv(self._schur)
        except (RuntimeError, np.linalg.LinAlgError):
            raise NotConvergedError("the second variation is singular") from None

    def solve(self, loads: Floats, totals: Floats | float = 0.0, fixed: Floats | None = None) -> tuple[Floats, Floats]:
        """u and p. `fixed` is zero at the free nodes."""
        values = np.zeros(len(loads)) if fixed is None else fixed.copy()
        if fixed is not None:
            loads, totals = loads - self._matrix @ fixed, totals - fixed @ self._constraints
        unconstrained = self._factor.solve(loads[self._free])
        multipliers = self._inverse @ (totals - unconstrained @ self._columns)
        values[self._free] = unconstrained + self._responses @ multipliers
        return values, multipliers

    @property
    def is_positive_definite(self) -> bool:
        """On the moves that the constraints allow, by Haynsworth's formula for the inertia."""
        scales = np.sqrt(np.abs(self._schur.diagonal()))
        negative = np.linalg.eigvalsh(self._schur / np.outer(scales, scales)) < 0
        return bool((self._factor.U.diagonal() < 0).sum() == negative.sum())

    def has_negative_mode(self, groups: Ints) -> Bools:
        """The same for each node's group, if neither the matrix nor a constraint joins two groups."""
        own, count = groups[self._free], groups.max() + 1
        modes = np.bincount(own, self._factor.U.diagonal()[self._factor.perm_c] < 0, count)
        if self._columns.size:
            scales = np.sqrt(np.abs(self._schur.diagonal()))
            values, vectors = np.linalg.eigh(self._schur / np.outer(scales, scales))
            modes -= np.bincount(own[np.abs(self._columns @ vectors).argmax(axis=0)], values < 0, count)
        return modes[groups] > 0


@dataclass(frozen=True)
class Sticking:
    values: Floats
    multipliers: Floats
    is_stuck: Bools
    system: ConstrainedSystem


def solve_with_jumps(
    matrix: sparse.csr_array,
    loads: Floats,
    constraints: Floats,
    totals: Floats,
    forces: Floats,
    jumps: Floats,
    sizes: Floats,
) -> Sticking | None:
    """A u + F(u) = loads + C p and Cᵀu = totals, by a primal-dual active set method.

    At each node, F is the step function that takes the three `forces`, and changes at the two `jumps`. A node is in
    one of five states: on a level of F (0, 2, 4), or stuck at a jump (1, 3). None if the states cycle.
    """
    rows, forces, jumps = np.arange(len(loads)), forces.copy(), jumps.copy()
    is_one = jumps[:, 1] < jumps[:, 0] + _SAME_PLACE * sizes
    forces[is_one, 1], jumps[is_one, 1] = forces[is_one, 2], np.inf
    bounds = np.column_stack([np.full(len(rows), -np.inf), jumps, np.full(len(rows), np.inf)])
    levels = np.column_stack([forces, forces[:, -1]])
    states = first_states(jumps, sizes)
    slack = 1e-9 * np.abs(matrix.diagonal()) * sizes * _SAME_PLACE
    seen: set[bytes] = set()
    one_by_one = False
    for _ in range(_MOST_ACTIVE_SETS):
        if states.tobytes() in seen:
            if one_by_one:
                return None
            seen, one_by_one = set(), True
        seen.add(states.tobytes())
        level, is_stuck = states // 2, states % 2 == 1
        system = ConstrainedSystem(matrix, constraints, is_stuck)
        fixed = np.where(is_stuck, bounds[rows, level + 1], 0)
        values, multipliers = system.solve(loads - levels[rows, level], totals, fixed)
        needed = loads + constraints @ multipliers - matrix @ values
        changes = state_changes(states, bounds, levels, values, needed, slack)
        if not changes.any():
            return Sticking(values, multipliers, is_stuck, system)
        if one_by_one:  # Murty's rule, which cannot cycle if the matrix is positive definite
            changes[np.flatnonzero(changes)[1:]] = 0
        states = states + changes
    return None
