"""Contact lines on an edge of the wall, and on a jump of its angle."""

import numpy as np
import pytest
from cases import ball_at, last, mesh_of, observed_order
from containers import pedestal

import capillary_fem as cf


def pinned_drop(kind, angle, cell_size, step=None, end=0.3, dimension=2):
    """A cap that meets y = 0 at |x| = 0.5: on a pedestal of 60°, or on a stripe of 40° in a wall of 120°."""
    radius = 0.5 / np.sin(np.radians(angle))
    cap = ball_at([0] * (dimension - 1) + [-radius * np.cos(np.radians(angle))], radius)
    if kind == "edge":
        mesh, wall = pedestal(cell_size, dimension), {1: 90, "default": 60}
    else:
        mesh = mesh_of("rectangle", cell_size, bounds=((0, 1), (0, 1)))
        wall = {1: 90, "default": lambda points: np.where(points[:, 0] < 0.5, 40.0, 120.0)}
    flow = cf.Flow(mesh, wall, step, order=2, preserve_volume=True)
    state = last(flow.run(lambda points: np.maximum(cap(points), -points[:, -1] - 1e-9), end))
    return state, np.abs(cap(state.interface.points)).max(), state.pressure * radius / (dimension - 1) - 1


CASES = [("edge", 80), ("edge", 110), ("edge", 140), ("stripe", 50), ("stripe", 80), ("stripe", 110)]


@pytest.mark.parametrize(("kind", "angle"), CASES)
@pytest.mark.parametrize("step", [None, pytest.param(0.005, marks=pytest.mark.verify)])
def test_a_pinned_cap_rests(kind, angle, step):
    state, error, pressure_error = pinned_drop(kind, angle, 0.02, step)
    contact = state.contact
    assert error < 1e-3
    assert abs(pressure_error) < 3e-3
    assert list(contact.pinned) == list(contact.points[:, 0] > 0.1)
    assert contact.angles[contact.pinned] == pytest.approx([angle], abs=1)
    assert list(contact.prescribed_angles[contact.pinned]) == [60 if kind == "edge" else 40]


@pytest.mark.parametrize(
    ("kind", "angle", "way"),
    [("edge", 148, 0), ("edge", 152, 1), ("stripe", 118, 0), ("stripe", 122, 1), ("stripe", 42, 0), ("stripe", 38, -1),
     ("edge", 62, 0), ("edge", 58, -1)],
)  # fmt: skip
def test_the_line_leaves_at_gibbss_angle(kind, angle, way):
    contact = pinned_drop(kind, angle, 0.02, end=0.5)[0].contact
    x, y = contact.points[contact.points[:, 0].argmax()]
    moved = x - 0.5 - y
    assert np.sign(moved) * (abs(moved) > 1e-3) == way


@pytest.mark.parametrize("order", [1, 2])
def test_a_spreading_drop_is_caught_by_the_edge(order):
    """Half a disk of radius 0.45 has the area of the cap of 80.9° over the whole pedestal."""
    flow = cf.Flow(pedestal(0.04, 2), {1: 90, "default": 60}, order=order, preserve_volume=True)
    state = last(flow.run(lambda p: np.maximum(ball_at(0, 0.45)(p), -p[:, 1] - 1e-9), steady_tolerance=1e-3))
    angles = np.radians(np.linspace(60, 90, 3001))
    exact = np.interp(
        np.pi * 0.45**2 / 2, (angles - np.sin(angles) * np.cos(angles)) / (2 * np.sin(angles)) ** 2, angles
    )
    assert state.pressure == pytest.approx(2 * np.sin(exact), rel=3e-3)
    assert state.contact.pinned.sum() == 1


@pytest.mark.verify
@pytest.mark.parametrize(("kind", "angle"), CASES)
def test_the_order_of_a_pinned_cap(kind, angle, figure):
    errors, pressures = np.array([pinned_drop(kind, angle, size, size / 4)[1:] for size in (0.05, 0.025, 0.0125)]).T
    listed = " ".join(f"{error:.1e}" for error in errors)
    figure(f"pinned, {kind}, {angle:3}°: {listed}: {observed_order(errors):.2f}, pressure {pressures[1]:.3%}")
    assert observed_order(errors) > 0.9


@pytest.mark.parametrize("cell_size", [0.08, pytest.param(0.04, marks=pytest.mark.verify)])
def test_a_cap_on_a_round_pedestal(cell_size, figure):
    state, error, pressure_error = pinned_drop("edge", 110, cell_size, 0.01, 0.1, dimension=3)
    figure(f"pinned in 3D, Δx = {cell_size}: {error:.1e}, pressure {pressure_error:.2%}")
    on_rim = state.contact.points[:, :2].min(axis=1) > 0.1
    assert error < 0.05 * cell_size
    assert abs(pressure_error) < 0.01
    assert state.contact.pinned[on_rim].all()
    assert state.contact.angles[on_rim] == pytest.approx(110, abs=3)
