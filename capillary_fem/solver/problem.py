"""What one minimisation is given: where to solve, and the data."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank


@dataclass(frozen=True)
class Band:
    """Four nested sets of vertices, and the cells that touch the unknowns."""

    core: Bools  # may change sides in this step
    inner: Bools  # the core, and a margin in which the effect of the band's edge dies out
    unknowns: Bools  # with the further margin that this takes near the wall
    support: Bools  # the unknowns and their neighbours: where the data are needed
    cells: Ints

    @classmethod
    def whole(cls, container: Container) -> "Band":
        everything = ~container.no_vertices()
        return cls(everything, everything, everything, everything, np.arange(len(container.cells)))

    def holds(self, container: Container, old_values: Floats, new_values: Floats) -> bool:
        """Whether the interface stayed a full margin away from the band's edge. Collective."""
        return not any_rank(container.comm, (((old_values <= 0) != (new_values <= 0)) & ~self.core).any())


@dataclass(frozen=True)
class Hold:
    """Nodal arrays. A vertex's wall load falls by `advancing` where w < reference, and rises by `receding` above."""

    reference: Floats
    advancing: Floats
    receding: Floats


@dataclass(frozen=True)
class Drag:
    """Nodal arrays: the term Σ mass (w − reference)² / 2h."""

    reference: Floats
    mass: Floats


@dataclass(frozen=True)
class StepData:
    """Nodal arrays count on the band's support."""

    data: Floats
    guess: Floats  # near the minimiser, up to a constant
    step: float
    normals: Floats | None = None  # ∇data, to correct the cell gradients with
    wall_load: Floats | None = None  # ∫_wall β v, and its corrections
    prediction: Floats | None = None  # of the next distance, by extrapolation in time
    edges: Hold | None = None
    hysteresis: Hold | None = None  # with the same load both ways
    drag: Drag | None = None
    overhang: Floats | None = None  # the step is solved with the levels running straight on; this is then taken from w
    start: Floats | None = None  # of Newton's method, if not the guess

    @property
    def is_held(self) -> bool:
        return any(term is not None for term in (self.edges, self.hysteresis, self.drag))

    @property
    def first_iterate(self) -> Floats:
        return self.guess if self.start is None else self.start
