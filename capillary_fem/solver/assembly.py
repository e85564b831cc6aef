"""The residual and Jacobian of a step's energy, assembled over the cells of a band."""

import firedrake
import numpy as np
from firedrake import derivative
from firedrake.petsc import PETSc
from ufl import CellVolume, dot, dx, grad
from ufl.core.expr import Expr

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.solver import energy
from capillary_fem.solver.band_form import BandForm, MovingSubset
from capillary_fem.solver.band_matrix import BandMatrix
from capillary_fem.solver.edge_hold import EdgeHold
from capillary_fem.solver.problem import Band, StepData
from capillary_fem.solver.wall_hold import WallHold

# Where the band's edge meets the wall it makes an error of order one, which is not worth solving for exactly.
_OUTER_LEEWAY = 100
_STUCK = 1e4  # times the rest of the diagonal


class BandSystem:
    """The discrete equations at a band's unknowns, scaled to have a matrix of order one in any unit of length.

    In the cells that straddle the band's edge, the flux stays at the unit normal of the first guess. This disturbs the
    solution far less than fixing w there would, because w differs from the data by hκ everywhere.
    """

    def __init__(self, container: Container) -> None:
        self._container = container
        mesh, space = container.mesh, container.space
        vectors = firedrake.VectorFunctionSpace(mesh, "DG", 0)
        self._w, self._linearised_at = firedrake.Function(space), firedrake.Function(space)
        self._normals = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "CG", 1))
        self._dual, self._correction = firedrake.Function(vectors), firedrake.Function(vectors)
        self._is_free = firedrake.Function(firedrake.FunctionSpace(mesh, "DG", 0))
        self.epsilon = firedrake.Constant(1.0)
        self._cells = MovingSubset(mesh.cell_set, np.arange(min(len(container.cells), 1)))
        self._typical_mass = container.volume / container.vertex_count

        w, old, dual, free, epsilon = self._w, self._linearised_at, self._dual, self._is_free, self.epsilon
        midpoints = dx(mesh, subdomain_data=self._cells, degree=0)
        gradient = grad(w) + self._correction
        variation = free * energy.total_variation(gradient, epsilon) + (1 - free) * dot(dual, gradient)
        self._residual = BandForm(
            container, derivative(container.weight * variation * midpoints, w), firedrake.Cofunction(space.dual())
        )
        self._stiffness = BandMatrix(container, container.weight * energy.diffusion(gradient, dual, epsilon), midpoints)
        cell_vectors = firedrake.Cofunction(vectors.dual())

        def in_each_cell(vector: Expr) -> BandForm:
            form = dot(vector, firedrake.TestFunction(vectors)) / CellVolume(mesh) * midpoints
            return BandForm(container, form, cell_vectors)

        self._next_dual = in_each_cell(energy.next_dual(grad(old) + self._correction, grad(w - old), dual, epsilon))
        correction = energy.gradient_correction(self._normals, mesh, container.axisymmetric)
        regularity = firedrake.Function(self._is_free.function_space())
        regularity.dat.data_wo[:] = container.regularity
        self._next_correction = in_each_cell(regularity * correction)

    def select(self, band: Band, posed: StepData) -> None:
        container = self._container
        self.unknowns: Ints = np.flatnonzero(band.unknowns[: container.owned])
        self._cells.select(band.cells)
        is_free = container.corners_among(band.unknowns, band.cells) > container.dimension
        self._free_cells = band.cells[is_free]
        self._is_free.dat.data_wo[band.cells] = is_free
        self._data = posed.data[self.unknowns]
        self._scale = posed.step / self._typical_mass
        self._load = 0 if posed.wall_load is None else posed.wall_load[self.unknowns]
        self._mass = self._fidelity = container.body_mass[self.unknowns] / self._typical_mass
        if posed.drag is not None:  # one more term like the fidelity
            drag = posed.drag.mass[self.unknowns] / self._typical_mass
            self._mass = self._fidelity + drag
            self._data = self._data + drag / self._mass * (posed.drag.reference[self.unknowns] - self._data)
        # The residual that an error of one cell size in the data would make, and more where that hardly matters.
        leeway = np.where(band.inner[self.unknowns], 1, _OUTER_LEEWAY)
        self._cell_errors, sizes = leeway * container.vertex_sizes[self.unknowns], container.vertex_sizes[self.unknowns]
        self.hold, self._edges = None, None
        if (hold := posed.edges) is not None:
            nodal = hold.reference, hold.advancing, hold.receding, container.vertex_sizes, posed.first_iterate
            self._edges = EdgeHold(*(values[self.unknowns] for values in nodal))
        if (hold := posed.hysteresis) is not None:
            stiffness, bounds = (
                _STUCK * self._mass * (1 + posed.step / sizes**2),
                self._scale * hold.advancing[self.unknowns],
            )
            self.hold = WallHold(hold.reference[self.unknowns], bounds, self._mass, stiffness)
        support = np.flatnonzero(band.support[: container.owned])
        self._w.dat.data_wo[support] = self._linearised_at.dat.data_wo[support] = posed.guess[support]
        if posed.normals is None:
            self._correction.dat.data_wo[band.cells] = 0
        else:
            self._normals.dat.data_wo[support] = posed.normals[support]
            self._update(self._correction, self._next_correction, band.cells)
        # With no change in w, the update makes z the normal of the guess.
        self._update(self._dual, self._next_dual, band.cells)
        if posed.start is not None:
            self._w.dat.data_wo[support] = self._linearised_at.dat.data_wo[support] = posed.start[support]
            self._update(self._dual, self._next_dual, self._free_cells)

    def _update(self, vectors: firedrake.Function, form: BandForm, cells: Ints) -> None:
        self._container.kernels.copy_rows(form.assembled(cells), vectors.dat.data_wo, cells, len(cells))

    def residual(self, values: Floats) -> Floats:
        self._w.dat.data_wo[self.unknowns] = values
        load = self._load + (self._edges.load(values) if self._edges else 0)
        load = load + self._residual.assembled(self.unknowns)[self.unknowns]
        residual = self._scale * load + self._mass * (values - self._data)
        return self.hold.residual(values, residual) if self.hold else residual

    @property
    def residual_of_one_cell(self) -> Floats:
        return self._cell_errors * (self.hold.stiffened(self._mass) if self.hold else self._mass)

    def residual_of_a_shift(self) -> Floats:
        """What lowering all the data by 1 adds to the residual."""
        shift = self._fidelity.copy()
        shift[self.hold.stuck if self.hold else []] = 0
        return shift

    def advance_dual(self, values: Floats) -> None:
        """Take Newton's step in z that belongs to the step from the last linearisation to `values`."""
        self._w.dat.data_wo[self.unknowns] = values
        self._update(self._dual, self._next_dual, self._free_cells)
        self._linearised_at.dat.data_wo[self.unknowns] = values
        if self._edges:
            self._edges.advance_dual(values)

    def create_jacobian(self, may_pad: bool = False) -> PETSc.Mat:
        return self._stiffness.create(self.unknowns, may_pad)

    def fill_jacobian(self, matrix: PETSc.Mat) -> None:
        diagonal = self._mass + (self._scale * self._edges.stiffness() if self._edges else 0)
        diagonal = self.hold.linearise(diagonal) if self.hold else diagonal
        self._stiffness.fill(
            matrix, self._free_cells, self._scale, diagonal
        )  # the lumped mass is the fidelity's Hessian
