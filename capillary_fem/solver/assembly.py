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
from capillary_fem.solver.problem import Band, StepData
from capillary_fem.solver.wall_hold import WallHold

# Where the band's edge meets the wall it makes an error of order one, which is not worth solving for exactly.
_OUTER_LEEWAY = 100


class BandSystem:
    """The discrete equations at a band's unknowns, scaled to have a matrix of order one in any unit of length.

    In the cells that straddle the band's edge, the flux stays at the unit normal of the first guess. This disturbs the
    solution far less than fixing w there would, because w differs from the data by hκ everywhere.
    """

    def __init__(self, container: Container, wall_load: Floats) -> None:
        self._container, self._wall_load = container, wall_load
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
        self._load = self._wall_load[self.unknowns] + (0 if posed.wall_load is None else posed.wall_load[self.unknowns])
        self._mass = container.body_mass[self.unknowns] / self._typical_mass
        # The residual that an error of one cell size in the data would make, and more where that hardly matters.
        leeway = np.where(band.inner[self.unknowns], 1, _OUTER_LEEWAY)
        self.residual_of_one_cell: Floats = leeway * self._mass * container.vertex_sizes[self.unknowns]
        self._hold = None
        if (hold := posed.hold) is not None:
            nodal = hold.reference, hold.advancing, hold.receding, container.vertex_sizes, posed.first_iterate
            self._hold = WallHold(*(values[self.unknowns] for values in nodal))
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
        load = self._load + (self._hold.load(values) if self._hold else 0)
        variation = self._residual.assembled(self.unknowns)[self.unknowns]
        return self._scale * (variation + load) + self._mass * (values - self._data)

    def advance_dual(self, values: Floats) -> None:
        """Take Newton's step in z that belongs to the step from the last linearisation to `values`."""
        self._w.dat.data_wo[self.unknowns] = values
        self._update(self._dual, self._next_dual, self._free_cells)
        self._linearised_at.dat.data_wo[self.unknowns] = values
        if self._hold:
            self._hold.advance_dual(values)

    def create_jacobian(self) -> PETSc.Mat:
        return self._stiffness.create(self.unknowns)

    def fill_jacobian(self, matrix: PETSc.Mat) -> None:
        # The lumped mass is the fidelity's Hessian.
        diagonal = self._mass + (self._scale * self._hold.stiffness() if self._hold else 0)
        self._stiffness.fill(matrix, self._free_cells, self._scale, diagonal)
