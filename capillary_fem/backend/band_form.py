"""Linear forms over the cells of a band, at a cost that does not depend on the rest of the mesh.

Firedrake compiles each form into a loop over a list of cells. Its own way to run that loop takes longer than the loop,
and needs a new assembler for each list. So this is the one module of a step that relies on PyOP2's insides.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import firedrake
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from pyop2 import op2
from pyop2.global_kernel import compile_global_kernel

from capillary_fem.arrays import Floats, Ints

if TYPE_CHECKING:
    from capillary_fem.container.container import Container


def band_measure(container: Container) -> ufl.Measure:
    """The midpoint rule, over the cells that are given at each assembly."""
    subset = op2.Subset(container.mesh.cell_set, np.arange(min(len(container.cells), 1)))
    return ufl.dx(container.mesh, subdomain_data=subset, degree=0)


class BandForm:
    """One integral with a `band_measure`. Making it is collective, but it exchanges no halos."""

    def __init__(self, container: Container, form: ufl.Form, target: firedrake.Function | None = None) -> None:
        """The values are written to the target's, if there is one."""
        mesh, self._kernels = container.mesh, container.kernels
        space = form.arguments()[0].function_space().dual()
        result = firedrake.Cofunction(space, val=None if target is None else target.dat)
        self._values, self._width = array_of(result), result.dat.cdim
        (self._loop,) = get_assembler(form, needs_zeroing=False).parloops(result)  # which keeps its arrays alive
        self._function = compile_global_kernel(self._loop.global_kernel, mesh.comm)
        _, *self._arrays = self._loop.arglist  # the first is the list of cells

    def assemble(self, cells: Ints, nodes: Ints) -> Floats:
        """The values, over some owned cells. They count at the given nodes, as only those are cleared first."""
        self._kernels.clear_rows(self._values, self._width, nodes, len(nodes))
        listed = np.ascontiguousarray(cells, PETSc.IntType)
        self._function(0, len(listed), listed.ctypes.data, *self._arrays)
        return self._values


def array_of(function: firedrake.Function | firedrake.Cofunction) -> Floats:
    """The values that a `BandForm` reads, with those at ghosts."""
    # Asking for write access would make and fill one more vector of this size.
    return function.dat._data  # noqa: SLF001
