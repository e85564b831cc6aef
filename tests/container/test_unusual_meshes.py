"""Meshes with thin layers, meshes that move, and split cells."""

import firedrake as fd
import numpy as np
import pytest
from cases import ball_at, last
from containers import write_layered_box

import capillary_fem as cf


def cap_on_layers(tmp_path, first_layer, dimension=2, **options):
    widths, size = ((0.8, 0.3), 0.05) if dimension == 2 else ((0.7, 0.7, 0.3), 0.08)
    mesh, _ = cf.file_mesh(write_layered_box(tmp_path / "layers.vtu", widths, size, first_layer))
    flow = cf.Flow(mesh, lambda points: np.where(points[:, -1] < -0.3 + 1e-9, 60.0, 90.0), 0.004, order=2, **options)
    return list(flow.run(ball_at([0] * (dimension - 1) + [-0.6], 0.6), 0.06 if dimension == 2 else 0.02))


@pytest.mark.parametrize("first_layer", [1e-5, 1e-4, 5e-4])
def test_a_cap_on_thin_layers_loses_area_at_twice_its_angle(tmp_path, first_layer):
    states = cap_on_layers(tmp_path, first_layer)
    assert states[-1].volume == pytest.approx(0.36 * (np.pi / 3 - np.sqrt(3) / 4) - 0.06 * 2 * np.pi / 3, rel=5e-3)
    assert np.concatenate([state.contact.angles for state in states]) == pytest.approx(60, abs=3)


@pytest.mark.parametrize(("first_layer", "dimension"), [(1e-4, 2), (5e-4, 2), (2e-4, 3)])
def test_a_cap_on_thin_layers_rests(tmp_path, first_layer, dimension):
    state = cap_on_layers(tmp_path, first_layer, dimension, preserve_volume=True)[-1]
    assert state.speed < (0.01 if dimension == 2 else 0.1)
    assert state.contact.angles == pytest.approx(60, abs=0.5 if dimension == 2 else 3)
    assert state.pressure == pytest.approx((dimension - 1) / 0.6, rel=0.01)


def test_a_mesh_that_moves_after_the_flow_is_made_is_refused():
    mesh = fd.UnitSquareMesh(16, 16)
    flow = cf.Flow(mesh, 90, 0.005)
    state = flow.start(ball_at(0, 0.6))
    mesh.coordinates.dat.data[:] *= 2
    for call in (lambda: flow.start(ball_at(0, 0.6)), lambda: flow.advance(state)):
        with pytest.raises(cf.InputError, match="coordinates have changed"):
            call()
    scaled = last(cf.Flow(mesh, 90, 0.005, order=2).run(ball_at(0, 1.2), 0.05))
    assert scaled.volume == pytest.approx(np.pi / 4 * (1.44 - 0.1), rel=1e-3)


@pytest.mark.parametrize("variant", ["alfeld", "iso"])
def test_coordinates_on_split_cells_are_refused(variant):
    square = fd.UnitSquareMesh(4, 4)
    space = fd.VectorFunctionSpace(square, "CG", 1, variant=variant)
    with pytest.raises(cf.InputError, match="split cells"):
        cf.Flow(fd.Mesh(fd.Function(space).interpolate(fd.SpatialCoordinate(square))), 90, 0.01)
