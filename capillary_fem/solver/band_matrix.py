"""The matrix of ∫ A∇u·∇v on a band's unknowns, for a symmetric A.

Firedrake spends most of a matrix assembly on looking up where each entry goes, and holds the whole mesh's matrix. So it
only integrates A over each cell, and a kernel adds up the entries, of which there is one for each edge and vertex.
"""

import firedrake
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.band_form import BandForm
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import count_before, largest

_SHORT_ROW = 11  # entries; an ordinary mesh of triangles has 7 on average


class BandMatrix:
    """All methods are collective."""

    def __init__(self, container: Container, coefficient: Expr, measure: ufl.Measure) -> None:
        self._container, adjacent, stars, count = container, container.adjacent, container.stars, len(container.points)
        triangle = [coefficient[i, j] for i in range(container.dimension) for j in range(i + 1)]
        tensors = firedrake.VectorFunctionSpace(container.mesh, "DG", 0, dim=len(triangle))
        form = ufl.dot(ufl.as_vector(triangle), firedrake.TestFunction(tensors)) * measure
        self._integrals = BandForm(container, form)

        self._of_neighbours = np.empty_like(adjacent.entries)
        self._of_cells = np.empty((len(container.cells), len(triangle)), np.int32)
        relations = adjacent.starts, adjacent.entries, stars.starts, stars.entries
        scratch = np.empty(count, np.int32)
        container.kernels.number_entries(
            container.cells, *relations, count, scratch, self._of_neighbours, self._of_cells
        )
        self._has_short_rows = largest(container.comm, np.diff(adjacent.starts)) <= _SHORT_ROW
        self._entries = np.zeros(len(adjacent.entries) // 2 + count)  # a ghost may have no cell here, and no neighbour

    def create(self, unknowns: Ints, may_pad: bool = False) -> PETSc.Mat:
        """A matrix for `fill`, with a row for each of these owned vertices.

        Short rows multiply nearly twice as fast if padded to one length, but not every preconditioner takes them.
        """
        container, comm, adjacent = self._container, self._container.comm, self._container.adjacent
        numbers = np.full(len(container.points), -1)
        numbers[unknowns] = count_before(comm, len(unknowns)) + np.arange(len(unknowns))
        ghosts = container.owned + np.flatnonzero(container.halo.copy_from_owners(numbers)[container.owned :] >= 0)
        vertices = np.concatenate([unknowns, ghosts])
        listed = np.empty((3, int((adjacent.starts[vertices + 1] - adjacent.starts[vertices]).sum()) + 1), np.int64)
        count = container.kernels.list_entries(
            adjacent.starts, adjacent.entries, self._of_neighbours, vertices, len(vertices), numbers, *listed
        )
        rows, columns, self._used = listed[:, :count]
        self._unknowns = unknowns

        matrix = PETSc.Mat().create(comm)
        matrix.setSizes(((len(unknowns), None), (len(unknowns), None)))
        matrix.setType(PETSc.Mat.Type.AIJCRL if may_pad and self._has_short_rows else PETSc.Mat.Type.AIJ)
        matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        return matrix

    def fill(self, matrix: PETSc.Mat, cells: Ints, scale: float, diagonal: Floats) -> None:
        """Set the matrix that was created last to `scale` times the integral over the cells, plus a diagonal."""
        container, entries = self._container, self._entries
        entries[self._used] = 0
        entries[self._unknowns] = diagonal / scale
        mesh = container.points, container.cells, self._of_cells
        container.kernels.add_stiffness(*mesh, cells, len(cells), self._integrals.assemble(cells, cells), entries)
        matrix.setValuesCOO(scale * entries.take(self._used))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
