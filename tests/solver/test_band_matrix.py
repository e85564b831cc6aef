"""The matrix assembled by edges, against Firedrake's own assembly."""

import firedrake
import numpy as np
import pytest
from firedrake import dot, dx, grad
from pyop2 import op2

from capillary_fem.container.container import Container
from capillary_fem.solver.band_form import MovingSubset
from capillary_fem.solver.band_matrix import BandMatrix


@pytest.mark.parametrize("dimension", [2, 3])
def test_entries_are_those_of_the_bilinear_form(dimension):
    random = np.random.default_rng(1)
    mesh = firedrake.UnitSquareMesh(5, 4) if dimension == 2 else firedrake.UnitCubeMesh(3, 2, 3)
    mesh.coordinates.dat.data[:] += random.uniform(-0.04, 0.04, mesh.coordinates.dat.shape)
    container = Container(mesh)
    field = firedrake.Function(firedrake.TensorFunctionSpace(mesh, "DG", 0))
    band = BandMatrix(container, firedrake.sym(field), dx(mesh, degree=0))
    u, v = firedrake.TrialFunction(container.space), firedrake.TestFunction(container.space)
    for share in (1.0, 0.6, 0.3):  # nothing may linger from the band before
        field.dat.data[:] = random.normal(size=field.dat.shape)
        unknowns = np.flatnonzero(random.random(container.owned) < share)
        diagonal = random.random(len(unknowns))
        matrix = band.create(unknowns)
        band.fill(matrix, np.arange(len(container.cells)), 3.0, diagonal)
        whole = firedrake.assemble(dot(firedrake.sym(field) * grad(u), grad(v)) * dx).petscmat[:, :]
        assert matrix[:, :] == pytest.approx(3 * whole[np.ix_(unknowns, unknowns)] + np.diag(diagonal), abs=1e-12)


def test_pyop2_still_keeps_a_subset_as_the_moving_one_expects():
    """If this fails, Firedrake has changed: adapt `MovingSubset`, whose fallback is right but slow."""
    cells = firedrake.UnitSquareMesh(3, 3).cell_set
    subset, indices = MovingSubset(cells, np.arange(1)), np.array([2, 5, 11])
    assert subset.adopts(indices)
    fresh = op2.Subset(cells, indices)
    assert (subset.sizes, list(subset.indices)) == (fresh.sizes, list(fresh.indices))
