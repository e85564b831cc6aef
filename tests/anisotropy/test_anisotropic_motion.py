"""Moving interfaces, against front tracking and self-similar shapes."""

import firedrake
import numpy as np
import pytest
from anisotropic_cases import HEXAGON, SQUARE, chord_error, cubic, energy_of, shrinking, wulff_level_set
from cases import ball_at, last, mesh_of
from scipy.integrate import solve_ivp

import capillary_fem as cf

FOUR_FOLD = energy_of("4-fold")


def disk(cell_size=0.04):
    return mesh_of("disk", cell_size, radius=1)


def off_wulff(state, energy, radius):
    return np.abs(wulff_level_set(energy, radius)(state.interface.points)).max() / radius


def test_a_chord_that_misses_the_angle():
    assert chord_error("4-fold", True, 0.04, 0.015, rough_reference=True) < 1e-3


@pytest.mark.verify
@pytest.mark.parametrize("is_mobile", [False, True])
@pytest.mark.parametrize("name", ["4-fold", "elliptic"])
def test_against_front_tracking(name, is_mobile, figure, request):
    errors = [chord_error(name, is_mobile, size) for size in (0.08, 0.04, 0.02)]
    order = np.log2(errors[0] / errors[2]) / 2
    figure(f"anisotropy: {name}{', mobility' * is_mobile}: {errors[2]:.1e}, order {order:.2f}")
    assert errors[2] < 3e-4
    assert order > 1.2
    if is_mobile and name == "4-fold":
        request.applymarker(pytest.mark.xfail(reason="its error in time has the order 1.4 on these meshes"))
    assert order > 1.7


@pytest.mark.parametrize("steps", [30, pytest.param(None, marks=pytest.mark.verify)])
def test_a_wulff_shape_shrinks_self_similarly(steps, figure):
    _, state, radius = shrinking(FOUR_FOLD, disk(0.02), 0.7, 0.1, steps, mobility="energy")
    figure(f"anisotropy: Wulff shape in 2D, {steps or 'adaptive'} steps: {off_wulff(state, FOUR_FOLD, radius):.3%}")
    assert off_wulff(state, FOUR_FOLD, radius) < 1e-3
    assert state.energy == pytest.approx(2 * state.volume / radius, rel=1e-3)


@pytest.mark.verify
def test_a_wulff_shape_in_3d_with_mirrors(figure):
    mesh, patches = cf.shape_mesh("box", 0.05, bounds=[(0, 0.9)] * 3)
    mirrors = [patches[name] for name in ("left", "front", "bottom")]
    _, state, radius = shrinking(cubic, mesh, 0.7, 0.05, 15, mobility="energy", mirror=mirrors)
    figure(f"anisotropy: Wulff shape in 3D: {off_wulff(state, cubic, radius):.3%}")
    assert off_wulff(state, cubic, radius) < 5e-3


def test_a_round_wulff_shape_about_an_axis():
    energy, mesh = energy_of("elliptic"), mesh_of("rectangle", 0.04, bounds=((0, 1), (-0.8, 0.8)))
    _, state, radius = shrinking(energy, mesh, 0.7, 0.05, 20, mobility="energy", axisymmetric=True)
    assert off_wulff(state, energy, radius) < 2e-3


@pytest.mark.parametrize("cell_size", [0.04, pytest.param(0.02, marks=pytest.mark.verify)])
@pytest.mark.parametrize(("crystal", "sides"), [(SQUARE, 4), (HEXAGON, 6)])
def test_a_polygon_keeps_flat_faces_and_loses_area_at_the_exact_rate(crystal, sides, cell_size, figure):
    first, state, radius = shrinking(crystal, disk(cell_size), 0.6, 0.08, round(0.4 / cell_size))
    error = (first.volume - state.volume) / 0.08 / (2 * sides * np.tan(np.pi / sides)) - 1
    heights = state.interface.points @ crystal.normals.T
    on_faces = np.sort(heights, axis=1)[:, -2] < radius - 3 * cell_size
    bulge = np.ptp(heights.max(axis=1)[on_faces]) / radius
    figure(f"anisotropy: {sides} sides, Δx = {cell_size}: rate {error:.2%}, bulge {bulge:.2%}")
    assert abs(error) < cell_size
    assert bulge < cell_size / 2


def test_the_mobility_multiplies_the_forcing():
    _, state, _ = shrinking(FOUR_FOLD, disk(), 0.5, 0.1, 20, mobility="energy", forcing=4.0)
    radius = solve_ivp(lambda t, r: 4 - 1 / r, (0, 0.1), [0.5], rtol=1e-9).y[0, -1]
    assert off_wulff(state, FOUR_FOLD, radius) < 2e-3


@pytest.mark.parametrize("options", [{"mobility": 200}, {"mobility": 0.01}, {"energy": 5}])
def test_a_constant_only_changes_the_clock(options):
    (factor,) = options.values()
    state = last(cf.Flow(disk(), 90, **options).run(ball_at([0, 0], 0.7), 0.1 / factor))
    assert np.abs(ball_at([0, 0], 0.29**0.5)(state.interface.points)).max() < 5e-4


def test_the_function_operator():
    energy = energy_of("elliptic")
    flow = cf.FunctionFlow(disk(), 90, 0.002, levels=[-0.7, -0.5], energy=energy, mobility="energy")
    state = last(flow.run(lambda points: -np.hypot(*(points / [1.25, 0.8]).T), 0.02))
    for level, each in zip(state.levels, state.sets, strict=True):
        assert off_wulff(each, energy, np.sqrt(level**2 - 0.04)) < 3e-3


def test_ufl_gives_what_a_function_does():
    n, strength = firedrake.FacetNormal(disk()), firedrake.Constant(0.1)
    forms = (
        {"energy": 1 + strength * n[0] ** 4, "mobility": firedrake.exp(n[1] / 2)},
        {"energy": lambda n: 1 + 0.1 * n[:, 0] ** 4, "mobility": lambda n: np.exp(n[:, 1] / 2)},
    )
    first, second = (last(cf.Flow(disk(), 70, 0.005, **each).run(ball_at([0, -1], 0.7), 0.01)) for each in forms)
    assert first.energy == pytest.approx(second.energy, rel=1e-9)


def test_mistakes_in_the_arguments():
    for options, message in (
        ({"energy": "1 + nx"}, "energy must be a number, UFL"),
        ({"energy": 1 + firedrake.SpatialCoordinate(disk())[0] ** 2}, "may depend only on FacetNormal"),
        ({"energy": lambda normals: normals}, "one number for each normal"),
        ({"mobility": 0}, "mobility: must be positive"),
        ({"energy": 0.3}, "angle: the set would wet the wall completely"),
    ):
        with pytest.raises(cf.InputError, match=message):
            cf.Flow(disk(), 70, **options)
