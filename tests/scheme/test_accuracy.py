"""Errors against exact solutions and front tracking."""

import numpy as np
import pytest
from cases import PROBLEMS, ball_at, last, mesh_of, observed_order, wall_drop
from jobs import ROOT
from reference import front_tracking

import capillary_fem as cf

# The largest error allowed with order 1 and order 2.
LIMITS = {
    "circle": (1.3 * 6.1e-4, 5e-5),
    "soliton": (1.3 * 1.8e-3, 1e-4),
    "drop-60": (1.3 * 6.6e-3, 6e-4),
    "drop-120": (1.3 * 7.1e-4, 2e-4),
    "ellipse": (1.3 * 2.0e-3, 2e-4),
    "ball": (1.3 * 1.5e-2, 3e-3),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", LIMITS)
def test_error_and_newton_iterations(name, order):
    error, iterations = PROBLEMS[name].solve(order=order)
    assert error <= LIMITS[name][order - 1]
    assert iterations <= 20


@pytest.mark.parametrize(("order", "least", "most"), [(1, 0.9, 1.2), (2, 1.8, 2.6)])
def test_order_on_a_curved_wall(order, least, most):
    errors = [PROBLEMS["drop-120"].solve(0.08 / 2**level, 10 * 2**level, order=order)[0] for level in range(3)]
    assert least <= observed_order(errors) <= most


@pytest.mark.parametrize("preserve_volume", [False, True])
@pytest.mark.parametrize("order", [1, 2])
def test_the_unit_of_length_does_not_matter(order, preserve_volume):
    def final_points(scale):
        mesh = mesh_of("disk", 0.08 * scale, radius=scale)
        flow = cf.Flow(mesh, 60, 0.01 * scale**2, order=order, preserve_volume=preserve_volume)
        state = last(flow.run(ball_at([0, -scale], 0.8 * scale), 0.1 * scale**2))
        return np.sort(state.interface.points / scale, axis=0)

    for scale in (1e-4, 1e4):
        np.testing.assert_allclose(final_points(scale), final_points(1), atol=1e-7)


@pytest.mark.parametrize(("order", "steps"), [(1, 40), (2, 40), (2, 1000)])
def test_small_steps_do_no_harm(order, steps):
    assert PROBLEMS["circle"].solve(0.08, steps, order=order)[0] < 2e-3


def test_a_very_short_step_still_moves_the_interface():
    flow = cf.Flow(mesh_of("rectangle", 0.1, bounds=((0, 1), (0, 1))), 90, 1e-9, forcing=3)
    state = flow.advance(flow.start(lambda points: points[:, 0] - 0.47))
    assert state.volume - 0.47 == pytest.approx(3e-9, rel=0.01)


@pytest.mark.parametrize(("angle", "limit"), [(10, 3e-4), (20, 3e-4), (160, 1e-3), (170, 1e-3)])
def test_extreme_angles(angle, limit):
    assert wall_drop(angle, 40, 0.05).solve(0.02, 20, order=2)[0] < limit


def test_a_drop_on_a_flat_wall_loses_area_at_twice_its_angle():
    mesh, patches = cf.shape_mesh("rectangle", 0.04, bounds=((-1.2, 1.2), (0, 1)))
    flow = cf.Flow(mesh, {patches["bottom"]: 50, "default": 90}, 0.004, order=2)
    states = list(flow.run(ball_at([0, -np.cos(np.radians(50))], 1), 0.08))
    assert (states[0].volume - states[-1].volume) / 0.08 == pytest.approx(2 * np.radians(50), rel=2e-3)


def test_the_outside_of_a_curved_wall():
    """Radial lines meet both walls of an annulus at 90°, and stay where they are."""
    mesh, _ = cf.file_mesh(ROOT / "meshes" / "annulus.msh")
    state = last(cf.Flow(mesh, 90, 0.005, order=2).run(lambda points: points @ [0.6, 0.8], 0.1))
    assert np.abs(state.interface.points @ [0.6, 0.8]).max() < 1e-3


def test_a_last_shorter_step_keeps_second_order():
    problem = PROBLEMS["circle"]
    states = list(cf.Flow(problem.mesh(0.04), 90, 0.0047, order=2).run(problem.level_set, problem.end))
    assert states[-1].time == problem.end
    assert [state.step for state in states] == list(range(23))
    assert problem.error(states[-1]) < 2e-4


def test_the_reference_solver_keeps_a_resting_chord():
    start = front_tracking.chord((1, 1), 0.5)
    curve = front_tracking.track(start, (1, 1), lambda x, y: 120 + 0 * x, 0.05, steps=20)
    assert np.abs(curve[:, 0] - 0.5).max() < 1e-9
