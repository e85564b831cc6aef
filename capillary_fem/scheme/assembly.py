"""The residual and Jacobian of a step's energy, assembled over the cells of a band."""

import firedrake
import numpy as np
from firedrake import derivative
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from pyop2 import op2
from ufl import CellVolume, dot, ds, dx, grad

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.scheme import energy
from capillary_fem.scheme.band import Band


class _MovingSubset(op2.Subset):
    """A subset whose members can change, so that forms and their assemblers are built once and not every step."""

    def select(self, indices: Ints) -> None:
        superset = self.superset
        vars(self).clear()  # the sizes and pointers that the base class caches
        super().__init__(superset, indices)


class BandSystem:
    """The discrete equations at a band's unknowns, scaled to have a matrix of order one in any unit of length.

    In the cells that straddle the band's edge, the flux stays at the unit normal of the first guess. This disturbs the
    solution far less than fixing w there would, because w differs from the data by hκ everywhere.
    """

    def __init__(self, container: Container, beta: firedrake.Function) -> None:
        self._container = container
        mesh, space = container.mesh, container.space
        vectors = firedrake.VectorFunctionSpace(mesh, "DG", 0)
        self._w, self._linearised_at, self._data = (firedrake.Function(space) for _ in range(3))
        self._dual = firedrake.Function(vectors)
        self._is_free = firedrake.Function(firedrake.FunctionSpace(mesh, "DG", 0))
        self._step, self.epsilon = firedrake.Constant(1.0), firedrake.Constant(1.0)
        self._cells = _MovingSubset(mesh.cell_set, np.arange(len(container.cells)))
        self._typical_mass = container.volume / container.vertex_count

        w, dual, free, step, epsilon = self._w, self._dual, self._is_free, self._step, self.epsilon
        test, trial = firedrake.TestFunction(space), firedrake.TrialFunction(space)
        lumped = dx(mesh, subdomain_data=self._cells, scheme="KMV", degree=1)  # vertex quadrature keeps monotonicity
        variation = free * energy.total_variation(w, epsilon) + (1 - free) * dot(dual, grad(w))
        stiffness = free * dot(energy.diffusion(w, dual, epsilon) * grad(trial), grad(test))
        next_dual = energy.next_dual(self._linearised_at, w - self._linearised_at, dual, epsilon)
        cell_mean = dot(next_dual, firedrake.TestFunction(vectors)) / CellVolume(mesh)
        self._residual = get_assembler(derivative((variation + energy.fidelity(w, self._data, step)) * lumped, w))
        self._jacobian = get_assembler((stiffness + trial * test / step) * lumped, mat_type="aij")
        self._next_dual = get_assembler(cell_mean * dx(mesh, subdomain_data=self._cells, degree=0))
        # Assembling here compiles the kernels before the first step.
        self._vector, self._matrix = self._residual.assemble(), self._jacobian.assemble()
        self._dual_update = self._next_dual.assemble()
        self.wall_load: Floats = firedrake.assemble(derivative(energy.wetting(w, beta) * ds(mesh), w)).dat.data_ro.copy()

    def select(self, band: Band, data: Floats, guess: Floats, step: float) -> None:
        """Pose the problem. The nodal arrays count on the band's support."""
        container = self._container
        self.unknowns: Ints = np.flatnonzero(band.unknowns[: container.owned])
        self._rows = PETSc.IS().createGeneral(container.global_ids[self.unknowns].astype(PETSc.IntType), container.comm)
        self._cells.select(band.cells)
        is_free = band.unknowns[container.cells[band.cells]].all(axis=1)
        self._free_cells = band.cells[is_free]
        self._is_free.dat.data_wo[band.cells] = is_free
        self._step.assign(step)
        self._scale = step / self._typical_mass
        support = np.flatnonzero(band.support[: container.owned])
        self._data.dat.data_wo[support] = data[support]
        self._w.dat.data_wo[support] = self._linearised_at.dat.data_wo[support] = guess[support]
        # With no change in w, the update makes z the normal of the guess, whatever z was.
        self._dual.dat.data_wo[band.cells] = 0
        self._update_dual(band.cells)

    def residual(self, values: Floats) -> Floats:
        self._w.dat.data_wo[self.unknowns] = values
        self._residual.assemble(tensor=self._vector)
        return self._scale * (self._vector.dat.data_ro[self.unknowns] + self.wall_load[self.unknowns])

    @property
    def residual_of_one_cell(self) -> Floats:
        """The residual at each unknown that an error of one cell size in the data would make."""
        container = self._container
        return container.lumped_mass[self.unknowns] * container.vertex_sizes[self.unknowns] / self._typical_mass

    def advance_dual(self, values: Floats) -> None:
        """Take Newton's step in z that belongs to the step from the last linearisation to `values`."""
        self._w.dat.data_wo[self.unknowns] = values
        self._update_dual(self._free_cells)
        self._linearised_at.dat.data_wo[self.unknowns] = values

    def jacobian(self, reused: PETSc.Mat | None = None) -> PETSc.Mat:
        self._jacobian.assemble(tensor=self._matrix)
        matrix = self._matrix.petscmat.createSubMatrix(self._rows, self._rows, reused)
        matrix.scale(self._scale)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix

    def _update_dual(self, cells: Ints) -> None:
        self._next_dual.assemble(tensor=self._dual_update)
        self._dual.dat.data_wo[cells] = self._dual_update.dat.data_ro[cells]
