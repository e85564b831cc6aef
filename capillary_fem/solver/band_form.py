"""Linear forms over the cells of a band, at a cost that does not depend on the rest of the mesh."""

import firedrake
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from pyop2 import op2

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container


class MovingSubset(op2.Subset):
    """A subset whose members can change, so that forms and their assemblers are built once and not every step."""

    def select(self, indices: Ints) -> None:
        if not self.adopts(indices):
            self._start_again(indices)

    def adopts(self, indices: Ints) -> bool:
        """The one place that relies on PyOP2's insides; False if they have changed."""
        self._start_again(np.empty(0, int))  # it would sort the indices again, which takes as long as a solve
        self._indices = indices.astype(PETSc.IntType)
        self._sizes = int(np.searchsorted(indices, self.superset.core_size)), len(indices), len(indices)
        return self.size == len(self.indices) == len(indices)

    def _start_again(self, indices: Ints) -> None:
        superset = self.superset
        self.__dict__.clear()  # the sizes and pointers that the base class caches
        super().__init__(superset, indices)


class BandForm:
    """A linear form over a moving subset. Forms that are never read at the same time may share a `workspace`."""

    def __init__(self, container: Container, form: ufl.Form, workspace: firedrake.Cofunction) -> None:
        self._kernels, self._values = container.kernels, workspace.dat
        # The assembler's checks would take longer than its loops.
        self._loops = get_assembler(form, needs_zeroing=False).parloops(workspace)
        self.assembled(np.empty(0, int))  # compiles the kernel before the first step

    def assembled(self, nodes: Ints) -> Floats:
        """The form's values, which count at these owned nodes, as only they are cleared first. Collective."""
        self._kernels.clear_rows(self._values.data_wo, self._values.cdim, nodes, len(nodes))
        for loop in self._loops:
            loop()
        return self._values.data_ro
