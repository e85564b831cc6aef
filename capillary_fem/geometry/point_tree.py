"""The k-d tree that the whole package uses."""

from scipy.spatial import KDTree

from capillary_fem.arrays import Floats


def point_tree(points: Floats) -> KDTree:
    """Split at midpoints, not medians.

    Firedrake's kernels make the process flush denormal numbers to zero. SciPy's median split then recurses for ever,
    and crashes, where most points have the coordinate 0.
    """
    return KDTree(points, balanced_tree=False)
