"""Splits, merges, attachment, and the two ways in which a flow ends by itself."""

import numpy as np
import pytest
from cases import ball_at, last, mesh_of

import capillary_fem as cf

both_orders = pytest.mark.parametrize("order", [1, 2])


def largest_rise(states):
    return np.diff([state.energy for state in states]).max() / states[0].interface_area


def without_repeats(values):
    return [value for index, value in enumerate(values) if index == 0 or value != values[index - 1]]


@both_orders
def test_a_dumbbell_pinches_into_two_pieces_that_vanish(order):
    def dumbbell(points):
        x, radius = np.abs(points[:, 0]), np.hypot(points[:, 1], points[:, 2])
        return np.minimum(np.hypot(x - 0.6, radius) - 0.4, np.maximum(radius - 0.15, x - 0.6))

    mesh = mesh_of("box", 0.07, bounds=((-1.2, 1.2), (-0.6, 0.6), (-0.6, 0.6)))
    states = list(cf.Flow(mesh, 90, 0.002, order=order).run(dumbbell, 0.1))
    assert without_repeats([state.components for state in states]) in ([1, 2, 0], [1, 2, 1, 0])
    assert states[-1].status == "vanished"
    assert states[-1].time == pytest.approx(0.4**2 / 4, abs=0.008)
    assert largest_rise(states) < 1e-4


@both_orders
def test_a_set_that_reaches_the_wall_attaches_and_takes_up_its_angle(order):
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 60, 0.002, order=order, forcing=4)
    states = list(flow.run(ball_at([0, -0.4], 0.45), 0.12))
    assert states[0].wetted_area == 0
    assert states[-1].wetted_area > 1
    assert states[-1].contact.angles == pytest.approx([60, 60], abs=2)


@both_orders
def test_energy_falls_through_an_attachment(order):
    def ellipse(points):
        return np.hypot(points[:, 0] / 0.8, (points[:, 1] - 0.32) / 0.2) - 1

    mesh = mesh_of("rectangle", 0.04, bounds=((-1.4, 1.4), (0, 1)))
    states = list(cf.Flow(mesh, {3: 60, "default": 90}, 0.002, order=order, preserve_volume=True).run(ellipse, 0.3))
    assert states[1].wetted_area == 0 < states[-1].wetted_area
    assert states[-1].contact.angles == pytest.approx([60, 60], abs=1)
    assert largest_rise(states) < 1e-4


@both_orders
def test_a_set_fills_the_container_when_its_hole_closes(order):
    hole = ball_at(0, 0.4)
    states = list(cf.Flow(mesh_of("disk", 0.06, radius=1), 90, 0.002, order=order).run(lambda p: -hole(p), 1))
    assert [state.components for state in states] == [1] * len(states)
    assert states[-1].status == "filled"
    assert states[-1].time == pytest.approx(0.08, abs=0.01)
    assert states[-1].volume == pytest.approx(np.pi, rel=1e-3)
    assert states[-1].wetted_area == pytest.approx(2 * np.pi, rel=1e-3)
    assert len(states[-1].interface.cells) == 0


@pytest.mark.parametrize("band", [True, False])
@pytest.mark.parametrize("angle", [20, 160])
def test_no_phase_is_born_in_a_corner_that_breaks_concus_finn(angle, band):
    drop, sign = ball_at(0.15, 0.08), np.sign(90 - angle)
    flow = cf.Flow(mesh_of("rectangle", 0.005, bounds=((0, 0.3), (0, 0.3))), angle, 5e-4, band=band)
    state = flow.advance(flow.start(lambda points: sign * drop(points)))
    assert len(state.contact.points) == 0
    assert np.abs(drop(state.interface.points)).max() < 0.01


def test_components_count_pieces_of_the_set():
    flow = cf.Flow(mesh_of("disk", 0.06, radius=1), 90, 0.001)
    assert flow.start(lambda points: np.abs(points[:, 0]) - 0.3).components == 1
    assert flow.start(lambda points: 0.3 - np.abs(points[:, 0])).components == 2
    assert flow.start(lambda points: np.cos(8 * np.linalg.norm(points, axis=1))).components == 1 + 1
    assert last(flow.run(lambda points: np.abs(ball_at(0, 0.5)(points)) - 0.2, 0.002)).components == 1
