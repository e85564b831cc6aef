"""The residual and Jacobian of a step's energy, assembled over the cells of a band."""

from typing import Any

import firedrake
import numpy as np
from firedrake import derivative
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from pyop2 import op2
from ufl import CellVolume, dot, ds, dx, grad
from ufl.core.expr import Expr

from capillary_fem.arrays import Floats, Ints
from capillary_fem.domain.container import Container
from capillary_fem.scheme import energy
from capillary_fem.scheme.band import Band
from capillary_fem.scheme.data import StepData


class _MovingSubset(op2.Subset):
    """A subset whose members can change, so that forms and their assemblers are built once and not every step."""

    def select(self, indices: Ints) -> None:
        superset = self.superset
        self.__dict__.clear()  # the sizes and pointers that the base class caches
        super().__init__(superset, np.empty(0, int))  # it would sort the indices again, which takes as long as a solve
        self._indices = indices.astype(PETSc.IntType)
        self._sizes = int(np.searchsorted(indices, superset.core_size)), len(indices), len(indices)
        if self.size != len(indices) or len(self.indices) != len(indices):  # another PyOP2 keeps them elsewhere
            self.__dict__.clear()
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
        self._normals = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "CG", 1))
        self._dual, self._correction = firedrake.Function(vectors), firedrake.Function(vectors)
        self._is_free = firedrake.Function(firedrake.FunctionSpace(mesh, "DG", 0))
        self._step, self.epsilon = firedrake.Constant(1.0), firedrake.Constant(1.0)
        self._cells = _MovingSubset(mesh.cell_set, np.arange(min(len(container.cells), 1)))
        self._typical_mass = container.volume / container.vertex_count

        w, old, dual, free, epsilon = self._w, self._linearised_at, self._dual, self._is_free, self.epsilon
        test, trial = firedrake.TestFunction(space), firedrake.TrialFunction(space)
        lumped = dx(mesh, subdomain_data=self._cells, scheme="KMV", degree=1)  # quadrature at the vertices
        midpoints = dx(mesh, subdomain_data=self._cells, degree=0)
        gradient = grad(w) + self._correction
        variation = free * energy.total_variation(gradient, epsilon) + (1 - free) * dot(dual, gradient)
        stiffness = free * dot(energy.diffusion(gradient, dual, epsilon) * grad(trial), grad(test))
        self._residual = get_assembler(derivative((variation + energy.fidelity(w, self._data, self._step)) * lumped, w))
        self._jacobian = get_assembler(stiffness * midpoints, mat_type="aij")

        def in_each_cell(vector: Expr) -> Any:
            return get_assembler(dot(vector, firedrake.TestFunction(vectors)) / CellVolume(mesh) * midpoints)

        self._next_dual = in_each_cell(energy.next_dual(grad(old) + self._correction, grad(w - old), dual, epsilon))
        self._next_correction = in_each_cell(energy.gradient_correction(self._normals, mesh))
        # Assembling here compiles the kernels before the first step.
        self._vector, self._matrix = self._residual.assemble(), self._jacobian.assemble()
        self._cell_vectors = self._next_dual.assemble()
        self._next_correction.assemble(tensor=self._cell_vectors)
        self._wall_load = firedrake.assemble(derivative(energy.wetting(w, beta) * ds(mesh), w)).dat.data_ro.copy()

    def select(self, band: Band, posed: StepData) -> None:
        container = self._container
        self.unknowns: Ints = np.flatnonzero(band.unknowns[: container.owned])
        self._rows = PETSc.IS().createGeneral(container.global_ids[self.unknowns].astype(PETSc.IntType), container.comm)
        self._cells.select(band.cells)
        is_free = band.unknowns[container.cells[band.cells]].all(axis=1)
        self._free_cells = band.cells[is_free]
        self._is_free.dat.data_wo[band.cells] = is_free
        self._step.assign(posed.step)
        self._scale = posed.step / self._typical_mass
        self._load = self._wall_load[self.unknowns] + (0 if posed.wall_load is None else posed.wall_load[self.unknowns])
        self._mass = PETSc.Vec().createWithArray(
            container.lumped_mass[self.unknowns] / self._typical_mass, comm=container.comm
        )
        support = np.flatnonzero(band.support[: container.owned])
        self._data.dat.data_wo[support] = posed.data[support]
        self._w.dat.data_wo[support] = self._linearised_at.dat.data_wo[support] = posed.guess[support]
        if posed.normals is None:
            self._correction.dat.data_wo[band.cells] = 0
        else:
            self._normals.dat.data_wo[support] = posed.normals[support]
            self._evaluate(self._next_correction, self._correction, band.cells)
        # With no change in w, the update makes z the normal of the guess.
        self._evaluate(self._next_dual, self._dual, band.cells)

    def residual(self, values: Floats) -> Floats:
        self._w.dat.data_wo[self.unknowns] = values
        self._residual.assemble(tensor=self._vector)
        return self._scale * (self._vector.dat.data_ro[self.unknowns] + self._load)

    @property
    def residual_of_one_cell(self) -> Floats:
        """The residual at each unknown that an error of one cell size in the data would make."""
        container = self._container
        return container.lumped_mass[self.unknowns] * container.vertex_sizes[self.unknowns] / self._typical_mass

    def advance_dual(self, values: Floats) -> None:
        """Take Newton's step in z that belongs to the step from the last linearisation to `values`."""
        self._w.dat.data_wo[self.unknowns] = values
        self._evaluate(self._next_dual, self._dual, self._free_cells)
        self._linearised_at.dat.data_wo[self.unknowns] = values

    def jacobian(self, reused: PETSc.Mat | None = None) -> PETSc.Mat:
        self._jacobian.assemble(tensor=self._matrix)
        matrix = self._matrix.petscmat.createSubMatrix(self._rows, self._rows, reused)
        matrix.scale(self._scale)
        matrix.setDiagonal(self._mass, PETSc.InsertMode.ADD_VALUES)  # the fidelity's Hessian; this beats assembling it
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix

    def _evaluate(self, assembler: Any, function: firedrake.Function, cells: Ints) -> None:
        assembler.assemble(tensor=self._cell_vectors)
        function.dat.data_wo[cells] = np.take(self._cell_vectors.dat.data_ro, cells, axis=0)
