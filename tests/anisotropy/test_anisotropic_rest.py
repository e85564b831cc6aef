"""Resting states, forces and stability. Stretching the axes by an elliptic energy's semi-axes makes it isotropic."""

import numpy as np
import pytest
from anisotropic_cases import (
    ENERGIES,
    HEXAGON,
    cubic,
    energy_of,
    mobility,
    of_normals,
    rest_on_floor,
    winterbottom_error,
)
from caps import cap_radius
from cases import ball_at, last, mesh_of
from scipy.optimize import brentq

import capillary_fem as cf

A, B = 1.25, 0.8
FOUR_FOLD, ELLIPTIC = energy_of("4-fold"), energy_of("elliptic")
verify = pytest.mark.verify


@pytest.mark.parametrize(
    ("name", "energy", "cell_size", "dimension", "bound"),
    [
        ("4-fold", FOUR_FOLD, 0.025, 2, 3e-3),
        pytest.param("hexagon", HEXAGON, 0.025, 2, 2e-2, marks=verify),
        pytest.param("cubic", cubic, 0.05, 3, 1e-2, marks=verify),
    ],
)
def test_winterbottom_s_shape(name, energy, cell_size, dimension, bound, figure):
    state = rest_on_floor(energy, 110, cell_size, dimension, mobility="energy")
    error, radius = winterbottom_error(state, energy, 110)
    figure(f"anisotropy: Winterbottom, {name}: {error:.2%}")
    assert state.status == "steady"
    assert error < bound
    assert state.pressure == pytest.approx((dimension - 1) / radius, rel=bound)
    assert state.energy == pytest.approx(dimension * state.volume / radius, rel=bound)
    if isinstance(energy, cf.Crystal):
        with pytest.raises(cf.InputError, match="no second variation"):
            state.stability()
    else:
        assert state.stability().verdict == "stable"


def test_a_meniscus_takes_young_s_angle_and_pulls_with_the_cahn_hoffman_vector():
    mesh, patches = cf.shape_mesh("rectangle", 0.05, bounds=((-1, 1), (0, 1)))
    flow = cf.Flow(mesh, 90, energy=FOUR_FOLD, mobility=of_normals(mobility))
    state = last(flow.run(lambda points: points[:, 0], steady_tolerance=1e-4))
    energy = ENERGIES["4-fold"]
    tilt = brentq(lambda a: energy(a)[0] * np.sin(a) + energy(a)[1] * np.cos(a), -0.7, 0.1)
    order = np.argsort(state.contact.points[:, 1])
    assert state.contact.prescribed_angles[order] == pytest.approx(90 - np.degrees([tilt, -tilt]), abs=1e-3)
    assert state.contact.angles == pytest.approx(state.contact.prescribed_angles, abs=0.05)
    assert state.force(patches["bottom"]) == pytest.approx([0, energy(tilt)[0] / np.cos(tilt)], abs=1e-3)


def test_gravity_and_a_volume_for_each_drop():
    mesh = mesh_of("rectangle", 0.04, bounds=((-1.6, 1.6), (0, 0.8)))
    flow = cf.Flow(mesh, 80, energy=ELLIPTIC, preserve_volume="each", gravity=(0, -4))
    isotropic = cf.Flow(
        mesh_of("rectangle", 0.04, bounds=((-1.6 / A, 1.6 / A), (0, 0.8 / B))),
        np.degrees(np.arccos(np.cos(np.radians(80)) / B)),
        preserve_volume="each",
        gravity=(0, -4 * B),
    )

    def drops(points):
        return np.minimum(ball_at([-0.75, 0], 0.4)(points), ball_at([0.8, 0], 0.3)(points))

    state = last(flow.run(drops, steady_tolerance=1e-4))
    mapped = last(isotropic.run(lambda points: drops(points * [A, B]), steady_tolerance=1e-4))
    assert sorted(d.pressure for d in state.drops) == pytest.approx(sorted(d.pressure for d in mapped.drops), rel=3e-3)
    assert state.force() == pytest.approx([0, -4 * state.volume], abs=2e-3)


@verify
@pytest.mark.parametrize("step", [None, 0.002])
def test_a_drop_is_pinned_on_a_pedestal(step):
    pedestal = {"pedestal": {"box": {"bounds": [[-0.3, 0.3], [-1, 0]]}}}
    mesh, _ = cf.shape_mesh("rectangle", 0.025, bounds=((-0.8, 0.8), (-0.3, 0.8)), obstacles=pedestal)
    flow = cf.Flow(mesh, 60, step, energy=ELLIPTIC, preserve_volume=True)
    state = last(flow.run(lambda points: np.maximum(ball_at([0, 0.1], 0.29)(points), -0.01 - points[:, 1]), 0.4))
    angle = brentq(lambda a: cap_radius(a, state.volume / (A * B)) * np.sin(np.radians(a)) - 0.3 / A, 30, 170)
    assert state.contact.pinned.all()
    assert state.pressure == pytest.approx(1 / cap_radius(angle, state.volume / (A * B)), rel=0.01)


@verify
def test_a_drop_spreads_to_the_advancing_angle_against_friction():
    state = rest_on_floor(FOUR_FOLD, None, 0.025, 2, advancing=75, receding=50, friction=0.1)
    assert winterbottom_error(state, FOUR_FOLD, 75)[0] < 3e-3


@pytest.mark.parametrize("radius", [0.4, 0.6])
def test_the_stability_of_a_cylinder(radius):
    mesh = mesh_of("rectangle", 0.04, bounds=((0, 1), (0, 1)))
    flow = cf.Flow(mesh, 90, energy=ELLIPTIC, preserve_volume=True, axisymmetric=True)
    found = flow.start(lambda points: points[:, 0] - radius).stability()
    assert found.eigenvalue == pytest.approx(B**2 / A * np.pi**2 - A / radius**2, rel=0.01)


def test_a_curved_wall_makes_a_chord_unstable():
    flow = cf.Flow(mesh_of("ellipse", 0.04, semi_axes=(1.5, 1)), 90, energy=ELLIPTIC)
    wavenumber = brentq(lambda k: B**2 / A * k * np.tanh(k) - A / 1.5**2, 0.1, 5)
    found = flow.start(lambda points: points[:, 0]).stability()
    assert found.eigenvalue == pytest.approx(-(B**2) / A * wavenumber**2, rel=0.01)


@verify
def test_a_drop_glides_along_a_round_wall_to_where_its_energy_is_least():
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 90, energy=ELLIPTIC, preserve_volume=True)
    state = last(flow.run(ball_at([0.5, -0.85], 0.6), steady_tolerance=1e-4))
    assert state.stability().verdict == "stable"
    assert np.abs(state.contact.points.mean(axis=0)).min() < 0.01
