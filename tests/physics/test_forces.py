"""The force of a set on the wall's patches."""

import numpy as np
import pytest
from caps import cap, cap_volume, cosine, on_floor, room
from cases import last
from reference import resting_shapes

import capillary_fem as cf


def at_rest(flow, level_set, tolerance=1e-4):
    state = last(flow.run(level_set, steady_tolerance=tolerance))
    assert state.status == "steady"
    return state


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_resting_drop_presses_with_its_weight(axisymmetric, figure):
    mesh = room(1 / 32, (0, 1.8), (0, 1.3))
    flow = cf.Flow(mesh, on_floor(70), preserve_volume=True, gravity=(0, -2), axisymmetric=axisymmetric)
    state = at_rest(flow, cap(90, 1))
    error = state.force()[1] / (-2 * cap_volume(90, 1, 2 + axisymmetric) / (2 - axisymmetric)) - 1
    figure(f"weight, {'axisymmetric' if axisymmetric else '2D'}: {error:.3%}")
    assert abs(error) < 1e-3
    if (
        not axisymmetric
    ):  # the mirror wall holds the half drop against the floor's pull, which the pressure leaves alone
        assert [state.force(3)[0], state.force(1)[0]] == pytest.approx([-cosine(70), cosine(70)], rel=1e-3)


@pytest.mark.parametrize(("dimension", "tolerance"), [(2, 2e-3), pytest.param(3, 1e-2, marks=pytest.mark.verify)])
def test_a_bridge_between_plates(dimension, tolerance, figure):
    """In 3D a quarter will do."""
    bottom, mesh = 2 * dimension - 1, room(1 / (32, 14)[dimension - 2], *[(0, 1.5)] * (dimension - 1), (0, 1))
    angles = {bottom: 40, bottom + 1: 70, "default": 90}
    flow = cf.Flow(mesh, angles, preserve_volume=True, axisymmetric=dimension == 2)
    state = at_rest(flow, lambda points: np.linalg.norm(points[:, :-1], axis=1) - 1, 1e-3)
    exact = resting_shapes.plate_bridge(1, np.pi, 40, 70).force
    errors = np.array([state.force(bottom)[-1], -state.force(bottom + 1)[-1]]) * (1, 4)[dimension - 2] / exact - 1
    figure(f"force of a bridge between plates, {dimension}D: {np.abs(errors).max():.3%}")
    assert np.abs(errors).max() < tolerance


def test_a_moving_set_pulls_with_its_angle():
    """Without a pressure, only the tension acts."""
    flow = cf.Flow(room(1 / 32, (0, 1), (-1, 1)), {2: 50, "default": 90}, 0.01, order=2)
    state = last(flow.run(lambda points: points[:, 1], 0.2))
    assert state.force(2) == pytest.approx([-np.sin(np.radians(50)), -cosine(50)], abs=3e-3)
    assert np.isnan(flow.start(lambda points: points[:, 1]).force()).all()
    with pytest.raises(cf.InputError, match="marker 9"):
        state.force(9)
