"""What one minimisation is given: where to solve, and the data."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank
from capillary_fem.interface.recovery import STENCIL_LAYERS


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

    def holds(self, container: Container, was_inside: Bools, is_inside: Bools) -> bool:
        """Whether the interface stayed a full margin away from the band's edge. Collective."""
        return not any_rank(container.comm, ((was_inside != is_inside) & ~self.core).any())


def margin_layers(step: float, sizes: Floats | float, dimension: int) -> tuple[Floats, Floats]:
    """The band's margin away from the wall, and near it, for cells of these sizes.

    The level sets of the continuous problem do not interact. Those of the discrete one do, through a term like
    h Δx² ∂ₙ⁴, so a disturbance dies out over a multiple of (h/Δx²)^¼ cells. The constants are fitted to keep the band's
    effect below a tenth of the discretisation error of order 2, which is larger on tetrahedra.
    """
    coupling = (step / sizes**2) ** 0.25
    narrow = np.maximum(STENCIL_LAYERS + 1, np.ceil(2.2 * coupling))
    return narrow, np.maximum(narrow, np.ceil(5.2 * coupling - 1.5 if dimension == 2 else 3.2 * coupling))


@dataclass(frozen=True)
class Linear:
    """Σ load w over the vertices. Its residual is the load, and its Jacobian 0."""

    load: Floats


@dataclass(frozen=True)
class Quadratic:
    """Σ mass (w − reference)² / 2h. Its residual is mass (w − reference) / h, and its Jacobian mass / h."""

    mass: Floats
    reference: Floats
    is_on_wall: bool = False


@dataclass(frozen=True)
class Ramp:
    """Σ height max(w − reference, 0). Its residual jumps by the height, and a vertex may stick at the jump."""

    height: Floats
    reference: Floats


NodalEnergy: TypeAlias = Linear | Quadratic | Ramp


@dataclass(frozen=True)
class StepData:
    """Minimise ∫ |∇w| + (1/2h) ∫ (w − data)² + the energies. Nodal arrays count on the band's support."""

    data: Floats
    guess: Floats  # near the minimiser, up to a constant
    step: float
    energies: tuple[NodalEnergy, ...]
    normals: Floats | None = None  # ∇data, to correct the cell gradients with
    overhang: Floats | None = None  # `Distances.overhang`, if the data include it; it is then taken from w
    start: Floats | None = None  # of Newton's method, if not the guess

    def plus(self, *energies: NodalEnergy) -> "StepData":
        return replace(self, energies=self.energies + energies)

    @property
    def is_held(self) -> bool:
        """Whether the wall resists a shift of w, so that w's response to a pressure needs a solve."""
        return any(
            isinstance(each, Ramp) or (isinstance(each, Quadratic) and each.is_on_wall) for each in self.energies
        )

    @property
    def first_iterate(self) -> Floats:
        return self.guess if self.start is None else self.start
