"""A contact line stands between the receding and the advancing angle."""

import numpy as np
import pytest
from caps import cap, cap_radius, cap_volume, cosine, hysteresis, room, union
from cases import ball_at, last
from containers import pedestal
from scipy.optimize import brentq

import capillary_fem as cf

verify = pytest.mark.verify


def on_a_slope(load, step):
    """At 45°, with this part of the critical load. The first foot is one on which the drop can hold at 95%."""
    pull = load * (cosine(70) - cosine(100)) / cap_volume(80.5, 1)
    mesh = room(1 / 32, (-1.3, 2), (0, 1.3))
    flow = cf.Flow(mesh, step=step, order=2, **hysteresis(100, 70), preserve_volume=True, gravity=(pull, -pull))
    return flow, flow.start(cap(80.5, 1)), pull


def feet(state):
    return np.sort(state.contact.points[:, 0])


@pytest.mark.parametrize("steps", [60, pytest.param(1000, marks=verify)])
def test_a_drop_holds_below_the_critical_load(steps, figure):
    flow, first, pull = on_a_slope(0.95, 0.03)
    moves = []
    for state in flow.run(first, 0.03 * steps):
        moves.append(32 * np.abs(feet(state) - feet(first)).max())
    figure(f"held drop: the line moves {max(moves):.1e} cells in {steps} steps")
    assert max(moves) < 1e-3
    assert state.contact.pinned.all()
    back, front = cosine(state.contact.angles[state.contact.points[:, 0].argsort()])
    assert back - front == pytest.approx(pull * state.volume, rel=5e-3)
    assert state.force() == pytest.approx(np.array([pull, -pull]) * state.volume, rel=5e-3)


def test_a_drop_slides_above_the_critical_load(figure):
    flow, first, _ = on_a_slope(1.05, None)
    half_way = last(flow.run(first, 4))
    state = last(flow.run(half_way, 8))
    # The load beyond the critical one works against ∫ V² over the interface.
    ends = state.interface.points[state.interface.cells]
    drag = (np.diff(ends[..., 1]) ** 2 / np.linalg.norm(np.diff(ends, axis=1), axis=2)).sum()
    critical = 1.05 - (feet(state) - feet(half_way)) / 4 * drag / (cosine(70) - cosine(100))
    figure(f"sliding drop: its speed gives {critical.mean():.2%} of the critical load")
    assert critical == pytest.approx([1, 1], abs=0.01)
    assert sorted(state.contact.angles) == pytest.approx([70, 100], abs=0.3)
    assert not state.contact.pinned.any()


def angle_of_cap(volume, foot, dimension):
    return brentq(lambda angle: cap_volume(angle, foot / np.sin(np.radians(angle)), dimension) - volume, 1, 179)


@pytest.mark.parametrize(
    ("kind", "tolerance"),
    [("2D", 0.5), pytest.param("axisymmetric", 0.5, marks=verify), pytest.param("3D", 2, marks=verify)],
)
def test_an_evaporating_cap_keeps_its_foot_and_then_its_angle(kind, tolerance, figure):
    dimension, cell_size = (3, 1 / 12) if kind == "3D" else (2, 1 / 32)
    body = 2 if kind == "2D" else 3
    mesh = room(cell_size, *[(0, 1.3)] * dimension)
    options = {"preserve_volume": True, "volume_factor": lambda t: 1 - 0.04 * t, "axisymmetric": kind == "axisymmetric"}
    flow = cf.Flow(mesh, **hysteresis(100, 60, dimension), **options)
    pinned, receding, foot_errors = [], [], []
    for state in flow.run(cap(90, 1, dimension=dimension), 18):
        contact, volume = state.contact, cap_volume(90, 1, body) * (1 - 0.04 * state.time)
        rows = contact.points[:, -1] < 1e-9
        feet = np.linalg.norm(contact.points[rows], axis=1)
        angle = np.average(contact.angles[rows], weights=contact.weights[rows])
        if angle_of_cap(volume, 1, body) > 60 + 2 * tolerance + 1:
            pinned.append(abs(feet.mean() - 1) / cell_size)
            assert contact.pinned[rows].mean() > 0.9
        elif feet.mean() < 1 - 0.02 * cell_size - (dimension - 2) * 0.1 * cell_size:
            receding.append(abs(angle - 60))
            foot_errors.append(feet.mean() / (cap_radius(60, volume, body) * np.sin(np.pi / 3)) - 1)
    figure(f"evaporation, {kind}: foot {max(pinned):.1e} cells, then angle {max(receding):.2f}°, {state.step} steps")
    assert max(pinned) < (1e-3 if dimension == 2 else 0.03)
    assert max(receding) < tolerance
    assert np.abs(foot_errors).max() < 0.02
    assert feet.mean() < 0.85


@pytest.mark.parametrize(("start", "final"), [(130, 100), (40, 70), (85, 85)])
def test_a_cap_moves_to_the_nearer_bound(start, final):
    flow = cf.Flow(room(1 / 24, (0, 1.6), (0, 1.6)), **hysteresis(100, 70), preserve_volume=True)
    state = last(flow.run(cap(start, cap_radius(start, 1)), steady_tolerance=1e-3))
    assert state.status == "steady"
    assert feet(state)[-1] == pytest.approx(cap_radius(final, 1) * np.sin(np.radians(final)), rel=5e-3)


def test_the_plain_step_holds_a_line_too():
    """Without a kept volume, a pinned arc flattens until it has the receding angle."""
    flow = cf.Flow(room(1 / 32, (0, 1.3), (0, 1.3)), step=0.004, **hysteresis(100, 60))
    states = list(flow.run(cap(90, 1), 0.3))
    angles = np.array([state.contact.angles[state.contact.points[:, 0].argmax()] for state in states])
    moves = np.array([1 - feet(state)[-1] for state in states])
    assert moves[angles > 62].max() < 1e-4
    assert angles[moves > 0.01] == pytest.approx(60, abs=1.5)
    assert moves[-1] > 0.03


def test_each_drop_is_held_with_its_own_pressure():
    flow = cf.Flow(room(1 / 32, (-1.2, 1.2), (0, 0.8)), **hysteresis(110, 50), friction=0.1, preserve_volume="each")
    state = last(flow.run(union(cap(60, 0.6, -0.5), cap(100, 0.35, 0.6)), steady_tolerance=1e-3))
    assert state.contact.pinned.all()
    assert [drop.pressure for drop in state.drops] == pytest.approx([1 / 0.6, 1 / 0.35], rel=1e-2)  # at 11 cells


@pytest.mark.parametrize(("angle", "leaves"), [(140, False), (160, True)])
def test_on_an_edge_the_advancing_angle_counts(angle, leaves):
    """Gibbs's bound is 60° + 90°. With the mean angle it would be 133°."""
    radius = 0.3 / np.sin(np.radians(angle))
    ball = ball_at([0.0, -0.5 / np.tan(np.radians(angle))], radius * 0.5 / 0.3)
    mesh = pedestal(0.03, 2)
    walls = {"advancing": {1: 90, "default": 60}, "receding": {1: 90, "default": 15}}
    flow = cf.Flow(mesh, **walls, preserve_volume=True)
    points = last(flow.run(lambda p: np.maximum(ball(p), -p[:, 1] - 1e-9), 0.05)).contact.points
    assert (points[:, 1].min() < -1e-3) == leaves
