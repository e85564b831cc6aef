"""Fixed volume, forcing, gravity and resting shapes."""

import firedrake as fd
import numpy as np
import pytest
from cases import ball_at, last, mesh_of, resting_angle_errors, resting_radius_error
from scipy.integrate import solve_ivp

import capillary_fem as cf


@pytest.mark.parametrize("order", [1, 2])
def test_volume_is_kept_through_a_merge(order):
    def two_drops(points):
        return np.hypot(np.abs(points[:, 0]) - 0.5, points[:, 1]) - 0.35

    mesh = mesh_of("rectangle", 0.05, bounds=((-1.8, 1.8), (0, 0.7)))
    flow = cf.Flow(mesh, {3: 40, "default": 90}, 0.001, order=order, preserve_volume=True)
    states = list(flow.run(two_drops, 0.1))
    assert (states[0].components, states[-1].components) == (2, 1)
    assert states[0].volume == pytest.approx(np.pi * 0.35**2, rel=1e-4)
    assert max(abs(state.volume / states[0].volume - 1) for state in states) <= 1e-10


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("shape", "cell_size", "dimension"), [("disk", 0.05, 2), ("ball", 0.08, 3)])
def test_the_pressure_is_laplaces(order, shape, cell_size, dimension):
    flow = cf.Flow(mesh_of(shape, cell_size, radius=1), 90, 0.004, order=order, preserve_volume=True)
    assert last(flow.run(ball_at(0, 0.6), 0.012)).pressure == pytest.approx((dimension - 1) / 0.6, rel=2 * cell_size**2)


@pytest.mark.parametrize(("angle", "order", "limit"), [(45, 1, 1.5e-3), (150, 2, 1.5e-3)])
def test_the_resting_radius_on_a_flat_wall(angle, order, limit):
    assert resting_radius_error(angle, 2, 16, 0.02, order) <= limit


def test_the_resting_angle_on_a_curved_wall():
    fitted, reported = resting_angle_errors(120, 0.02)
    assert fitted <= 0.1
    assert reported <= 0.2


@pytest.mark.parametrize("form", ["function", "ufl"])
def test_forcing_in_space_and_time(form):
    mesh, time = mesh_of("disk", 0.05, radius=1), fd.Constant(0)
    x = fd.SpatialCoordinate(mesh)
    forcing = {
        "function": lambda points, t: 4 * np.cos(20 * t) + (points**2).sum(axis=1),
        "ufl": 4 * fd.cos(20 * time) + fd.dot(x, x),
    }[form]
    state = last(cf.Flow(mesh, 90, 0.002, order=2, forcing=forcing, time=time).run(ball_at(0, 0.5), 0.08))
    radius = solve_ivp(lambda t, r: -1 / r + 4 * np.cos(20 * t) + r**2, (0, 0.08), [0.5], rtol=1e-10).y[0, -1]
    assert np.abs(ball_at(0, radius)(state.interface.points)).max() < 2e-4


def test_a_free_drop_falls_at_the_speed_of_gravity_times_its_radius():
    """At first V = gravity·(x − centre) on a circle: a translation with the velocity R gravity."""
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 90, 0.002, order=2, preserve_volume=True, gravity=(0, -3))
    states = list(flow.run(ball_at([0, 0.2], 0.4), 0.1))
    assert np.abs(ball_at([0, 0.2 - 0.12], 0.4)(states[-1].interface.points)).max() < 2e-4
    for state, height in ((states[0], 0.2), (states[-1], 0.08)):
        assert state.energy == pytest.approx(2 * np.pi * 0.4 + 3 * height * np.pi * 0.16, rel=5e-4)


def test_a_moving_set_is_not_called_steady():
    flow = cf.Flow(mesh_of("disk", 0.1, radius=1), 90, 0.005)
    assert last(flow.run(ball_at(0, 0.7), 0.05, steady_tolerance=1e-3)).status == "finished"


@pytest.mark.parametrize(
    "drive",
    [{"angle": lambda points: 90 + 0.2 * points[:, 0]}, {"angle": 90, "gravity": (0.02, 0)}],
    ids=["angle", "gravity"],
)
def test_a_drop_that_slides_slowly_is_not_called_steady(drive):
    flow = cf.Flow(
        mesh_of("rectangle", 0.03, bounds=((-0.6, 0.6), (0, 0.6))), step=0.003, preserve_volume=True, **drive
    )
    assert last(flow.run(ball_at(0, 0.3), 0.1, steady_tolerance=3e-4)).status == "finished"


def test_a_sliver_of_a_last_step_does_not_spoil_the_pressure():
    flow = cf.Flow(mesh_of("disk", 0.08, radius=1), 90, 0.00333333, preserve_volume=True)
    state = last(flow.run(ball_at(0, 0.6), 0.02))
    assert (state.step, state.time) == (6, 0.02)
    assert state.pressure == pytest.approx(1 / 0.6, rel=0.01)
