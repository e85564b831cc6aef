"""Linear forms over the cells of a band, at a cost that does not depend on the rest of the mesh.

Firedrake compiles each form into a loop over a list of cells. Its own way to run that loop takes longer than the loop,
and needs a new assembler for each list, so the compiled loop is called directly. The public path multiplies the
integrand by the band's indicator function, and assembles over the whole mesh.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import firedrake
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.version import uses_internals
from capillary_fem.errors import CapillaryError

if TYPE_CHECKING:
    from capillary_fem.container.container import Container


def band_measure(container: Container) -> ufl.Measure:
    """The midpoint rule, over the cells that are given at each assembly."""
    if not uses_internals():
        return ufl.dx(container.mesh, degree=0)
    from pyop2 import op2

    subset = op2.Subset(container.mesh.cell_set, np.arange(min(len(container.cells), 1)))
    return ufl.dx(container.mesh, subdomain_data=subset, degree=0)


class BandForm:
    """One integral with a `band_measure`. All methods are collective."""

    def __init__(self, container: Container, form: ufl.Form, target: firedrake.Function | None = None) -> None:
        """The values are written to the target's, if there is one."""
        space = form.arguments()[0].function_space().dual()
        result = firedrake.Cofunction(space, val=None if target is None else target.dat)
        self._assemble = (_CompiledLoop if uses_internals() else _MaskedAssembly)(container, form, result)

    def assemble(self, cells: Ints, nodes: Ints) -> Floats:
        """Over some owned cells. Only the values at the given nodes count, once each owner has added its ghosts'."""
        return self._assemble(cells, nodes)


class _CompiledLoop:
    def __init__(self, container: Container, form: ufl.Form, result: firedrake.Cofunction) -> None:
        from firedrake.assemble import get_assembler
        from pyop2.global_kernel import compile_global_kernel

        self._kernels, self._values, self._width = container.kernels, array_of(result), result.dat.cdim
        (self._loop,) = get_assembler(form, needs_zeroing=False).parloops(result)  # which keeps its arrays alive
        self._function = compile_global_kernel(self._loop.global_kernel, container.comm)
        _, *self._arrays = self._loop.arglist  # the first is the list of cells

    def __call__(self, cells: Ints, nodes: Ints) -> Floats:
        self._kernels.clear_rows(self._values, self._width, nodes, len(nodes))
        listed = np.ascontiguousarray(cells, PETSc.IntType)
        self._function(0, len(listed), listed.ctypes.data, *self._arrays)
        return self._values


class _MaskedAssembly:
    def __init__(self, container: Container, form: ufl.Form, result: firedrake.Cofunction) -> None:
        self._indicator = firedrake.Function(firedrake.FunctionSpace(container.mesh, "DG", 0))
        (integral,) = expand_derivatives(form).integrals()
        self._form = ufl.Form([integral.reconstruct(integrand=self._indicator * integral.integrand())])
        self._values, self._whole = array_of(result), firedrake.Cofunction(result.function_space())

    def __call__(self, cells: Ints, nodes: Ints) -> Floats:
        self._indicator.zero()
        self._indicator.dat.data[cells] = 1
        sums = firedrake.assemble(self._form, tensor=self._whole).dat.data_ro
        owned = nodes[nodes < len(sums)]
        self._values[nodes] = 0  # the owners have their ghosts' parts already
        self._values[owned] = sums[owned]
        return self._values


def array_of(function: firedrake.Function | firedrake.Cofunction) -> Floats:
    """The values that a `BandForm` reads, with those at ghosts, which the caller keeps equal to their owners'."""
    if uses_internals():
        return function.dat._data  # asking for write access would make and fill one more vector of this size
    values = function.dat.data_with_halos
    if values.size and not np.may_share_memory(values, function.dat.data_ro_with_halos):
        raise CapillaryError("this Firedrake gives copies of a function's values, and capillary_fem cannot use it.")
    return values
