"""The residual and Jacobian of a step's energy, assembled over the cells of a band."""

import firedrake
import numpy as np
from firedrake import derivative
from firedrake.petsc import PETSc

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.band_form import BandForm, array_of, band_measure
from capillary_fem.container.container import Container
from capillary_fem.solver import energy
from capillary_fem.solver.active_set import ActiveSet
from capillary_fem.solver.anisotropic_flux import AnisotropicFlux, CompiledEnergy
from capillary_fem.solver.band_matrix import BandMatrix
from capillary_fem.solver.problem import Band, Linear, Quadratic, StepData

# Where the band's edge meets the wall it makes an error of order one, which is not worth solving for exactly.
_OUTER_LEEWAY = 100
_STUCK = 1e4  # times the rest of the diagonal


class BandSystem:
    """The discrete equations at a band's unknowns, scaled to have a matrix of order one in any unit of length.

    In the cells that straddle the band's edge, the flux stays at the unit normal of the first guess. This disturbs the
    solution far less than fixing w there would, because w differs from the data by hκ everywhere.
    """

    def __init__(self, container: Container, anisotropy: CompiledEnergy | None) -> None:
        self._container = container
        mesh, space = container.mesh, container.space
        vectors, scalars = firedrake.VectorFunctionSpace(mesh, "DG", 0), firedrake.FunctionSpace(mesh, "DG", 0)
        w, correction, regularity = map(firedrake.Function, (space, vectors, scalars))
        normals = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "CG", 1))
        self._w, self._normals = array_of(w), array_of(normals)
        self._correction, self._regularity = array_of(correction), array_of(regularity)
        self.epsilon = epsilon = firedrake.Constant(1.0)
        self._typical_mass = container.volume / container.vertex_count

        midpoints = band_measure(container)
        fields = w, correction, epsilon, midpoints
        self._flux = (
            AnisotropicFlux(container, anisotropy, *fields) if anisotropy else energy.IsotropicFlux(container, *fields)
        )
        self._residual = BandForm(container, derivative(container.weight * self._flux.density * midpoints, w))
        self._stiffness = BandMatrix(container, container.weight * self._flux.diffusion, midpoints)
        by_curvature = regularity * energy.gradient_correction(normals, mesh, container.axisymmetric)
        self._correct = BandForm(container, energy.cell_means(by_curvature, vectors, midpoints), correction)

    def select(self, band: Band, posed: StepData) -> None:
        container = self._container
        self.unknowns: Ints = np.flatnonzero(band.unknowns[: container.owned])
        self._cells = band.cells.astype(PETSc.IntType)
        is_free = container.corners_among(band.unknowns, band.cells) > container.dimension
        self._free_cells = band.cells[is_free]
        self._regularity[band.cells] = container.regularity[band.cells]
        self._sum_nodal_energies(posed)
        # The residual that an error of one cell size in the data would make, and more where that hardly matters.
        leeway = np.where(band.inner[self.unknowns], 1, _OUTER_LEEWAY)
        self._cell_errors = leeway * container.vertex_sizes[self.unknowns]
        support = np.flatnonzero(band.support[: container.owned])
        self._set(self._w, support, posed.guess[support])
        if posed.normals is None:
            self._correction[band.cells] = 0
        else:
            self._set(self._normals, support, posed.normals[support])
            self._correct.assemble(self._cells, band.cells)
        self._flux.select(band.cells, is_free)
        if posed.start is not None:
            self._set(self._w, support, posed.start[support])
            self._flux.restart()

    def _sum_nodal_energies(self, posed: StepData) -> None:
        """All but the ramps come to the residual mass w + load."""
        rows, self._scale = self.unknowns, posed.step / self._typical_mass
        self._mass = self._fidelity = self._container.body_mass[rows] / self._typical_mass
        self._load, ramps = -self._mass * posed.data[rows], []
        for each in posed.energies:
            if isinstance(each, Linear):
                self._load += self._scale * each.load[rows]
            elif isinstance(each, Quadratic):
                self._mass = self._mass + (mass := each.mass[rows] / self._typical_mass)
                self._load -= mass * each.reference[rows]
            else:
                ramps.append((each.reference[rows], self._scale * each.height[rows]))
        self.active_set = None
        if ramps:
            jumps, heights = np.transpose(ramps, (1, 2, 0))
            sizes = self._container.vertex_sizes[rows]
            stiffness = _STUCK * self._mass * (1 + posed.step / sizes**2)
            self.active_set = ActiveSet(jumps, heights, posed.first_iterate[rows], sizes, self._mass, stiffness)

    def _set(self, nodal: Floats, owned_vertices: Ints, values: Floats) -> None:
        nodal[owned_vertices] = values
        self._container.halo.copy_from_owners(nodal)

    def residual(self, values: Floats) -> Floats:
        self._set(self._w, self.unknowns, values)
        self._flux.evaluate()
        variation = self._container.halo.move_to_owners(self._residual.assemble(self._cells, self.unknowns))
        residual = self._scale * variation[self.unknowns] + self._mass * values + self._load
        return self.active_set.residual(values, residual) if self.active_set else residual

    @property
    def residual_of_one_cell(self) -> Floats:
        return self._cell_errors * (self.active_set.stiffened(self._mass) if self.active_set else self._mass)

    def residual_of_a_shift(self) -> Floats:
        """What lowering all the data by 1 adds to the residual."""
        shift = self._fidelity.copy()
        shift[self.active_set.stuck if self.active_set else []] = 0
        return shift

    @property
    def nodal_response(self) -> Floats:
        """How w follows a shift of the data, if the surface tension is left out. That is exact where it is uniform."""
        return self._fidelity / self._mass

    def advance_dual(self, values: Floats) -> None:
        """Take Newton's step in z that belongs to the step from the last linearisation to `values`."""
        self._set(self._w, self.unknowns, values)
        self._flux.linearise()

    def create_jacobian(self, may_pad: bool = False) -> PETSc.Mat:
        return self._stiffness.create(self.unknowns, may_pad)

    def fill_jacobian(self, matrix: PETSc.Mat) -> None:
        diagonal = self.active_set.linearise(self._mass) if self.active_set else self._mass
        self._stiffness.fill(matrix, self._free_cells, self._scale, diagonal)
