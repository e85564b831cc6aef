"""A crystalline surface energy: φ(p) is the largest v·p over the corners v of a polyhedral Wulff shape."""

from collections.abc import Mapping, Sequence
from itertools import permutations, product

import numpy as np
from scipy.spatial import HalfspaceIntersection

from capillary_fem.anisotropy.directions import named
from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import length, unit

SYMMETRIES = ("cubic", "hexagonal")
NO_STABILITY = (
    "a crystal has no second variation, so its stability cannot be told. A smooth energy has one, such as "
    '"sqrt(nx^2 + 0.01) + sqrt(ny^2 + 0.01)" for a square.'
)
_MOST_FACETS = 500
_SAME = 1e-7


class Crystal:
    """The energy whose Wulff shape is {x : x·n ≤ energy for each facet}.

    Args:
        facets: the energy of each facet by its Cartesian normal, of any length, as in {(1, 0): 1, (0, 1): 1.2}.
            Opposite facets are implied.
        symmetry: "cubic", or "hexagonal" with the z axis as the sixfold one, adds the facets that are equivalent.
    """

    def __init__(self, facets: Mapping[Sequence[float], float], symmetry: str | None = None) -> None:
        if symmetry is not None and symmetry not in SYMMETRIES:
            raise InputError(f'symmetry must be "cubic" or "hexagonal", not {symmetry!r}')
        normals, energies = _given(facets)
        self.dimension, group = normals.shape[1], _group(symmetry, normals.shape[1])
        normals, energies = np.concatenate(normals @ group), np.tile(energies, len(group))
        firsts = _first_equal(normals)
        if len(clashes := np.flatnonzero(np.abs(energies / energies[firsts] - 1) > _SAME)):
            own, other = energies[clashes[0]], energies[firsts[clashes[0]]]
            raise InputError(
                f"the facet {named(normals[clashes[0]])} gets two energies, {other:g} and {own:g}. Opposite facets, "
                "and those that the symmetry makes equivalent, are implied."
            )
        self.normals, self.energies = normals[np.unique(firsts)], energies[np.unique(firsts)]
        if len(self.normals) > _MOST_FACETS:
            raise InputError(f"a crystal may have {_MOST_FACETS} facets, but this has {len(self.normals)}.")
        _, spans, axes = np.linalg.svd(np.tile(self.normals, (2, 1)))
        if spans[-1] < 1e-3:
            raise InputError(
                f"the facets leave the crystal open in the direction {named(axes[-1])}. Add one there, or a symmetry."
            )
        planes = np.column_stack([self.normals, -self.energies / energies.min()])
        corners = HalfspaceIntersection(planes, np.zeros(self.dimension)).intersections
        self.wulff_points: Floats = energies.min() * corners[np.unique(_first_equal(corners))]

    def __call__(self, normals: Floats) -> Floats:
        return (normals @ self.wulff_points.T).max(axis=1)

    def rounding(self, bulge: float) -> float:
        """The μ of kernels/crystal.c that raises a facet's energy by at most this part: by 2μ(√k − 1) for k corners."""
        counts = (self.normals @ self.wulff_points.T > (1 - _SAME) * self.energies[:, None]).sum(axis=1)
        return bulge / float((2 * (np.sqrt(counts) - 1) / self.energies).max())


def _given(facets: Mapping[Sequence[float], float]) -> tuple[Floats, Floats]:
    try:
        normals, energies = np.array(list(facets.keys()), float), np.array(list(facets.values()), float)
    except (AttributeError, TypeError, ValueError):
        normals = energies = np.empty(0)
    if normals.shape[1:] not in ((2,), (3,)) or energies.ndim != 1 or len(normals) > _MOST_FACETS:
        raise InputError(
            f"facets must give an energy for each of at most {_MOST_FACETS} normals, which all have 2 numbers or "
            "all 3, as in {(1, 0): 1, (0, 1): 1.2}"
        )
    for normal, energy in zip(normals, energies, strict=True):
        if not 0 < length(normal) < np.inf:
            raise InputError(f"a facet's normal must be finite and not zero, but one is {named(normal)}.")
        if not 0 < energy < np.inf:
            raise InputError(f"the energy of the facet {named(normal)} must be positive and finite, not {energy:g}.")
    if energies.max() > 1e3 * energies.min():
        raise InputError("the facets' energies differ by more than a factor of 1000, which no mesh resolves.")
    return unit(normals), energies


def _group(symmetry: str | None, dimension: int) -> Floats:
    """The matrices of the full point group."""
    identity = np.eye(dimension)
    if symmetry is None:
        return np.array([identity, -identity])
    if symmetry == "cubic":
        turns = [identity[list(order)] for order in permutations(range(dimension))]
    else:
        turns = [identity.copy() for _ in range(3)]
        for turn, angle in zip(turns, np.radians([0, 60, 120]), strict=True):
            turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return np.array([turn * signs for turn in turns for signs in product((1, -1), repeat=dimension)])


def _first_equal(points: Floats) -> Floats:
    return np.array([min(rows) for rows in point_tree(points).query_ball_point(points, _SAME)])
