"""The matrix of ∫ A∇u·∇v on a band's unknowns, for a symmetric A that is constant in each cell.

Firedrake spends most of a matrix assembly on looking up where each entry goes, and holds the whole mesh's matrix. So
the entries are assembled as a vector, with one value for each edge and vertex: the nodes of the quadratic space. In
barycentric coordinates its basis is λᵢ(2λᵢ − 1) and 4λᵢλⱼ, whose Hessians give A : ∇∇φ = 4 A∇λᵢ·∇λᵢ and 8 A∇λᵢ·∇λⱼ.
"""

import firedrake
import numpy as np
import ufl
from firedrake.petsc import PETSc
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import count_before
from capillary_fem.solver.band_form import BandForm


class BandMatrix:
    """All methods are collective."""

    def __init__(self, container: Container, coefficient: Expr, measure: ufl.Measure) -> None:
        self._container = container
        quadratics = firedrake.FunctionSpace(container.mesh, "CG", 2)
        hessian = ufl.grad(ufl.grad(firedrake.TestFunction(quadratics)))
        self._entries = BandForm(ufl.inner(coefficient, hessian) / 8 * measure, firedrake.Cofunction(quadratics.dual()))
        self._node_of_entry = _owned_nodes_by_ends(container, quadratics)

    def create(self, unknowns: Ints) -> PETSc.Mat:
        """A matrix for `fill`, with a row for each of these owned vertices."""
        container, comm = self._container, self._container.comm
        numbers = np.zeros(len(container.points))  # counted from 1, so that 0 marks a vertex outside the band
        numbers[unknowns] = count_before(comm, len(unknowns)) + np.arange(1, len(unknowns) + 1)
        ghosts = container.owned + np.flatnonzero(container.halo.copy_from_owners(numbers)[container.owned :])
        vertices = np.concatenate([unknowns, ghosts])
        entries = self._node_of_entry[vertices]
        columns = numbers[entries.indices].astype(PETSc.IntType) - 1
        rows = np.repeat(numbers[vertices].astype(PETSc.IntType) - 1, np.diff(entries.indptr))
        kept = np.flatnonzero(columns >= 0)
        rows, columns, self._nodes = rows[kept], columns[kept], entries.data[kept].astype(np.int64)
        self._diagonal = np.flatnonzero(rows == columns)

        matrix = PETSc.Mat().create(comm)
        matrix.setSizes(((len(unknowns), None), (len(unknowns), None)))
        matrix.setType(PETSc.Mat.Type.AIJ)
        matrix.setPreallocationCOO(rows, columns)
        return matrix

    def fill(self, matrix: PETSc.Mat, scale: float, diagonal: Floats) -> None:
        """Set the matrix that was created last to `scale` times the integral, plus a diagonal."""
        values = scale * self._entries.at(self._nodes)
        values[self._diagonal] = 2 * values[self._diagonal] + diagonal
        matrix.setValuesCOO(values)
        matrix.setOption(PETSc.Mat.Option.SPD, True)


def _owned_nodes_by_ends(container: Container, quadratics: firedrake.functionspaceimpl.WithGeometry) -> csr_array:
    """At (i, j), the node on the edge between the vertices i and j, or at the vertex i = j, if this rank owns it."""
    element, owned = quadratics.finat_element, quadratics.node_set.size
    nodes, corners = (space.cell_node_map().values_with_halo for space in (quadratics, container.space))
    ends = np.empty((2, quadratics.node_set.total_size), PETSc.IntType)
    for dimension in (0, 1):
        for entity, (column,) in element.entity_dofs()[dimension].items():
            vertices = element.cell.get_topology()[dimension][entity]
            ends[:, nodes[:, column]] = corners[:, [vertices[0], vertices[-1]]].T
    first, second = ends[:, :owned]
    edges = np.flatnonzero(first != second)
    positions = np.concatenate([first, second[edges]]), np.concatenate([second, first[edges]])
    numbers = np.concatenate([np.arange(owned), edges]).astype(PETSc.IntType)
    return csr_array((numbers, positions), shape=(len(container.points),) * 2)
