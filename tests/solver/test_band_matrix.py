"""The forms and the matrix on a band, against Firedrake's own assembly."""

import firedrake
import numpy as np
import pytest
from firedrake import dot, dx, grad

from capillary_fem.backend.band_form import BandForm, band_measure
from capillary_fem.container.container import Container
from capillary_fem.solver.band_matrix import BandMatrix


@pytest.mark.parametrize("dimension", [2, 3])
def test_entries_are_those_of_the_bilinear_form(dimension):
    random = np.random.default_rng(1)
    mesh = firedrake.UnitSquareMesh(5, 4) if dimension == 2 else firedrake.UnitCubeMesh(3, 2, 3)
    mesh.coordinates.dat.data[:] += random.uniform(-0.04, 0.04, mesh.coordinates.dat.shape)
    container = Container(mesh)
    field = firedrake.Function(firedrake.TensorFunctionSpace(mesh, "DG", 0))
    band = BandMatrix(container, firedrake.sym(field), band_measure(container))
    u, v = firedrake.TrialFunction(container.space), firedrake.TestFunction(container.space)
    for share in (1.0, 0.6, 0.3):  # nothing may linger from the band before
        field.dat.data[:] = random.normal(size=field.dat.shape)
        unknowns = np.flatnonzero(random.random(container.owned) < share)
        diagonal = random.random(len(unknowns))
        matrix = band.create(unknowns, may_pad=share < 1)
        band.fill(matrix, np.arange(len(container.cells)), 3.0, diagonal)
        whole = firedrake.assemble(dot(firedrake.sym(field) * grad(u), grad(v)) * dx).petscmat[:, :]
        assert matrix[:, :] == pytest.approx(3 * whole[np.ix_(unknowns, unknowns)] + np.diag(diagonal), abs=1e-12)
        x, product = matrix.createVecs()
        x.array[:] = diagonal
        matrix.mult(x, product)
        assert product.array == pytest.approx(matrix[:, :] @ diagonal, abs=1e-12)


def test_a_form_is_assembled_over_the_given_cells():
    """If this fails, PyOP2 has changed how it calls its loops: adapt `BandForm`."""
    random, mesh = np.random.default_rng(1), firedrake.UnitSquareMesh(4, 3)
    container, factor = Container(mesh), firedrake.Constant(1.0)
    w, chosen = firedrake.Function(container.space), firedrake.Function(firedrake.FunctionSpace(mesh, "DG", 0))
    integrand = factor * dot(grad(w), grad(firedrake.TestFunction(container.space)))
    form = BandForm(container, integrand * band_measure(container))
    for share in (1.0, 0.4, 0.0):
        factor.assign(1 + share)
        w.dat.data[:], chosen.dat.data[:] = random.random(w.dat.shape), random.random(chosen.dat.shape) < share
        values = form.assemble(np.flatnonzero(chosen.dat.data_ro), np.arange(container.owned))
        assert values == pytest.approx(firedrake.assemble(chosen * integrand * dx).dat.data_ro, abs=1e-13)
