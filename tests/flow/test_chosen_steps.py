"""Steps that the program chooses, and the stop at rest."""

import numpy as np
import pytest
from cases import PROBLEMS, ball_at, last, mesh_of
from scipy.integrate import solve_ivp

import capillary_fem as cf


def box(points):
    return np.maximum(np.abs(points[:, 0]) - 0.4, points[:, 1] - 0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("angle", [30, 150, *(pytest.param(each, marks=pytest.mark.verify) for each in (60, 90, 120))])
def test_a_drop_comes_to_rest_from_a_box(angle, figure):
    flow = cf.Flow(
        mesh_of("rectangle", 0.02, bounds=((-1.2, 1.2), (0, 1))), {3: angle, "default": 90}, preserve_volume=True
    )
    state, theta = last(flow.run(box, steady_tolerance=1e-4)), np.radians(angle)
    figure(f"from a box to rest, {angle:3}°: {state.step} steps")
    assert (state.status, state.step <= 60) == ("steady", True)
    assert state.pressure == pytest.approx(np.sqrt((theta - np.sin(theta) * np.cos(theta)) / 0.4), rel=2e-3)


def test_the_error_follows_the_tolerance():
    problem = PROBLEMS["drop-120"]
    loose, tight = (last(problem.chosen_states(tolerance=tolerance)) for tolerance in (2e-3, 2e-3 / 9))
    assert 1.8 < tight.step / loose.step < 3.3
    assert problem.error(tight) < 0.5 * problem.error(loose) < 2e-3


def test_a_circle_vanishes_on_time():
    state = last(cf.Flow(mesh_of("disk", 0.03, radius=1), 90).run(ball_at(0, 0.5), 1))
    assert (state.status, state.time) == ("vanished", pytest.approx(0.125, rel=0.01))


def test_a_pulse_of_the_forcing_is_not_stepped_over():
    def pulse(time):
        return 5 * np.exp(-(((time - 0.7) / 0.01) ** 2))

    mesh = mesh_of("rectangle", 0.02, bounds=((0, 1), (0, 0.2)))
    state = last(cf.Flow(mesh, 90, forcing=lambda _, time: pulse(time)).run(lambda points: points[:, 0] - 0.4, 1))
    assert state.volume / 0.2 == pytest.approx(0.4 + 0.05 * np.sqrt(np.pi), abs=3e-3)


def test_advance_takes_the_steps_of_a_run():
    flow = cf.Flow(mesh_of("disk", 0.08, radius=1), 60)
    states = list(flow.run(lambda points: points[:, 0], 0.1))
    assert flow.advance(states[4]).time == states[5].time


@pytest.mark.parametrize("step", [0.02, None])
def test_a_slow_rise_is_followed_to_jurins_height(step):
    mesh = mesh_of("rectangle", 0.01, bounds=((0, 0.02), (0, 1.4)))
    flow = cf.Flow(mesh, {1: 89.5, 2: 89.5, "default": 90}, step, gravity=(0, -1))
    state = last(flow.run(lambda points: points[:, 1] - 0.7, 30, steady_tolerance=1e-4))
    assert (state.status, state.volume / 0.02) == ("steady", pytest.approx(100 * np.cos(np.radians(89.5)), abs=1e-4))


def test_a_drop_that_slides_along_an_ellipse_is_not_steady_before_its_end():
    flow = cf.Flow(mesh_of("ellipse", 0.05, semi_axes=(1.3, 1)), 90, preserve_volume=True)
    state = last(flow.run(ball_at([0.3, -0.97], 0.45), steady_tolerance=1e-3))
    assert abs(state.contact.points[:, 1].sum()) < 0.01


def test_a_film_that_creeps_is_not_steady():
    flow = cf.Flow(mesh_of("rectangle", 0.02, bounds=((0, 1), (0, 0.1))), 90, 0.01, forcing=1e-3)
    state = last(flow.run(lambda points: points[:, 0] - 0.4, 0.5, steady_tolerance=1e-4))
    assert state.status == "finished"


def test_a_forcing_in_time_with_chosen_steps():
    flow = cf.Flow(mesh_of("disk", 0.03, radius=1), 90, forcing=lambda _, time: 4 * np.cos(20 * time))
    radius = solve_ivp(lambda t, r: -1 / r + 4 * np.cos(20 * t), (0, 0.08), [0.5], rtol=1e-10).y[0, -1]
    assert np.abs(ball_at(0, radius)(last(flow.run(ball_at(0, 0.5), 0.08)).interface.points)).max() < 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda mesh: cf.Flow(mesh, 90, 0.01, tolerance=1e-3), "not both"),
        (lambda mesh: cf.Flow(mesh, 90, tolerance=0), "tolerance must be a positive"),
        (lambda mesh: cf.Flow(mesh, 90).run(ball_at(0, 0.5)), "needs an end"),
        (lambda mesh: cf.FunctionFlow(mesh, 90, None), "step must be given"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(cf.InputError, match=message):
        call(mesh_of("disk", 0.1, radius=1))
