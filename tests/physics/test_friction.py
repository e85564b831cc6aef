"""Friction at the contact line, and an angle that changes in time."""

import firedrake
import numpy as np
import pytest
from caps import cap, cap_radius, cap_volume, cosine, hysteresis, on_floor, room
from cases import ball_at, last, mesh_of
from scipy.optimize import brentq

import capillary_fem as cf


@pytest.mark.parametrize(("angle", "friction", "step"), [(45, 0.5, None), (150, 0.2, 0.01), (20, 5, 0.01)])
def test_the_solitons_speed(angle, friction, step, figure):
    speed = brentq(lambda c: friction * c - cosine(angle) + np.sin(c), -1.5, 1.5)
    walls = {"angle": {2: angle, "default": 90}, "friction": {2: friction}}
    flow = cf.Flow(room(1 / 32, (0, 1), (-1.2, 1.2)), step=step, order=2, **walls)
    early = last(flow.run(lambda p: p[:, 1] + np.log(np.cos(speed * np.minimum(p[:, 0], 1.1))) / speed, 0.2))
    late = last(flow.run(early, 0.6))
    error = (late.volume - early.volume) / 0.4 / speed - 1
    figure(f"soliton at {angle}° with friction {friction}: speed {error:.3%}")
    assert abs(error) < 1e-3


@pytest.mark.parametrize("kind", ["2D", "axisymmetric", pytest.param("3D", marks=pytest.mark.verify)])
def test_a_slow_line_leaves_the_drop_a_cap(kind):
    """With a large friction the foot follows an ODE, in which the advancing angle counts."""
    dimension, body, friction = 2 + (kind == "3D"), 3 - (kind == "2D"), 25
    angles = np.linspace(110, 80, 301)
    feet = cap_radius(angles, cap_volume(110, 0.8, body), body) * np.sin(np.radians(angles))
    end = np.trapezoid(friction / (cosine(50) - cosine(angles)), feet)
    mesh = room(0.04 if dimension == 2 else 0.08, *[(0, 1.4)] * dimension)
    options = {"preserve_volume": True, "axisymmetric": kind == "axisymmetric"}
    flow = cf.Flow(mesh, **hysteresis(50, 30, dimension), friction={3 if dimension == 2 else 5: friction}, **options)
    points = last(flow.run(cap(110, 0.8, dimension=dimension), end)).contact.points
    foot = np.linalg.norm(points[points[:, -1] < 1e-9], axis=1).mean()
    assert foot - feet[0] == pytest.approx(feet[-1] - feet[0], rel=0.04)


@pytest.mark.parametrize("sign", [1, -1], ids=["drop", "bubble"])
def test_a_film_that_friction_leaves_behind_is_reported_in_time(sign):
    """The foot recedes at no more than 1/ζ, so the warning must come before the mesh lets it go faster."""
    friction, radius = 2, 0.5
    flow = cf.Flow(room(0.04, (-1, 1), (0, 1)), 90, 0.004, order=2, friction=friction)
    with pytest.warns(cf.CapillaryWarning, match="less than half a cell thick"):
        states = flow.run(lambda points: sign * ball_at([0, 0], radius)(points), 1)
        state = next(state for state in states if any("film" in message for message in state.warnings))
    assert state.time > radius**2 / 2  # when it would be gone without friction
    assert np.abs(state.contact.points[:, 0]).min() > radius - state.time / friction


def test_friction_does_not_keep_a_drop_from_the_wall():
    flow = cf.Flow(room(0.03, (0, 1), (0, 1.2)), on_floor(60), friction={3: 2.0}, forcing=4.5)
    states = list(flow.run(ball_at([0, 0.45], 0.35), 0.06))
    touched = next(index for index, state in enumerate(states) if state.contact.points[:, 1].min() < 1e-9)
    radii = np.array([0.39, 0.45])  # from two cells away
    times = (radii - 0.35) / 4.5 + np.log((4.5 * radii - 1) / (4.5 * 0.35 - 1)) / 4.5**2
    assert times[0] < states[touched].time
    assert states[touched - 1].time < 1.02 * times[1]


@pytest.mark.parametrize("form", ["function", "UFL"])
def test_an_angle_that_changes_in_time(form):
    """The line of a flat level follows the heat equation while the angle is near 90°: u_x = 0.5 t at the wall."""
    mesh, time = mesh_of("rectangle", 0.03, bounds=((0, 1), (-0.3, 0.3))), firedrake.Constant(0)
    rate = np.degrees(0.5)
    angle = (lambda points, t: 90 - rate * t) if form == "function" else 90 - rate * time
    state = last(cf.Flow(mesh, {2: angle, "default": 90}, 0.01, order=2, time=time).run(lambda p: p[:, 1], 0.1))
    row = state.contact.points[:, 0].argmax()
    assert state.contact.points[row, 1] == pytest.approx(0.5 * 4 * 0.1**1.5 / (3 * np.sqrt(np.pi)), rel=1e-2)
    assert state.contact.prescribed_angles[row] == pytest.approx(90 - rate * 0.1)
    assert state.volume - 0.3 == pytest.approx(0.5 * 0.1**2 / 2, rel=2e-2)
