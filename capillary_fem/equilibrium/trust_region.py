"""Newton's update in a trust region, for many independent groups of nodes at once (after Moré and Sorensen)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.equilibrium.saddle_point import Sticking
from capillary_fem.solver.newton import NotConvergedError

_MOST_SOLVES, _PATIENCE = 20, 6  # in all, and to lengthen a move that is allowed
_CAUTION = 0.6  # of Newton's update
_SHORT, _AIM = 0.7, 0.9  # of the limit


def largest_in_group(groups: Ints, values: Floats) -> Floats:
    """For each row, of values that are not negative."""
    found = np.zeros(groups.max() + 1)
    np.maximum.at(found, groups, values * 1.0)
    return found[groups]


def solve_in_trust_region(
    solve: Callable[[sparse.csr_array], Sticking | None],
    matrix: sparse.csr_array,
    groups: Ints,
    masses: Floats,
    scales: Floats,
    limits: Floats,
    safe: Floats,
) -> tuple[Floats, Bools, Floats]:
    """With the matrix plus a rate times the masses: about the least for each group that is stable and keeps the limits.

    `scales` are the sizes of the terms that may make the matrix indefinite. Moves below `safe` are taken whole.
    Returns the moves, whether they are
    Newton's own, and the multipliers.
    """

    def means(values: Floats) -> Floats:
        return np.bincount(groups, values)[groups] / np.bincount(groups, masses)[groups]

    scales, found = means(scales), None
    rates = least = 1e-3 * scales
    low, high = 0 * least, np.full(len(least), np.inf)  # known to be too small, and to be allowed
    newton = high.copy()  # the reach of Newton's own update, if that is stable
    for number in range(_MOST_SOLVES):
        damped = matrix + sparse.diags_array(rates * masses)
        if (solution := solve(damped)) is None:
            rates, high = 4 * rates + scales, np.full(len(least), np.inf)
            continue
        found, moves = solution, solution.values
        reach, is_unstable = largest_in_group(groups, np.abs(moves) / limits), solution.system.has_negative_mode(groups)
        newton = np.where((rates == least) & ~is_unstable, reach, newton)
        is_allowed = ~is_unstable & (reach <= 1)
        is_done = is_allowed & ((rates == least) | (reach > _SHORT) | (number >= _PATIENCE))
        if is_done.all():
            break
        low, high = np.where(is_allowed, low, rates), np.where(is_allowed, rates, high)
        # The move is inversely proportional to the Rayleigh quotient.
        quotients = means(moves * (damped @ moves)) / np.maximum(means(masses * moves**2), 1e-300)
        aims = rates + np.abs(quotients) * (reach / _AIM - 1)
        aims = np.where(
            is_unstable, np.maximum(rates + 2 * np.abs(quotients).clip(0, scales), 2 * rates + scales / 8), aims
        )
        aims = np.where((low < aims) & (aims < high), aims, np.minimum((low + high) / 2, 4 * low + scales))
        rates = np.where(
            is_done, rates, np.where((number >= _PATIENCE - 1) & (high > low) & np.isfinite(high), high, aims)
        )
    if found is None:
        raise NotConvergedError("it is not settled where the contact lines stick")
    # A long update may overshoot, and a low barrier just beyond the resting place would then be passed unseen.
    allowed = np.clip(
        np.maximum(_CAUTION * newton, reach * safe / np.maximum(largest_in_group(groups, np.abs(moves)), 1e-300)), 0, 1
    )
    return moves * np.minimum(allowed / np.maximum(reach, 1e-300), 1), rates == least, found.multipliers
