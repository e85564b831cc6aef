"""What a part of a mesh needs of the other parts, so that the same code refines a whole mesh or one rank's share."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints


class Seams:
    """The vertices that a part shares with others. This class is that of a whole mesh, which shares none.

    With several parts, all must call the same methods.
    """

    def combine(self, operation: np.ufunc, values: Floats) -> Floats:
        """Give all copies of a vertex the sum, the maximum or the like of their values. Works in place."""
        return values

    def with_midpoints(self, edges: Ints) -> "Seams":
        """With a further vertex on each of these edges."""
        return self

    def among(self, vertices: Bools) -> "Seams":
        """With only these vertices left."""
        return self

    def gathered(self, rows: Floats) -> Floats:
        """Those of all parts."""
        return rows

    def total(self, value: float) -> float:
        return float(self.gathered(np.array([value], float)).sum())

    def shared_errors(self) -> AbstractContextManager[None]:
        """All parts raise what one raises in the block."""
        return nullcontext()
