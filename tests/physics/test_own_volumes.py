"""Drops that each keep their volume, and volumes that change in time."""

import firedrake
import numpy as np
import pytest
from caps import cap, cap_radius, cap_volume, on_floor, room, union
from cases import ball_at, fit_sphere, last, mesh_of
from containers import write_grid, write_u_shape

import capillary_fem as cf


def volumes(state):
    return np.array([drop.volume for drop in state.drops])


def test_three_drops_rest_side_by_side(figure):
    flow = cf.Flow(room(1 / 32, (-4.2, 4.8), (0, 1.7)), on_floor(70), preserve_volume="each")
    first = flow.start(union(cap(90, 0.8, -2.8), cap(90, 1.2, 0.1), cap(90, 1, 3.2)))
    state = last(flow.run(first, steady_tolerance=1e-4))
    errors = np.array([drop.pressure for drop in state.drops]) * cap_radius(70, volumes(first)) - 1
    figure(f"three drops: pressures {np.abs(errors).max():.3%}, {state.step} steps")
    assert state.status == "steady"
    assert [drop.number for drop in state.drops] == [1, 2, 3]
    assert volumes(state) == pytest.approx(volumes(first), rel=1e-9)
    assert volumes(first) == pytest.approx(cap_volume(90, np.array([0.8, 1.2, 1])), rel=1e-5)
    assert np.abs(errors).max() < 1e-3
    assert [drop.centroid[0] for drop in state.drops] == pytest.approx([-2.8, 0.1, 3.2], abs=0.03)


@pytest.mark.parametrize("step", [None, pytest.param(0.004, marks=pytest.mark.verify)])
def test_two_drops_that_touch_end_as_one_cap(step, figure):
    flow = cf.Flow(room(1 / 32, (-2.4, 2.2), (0, 1.3)), on_floor(60), step, order=2, preserve_volume="each")
    states = list(flow.run(union(cap(90, 0.7, -0.85), cap(90, 0.5, 0.6)), steady_tolerance=1e-3))
    numbers = [tuple(drop.number for drop in state.drops) for state in states]
    assert list(dict.fromkeys(numbers)) == [(1, 2), (3,)]
    for state in states:
        assert volumes(state) == pytest.approx(volumes(states[0]) if state.components == 2 else states[0].volume, 1e-9)
    radius = cap_radius(60, states[0].volume)
    error = fit_sphere(states[-1].interface.points)[1] / radius - 1
    figure(f"merged drops, step {step}: radius {error:.3%}, {len(states)} steps")
    assert abs(error) < 2e-3
    assert states[-1].drops[0].pressure == pytest.approx(1 / radius, rel=2e-3)


def test_a_drop_that_splits_shares_its_volume_as_it_lies():
    def thread(points):
        return np.maximum(points[:, 0] - 0.1, np.abs(points[:, 1]) - 0.6)

    mesh = cf.shape_mesh("rectangle", 0.025, axisymmetric=True, bounds=((0, 0.7), (-1.3, 1.2)))[0]
    flow = cf.Flow(mesh, 90, preserve_volume="each", axisymmetric=True)
    states = list(flow.run(union(ball_at([0, -0.7], 0.4), ball_at([0, 0.7], 0.3), thread), 0.1))
    final = states[-1]
    assert [state.volume for state in states[-3:]] == pytest.approx([states[0].volume] * 3, rel=1e-9)
    assert min(drop.number for drop in final.drops) > 1
    assert volumes(final) == pytest.approx(volumes(states[-3]), rel=1e-9)
    radii = np.cbrt(volumes(final) * 3 / (4 * np.pi))
    assert sorted(radii) == pytest.approx([0.3, 0.4], abs=0.03)
    assert [drop.pressure for drop in final.drops] == pytest.approx(2 / radii, rel=5e-3)


def test_a_bubble_belongs_to_the_drop_around_it():
    def ring(points):
        return np.maximum(ball_at([0.45, 0], 0.35)(points), -ball_at([0.45, 0], 0.15)(points))

    flow = cf.Flow(room(0.025, (-1, 1), (-0.6, 0.6)), 90, preserve_volume="each")
    first = flow.start(union(ball_at([-0.5, 0], 0.4), ring))
    areas = np.array([0.4**2, 0.35**2 - 0.15**2]) * np.pi
    assert volumes(first) == pytest.approx(areas, rel=1e-3)
    final = last(flow.run(first, 0.03))
    assert volumes(final) == pytest.approx(volumes(first), rel=1e-9)
    assert [drop.pressure for drop in final.drops] == pytest.approx(np.sqrt(np.pi / areas), rel=1e-2)


def test_drops_on_two_sides_of_a_thin_wall(tmp_path):
    mesh, _ = cf.file_mesh(write_u_shape(tmp_path / "mesh.vtu"))
    top, middle = mesh.coordinates.dat.data_ro.max(axis=0)[1], mesh.coordinates.dat.data_ro[:, 0].mean()
    flow = cf.Flow(mesh, 90, 0.002, preserve_volume="each")
    first = flow.start(
        lambda p: np.where(p[:, 0] < middle, 0.71, 0.76) * top - p[:, 1] + 0.1 * np.abs(p[:, 0] - middle)
    )
    final = last(flow.run(first, 0.02))
    assert len(first.drops) == 2
    assert volumes(final) == pytest.approx(volumes(first), rel=1e-9)
    assert final.interface_area < first.interface_area


@pytest.mark.parametrize("kept", [True, "each"])
def test_a_growing_circle_has_the_pressure_of_its_curvature_and_speed(kept):
    mesh = mesh_of("disk", 0.03, radius=1)
    time = firedrake.Constant(0)
    factor = (lambda t: 1 + 5 * t) if kept is True else 1 + 5 * time
    state = last(cf.Flow(mesh, 90, preserve_volume=kept, volume_factor=factor, time=time).run(ball_at(0, 0.4), 0.2))
    radius = 0.4 * np.sqrt(2)
    assert state.volume == pytest.approx(np.pi * radius**2, rel=1e-4)
    assert state.pressure == pytest.approx(1 / radius + 0.4**2 * 5 / (2 * radius), rel=3e-3)
    assert state.energy_rises == state.retaken_steps == 0


@pytest.mark.parametrize(("kept", "step"), [(True, None), ("each", 0.01)])
def test_drops_evaporate_to_nothing(kept, step):
    flow = cf.Flow(room(0.04, (-1, 1), (0, 0.7)), 90, step, preserve_volume=kept, volume_factor=lambda t: 1 - 10 * t)
    with pytest.warns(cf.CapillaryWarning, match="removed a drop"):
        state = last(flow.run(union(cap(90, 0.4, -0.4), cap(90, 0.2, 0.5)), 1))
    assert state.status == "vanished"
    assert 0.09 < state.time < 0.1001


def test_a_pulse_of_volume_is_not_stepped_over():
    def pulse(t):
        return 1 + 0.3 * np.exp(-(((t - 0.3) / 0.01) ** 2))

    flow = cf.Flow(mesh_of("disk", 0.05, radius=1), 90, preserve_volume=True, volume_factor=pulse)
    sizes = [state.volume for state in flow.run(ball_at(0, 0.6), 0.4)]
    assert max(sizes) / sizes[0] > 1.28


def test_a_drop_is_too_small_by_its_own_cells(tmp_path):
    """The cells are 0.05 times the distance from the origin. Of two equal drops, only that among coarse cells goes."""
    place = lambda x, y: (np.exp(x) * np.cos(y), np.exp(x) * np.sin(y))  # noqa: E731
    path = write_grid(tmp_path / "graded.msh", np.linspace(-2.8, 0.7, 71), np.linspace(-0.8, 0.8, 33), place=place)
    balls = ball_at((0.14, 0), 0.03), ball_at((0.8, 0), 0.35), ball_at((np.exp(0.4), 0), 0.03)
    flow = cf.Flow(cf.file_mesh(path)[0], 90, 1e-5, preserve_volume="each")
    first = flow.start(union(*balls))
    with pytest.warns(cf.CapillaryWarning, match="removed a drop"):
        state = last(flow.run(first, 3e-5))
    assert first.region.cell_size > 0.03 / 1.5 and len(first.drops) == 3
    assert volumes(state) == pytest.approx(volumes(first)[:2], rel=1e-9)
