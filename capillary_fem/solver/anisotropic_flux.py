"""The flux ∇φ(∇w) of an anisotropic energy and its linearisation. Kernels compute them cell by cell, as φ is no UFL."""

import firedrake
import numpy as np
import ufl

from capillary_fem.anisotropy.crystal import Crystal
from capillary_fem.anisotropy.smooth import SmoothEnergy
from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.backend.band_form import BandForm, array_of
from capillary_fem.container.container import Container
from capillary_fem.container.following import Following

_LANES = 8  # of kernels/crystal.c


class CompiledEnergy:
    """φ for the kernels: a smooth one by its table, and a crystal by its corners.

    A crystal's facets bulge by the cell size over the container's diameter, relatively, so that refining the mesh
    converges to the crystalline flow.
    """

    def __init__(self, container: Container, energy: SmoothEnergy | Crystal) -> None:
        kernels, self.is_crystal, dimension = container.kernels, isinstance(energy, Crystal), container.dimension
        if isinstance(energy, Crystal):
            corners, cell_size = energy.wulff_points, (Following.of(container.mesh) or container).cell_size
            self._data, self.dual_size = (corners, len(corners)), 2 * (len(corners) + dimension)
            self._rounding: tuple[float, ...] = (energy.rounding(cell_size / container.wall.diameter),)
            self._kernels = kernels.crystal_derivatives, kernels.crystal_fluxes, kernels.linearise_crystal
        else:
            self._data, self.dual_size = (energy.table, energy.table.shape[1]), dimension * (dimension + 1)
            self._rounding = ()
            self._kernels = kernels.smooth_derivatives, kernels.smooth_fluxes, kernels.linearise_smooth

    def derivatives(self, normals: Floats) -> tuple[Floats, Floats]:
        """∇φ and ∇²φ at unit vectors, which may be along any number of axes."""
        fluxes, hessians = np.empty(normals.shape), np.empty((*normals.shape, normals.shape[-1]))
        self._kernels[0](*self._data, *self._rounding, normals, normals.size // normals.shape[-1], fluxes, hessians)
        return fluxes, hessians

    def fill_fluxes(self, epsilon: float, cells: Ints, *arrays: Floats) -> None:
        self._kernels[1](*self._data, max([epsilon, *self._rounding]), cells, len(cells), *arrays)

    def linearise(self, epsilon: float, is_first: bool, cells: Ints, *arrays: Floats) -> None:
        self._kernels[2](*self._data, max([epsilon, *self._rounding]), is_first, cells, len(cells), *arrays)


class AnisotropicFlux:
    """It has the interface of `energy.IsotropicFlux`."""

    def __init__(
        self,
        container: Container,
        energy: CompiledEnergy,
        w: firedrake.Function,
        correction: firedrake.Function,
        epsilon: firedrake.Constant,
        measure: ufl.Measure,
    ) -> None:
        mesh, vectors, axes = container.mesh, correction.function_space(), range(container.dimension)
        flux = firedrake.Function(vectors)
        triangle = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "DG", 0, dim=sum(axes) + len(axes)))
        self._energy, self._epsilon, self._fluxes, self._tensors = energy, epsilon, array_of(flux), array_of(triangle)
        gradient = ufl.dot(ufl.grad(w) + correction, firedrake.TestFunction(vectors)) / ufl.CellVolume(mesh)
        self._gradients = BandForm(container, gradient * measure)
        self.density = ufl.dot(flux, ufl.grad(w))
        self.diffusion = ufl.as_matrix([[triangle[sum(range(max(i, j) + 1)) + min(i, j)] for j in axes] for i in axes])

    def select(self, cells: Ints, is_free: Bools) -> None:
        self._free_cells = cells[is_free]
        self._duals = np.empty((len(self._free_cells) + _LANES, self._energy.dual_size))
        self._fill(cells[~is_free])
        self.restart()

    def restart(self) -> None:
        self.linearise(is_first=True)

    def evaluate(self) -> None:
        self._fill(self._free_cells)

    def linearise(self, is_first: bool = False) -> None:
        cells = self._free_cells
        gradients = self._gradients.assemble(cells, cells)
        self._energy.linearise(float(self._epsilon), is_first, cells, gradients, self._duals, self._tensors)

    def _fill(self, cells: Ints) -> None:
        self._energy.fill_fluxes(float(self._epsilon), cells, self._gradients.assemble(cells, cells), self._fluxes)
