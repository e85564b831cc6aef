"""The residual and Jacobian of a step's energy, assembled over the cells of a band."""

import firedrake
import numpy as np
from firedrake import derivative
from firedrake.petsc import PETSc
from ufl import CellVolume, dot, grad
from ufl.core.expr import Expr

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.band_form import BandForm, array_of, band_measure
from capillary_fem.container.container import Container
from capillary_fem.solver import energy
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
        vectors, scalars = firedrake.VectorFunctionSpace(mesh, "DG", 0), firedrake.FunctionSpace(mesh, "DG", 0)
        w, old, dual, correction, free, regularity = map(
            firedrake.Function, [space] * 2 + [vectors] * 2 + [scalars] * 2
        )
        normals = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "CG", 1))
        self._w, self._linearised_at, self._normals = array_of(w), array_of(old), array_of(normals)
        self._dual, self._correction, self._is_free = array_of(dual), array_of(correction), array_of(free)
        self._regularity = array_of(regularity)
        self.epsilon = epsilon = firedrake.Constant(1.0)
        self._typical_mass = container.volume / container.vertex_count

        midpoints, gradient = band_measure(container), grad(w) + correction
        variation = free * energy.total_variation(gradient, epsilon) + (1 - free) * dot(dual, gradient)
        self._residual = BandForm(container, derivative(container.weight * variation * midpoints, w))
        self._stiffness = BandMatrix(container, container.weight * energy.diffusion(gradient, dual, epsilon), midpoints)

        def in_each_cell(vector: Expr, target: firedrake.Function | None = None) -> BandForm:
            form = dot(vector, firedrake.TestFunction(vectors)) / CellVolume(mesh) * midpoints
            return BandForm(container, form, target)

        self._next_dual = in_each_cell(energy.next_dual(grad(old) + correction, grad(w - old), dual, epsilon))
        by_curvature = energy.gradient_correction(normals, mesh, container.axisymmetric)
        self._correct = in_each_cell(regularity * by_curvature, correction)

    def select(self, band: Band, posed: StepData) -> None:
        container = self._container
        self.unknowns: Ints = np.flatnonzero(band.unknowns[: container.owned])
        self._cells = band.cells.astype(PETSc.IntType)
        is_free = container.corners_among(band.unknowns, band.cells) > container.dimension
        self._free_cells = band.cells[is_free]
        self._is_free[band.cells], self._regularity[band.cells] = is_free, container.regularity[band.cells]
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
        self._set(self._w, support, posed.guess[support])
        self._set(self._linearised_at, support, posed.guess[support])
        if posed.normals is None:
            self._correction[band.cells] = 0
        else:
            self._set(self._normals, support, posed.normals[support])
            self._correct.assemble(self._cells, band.cells)
        self._update_dual(band.cells)  # with no change in w, that makes z the normal of the guess
        if posed.start is not None:
            self._set(self._w, support, posed.start[support])
            self._set(self._linearised_at, support, posed.start[support])
            self._update_dual(self._free_cells)

    def _set(self, nodal: Floats, owned_vertices: Ints, values: Floats) -> None:
        nodal[owned_vertices] = values
        self._container.halo.copy_from_owners(nodal)

    def _update_dual(self, cells: Ints) -> None:
        self._container.kernels.copy_rows(self._next_dual.assemble(cells, cells), self._dual, cells, len(cells))

    def residual(self, values: Floats) -> Floats:
        self._set(self._w, self.unknowns, values)
        variation = self._container.halo.move_to_owners(self._residual.assemble(self._cells, self.unknowns))
        load = self._load + (self._edges.load(values) if self._edges else 0)
        residual = self._scale * (variation[self.unknowns] + load) + self._mass * (values - self._data)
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
        self._set(self._w, self.unknowns, values)
        self._update_dual(self._free_cells)
        self._set(self._linearised_at, self.unknowns, values)
        if self._edges:
            self._edges.advance_dual(values)

    def create_jacobian(self, may_pad: bool = False) -> PETSc.Mat:
        return self._stiffness.create(self.unknowns, may_pad)

    def fill_jacobian(self, matrix: PETSc.Mat) -> None:
        # The lumped mass is the fidelity's Hessian.
        diagonal = self._mass + (self._scale * self._edges.stiffness() if self._edges else 0)
        diagonal = self.hold.linearise(diagonal) if self.hold else diagonal
        self._stiffness.fill(matrix, self._free_cells, self._scale, diagonal)
