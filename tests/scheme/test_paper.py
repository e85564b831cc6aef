"""The paper's statements, on seeded random data. Tolerances are for the discretisation, and shrink with the cells."""

import firedrake as fd
import numpy as np
import pytest
from cases import interface_distance, mesh_of, soliton

import capillary_fem as cf

STEP = 0.01
pytestmark = [pytest.mark.parametrize("seed", [1, 2]), pytest.mark.parametrize("dx", [0.1, 0.05])]


def random_function(seed):
    """A sum of a few long waves, with slopes of order 1."""
    random = np.random.default_rng(seed)
    waves, phases = random.normal(0, 1.5, (2, 4)), random.uniform(0, 2 * np.pi, 4)
    return lambda points: 0.25 * np.sin(points @ waves + phases).sum(axis=1)


def random_set(seed):
    """A wavy half of the disk."""
    bumps, direction = random_function(seed), np.array([np.cos(seed), np.sin(seed)])
    return lambda points: points @ direction + 0.3 * bumps(points)


def random_angle(seed):
    """|∇β| is at most 0.5, below the unit disk's curvature."""
    shift = np.random.default_rng(seed).uniform(-0.3, 0.3)
    return lambda points: np.degrees(np.arccos(shift + 0.5 * points @ [np.cos(3 * seed), np.sin(3 * seed)]))


def disk(dx):
    return mesh_of("disk", dx, radius=1)


def minimiser(dx, data, seed):
    return cf.minimise(disk(dx), data, random_angle(seed), STEP)


def one_step(dx, level_set, angle):
    flow = cf.Flow(disk(dx), angle, STEP)
    return flow.advance(flow.start(level_set))


def overhang(inner, outer):
    """How far the first set sticks out of the second."""
    near = np.abs(inner.signed_distance().dat.data_ro) < 0.1
    return (outer.signed_distance().dat.data_ro - inner.signed_distance().dat.data_ro)[near].max()


def lumped_norm(dx, values):
    test = fd.TestFunction(fd.FunctionSpace(disk(dx), "CG", 1))
    return np.sqrt(fd.assemble(test * fd.dx).dat.data_ro @ values**2)


def vertices(dx):
    return disk(dx).coordinates.dat.data_ro


def test_w_is_monotone_in_the_data(dx, seed):
    f, bump = random_function(seed), random_function(seed + 10)
    low = minimiser(dx, f, seed).w.dat.data_ro
    high = minimiser(
        dx, lambda points: f(points) + 2 * np.maximum(bump(points) - bump(vertices(dx)).mean(), 0) ** 2, seed
    )
    assert (low - high.w.dat.data_ro).max() <= 0.05 * dx
    assert (high.w.dat.data_ro - low).max() > 0.02


def test_w_falls_as_beta_rises(dx, seed):
    f, angle = random_function(seed), random_angle(seed)
    wetter = cf.minimise(disk(dx), f, lambda points: angle(points) - 15, STEP).w.dat.data_ro
    change = wetter - minimiser(dx, f, seed).w.dat.data_ro
    assert change.max() <= 0.5 * dx**2
    assert change.min() < -0.01


def test_the_solve_does_not_expand_distances(dx, seed):
    f, g = random_function(seed), random_function(seed + 10)
    difference = minimiser(dx, f, seed).w.dat.data_ro - minimiser(dx, g, seed).w.dat.data_ro
    assert lumped_norm(dx, difference) <= lumped_norm(dx, f(vertices(dx)) - g(vertices(dx)))


def test_the_gradient_is_bounded_by_that_of_the_data(dx, seed):
    def steepest(function):
        cells = fd.FunctionSpace(disk(dx), "DG", 0)
        return fd.Function(cells).interpolate(fd.sqrt(fd.grad(function) ** 2)).dat.data_ro.max()

    w, data = minimiser(dx, random_function(seed), seed).w, random_function(seed)(vertices(dx))
    assert steepest(w) <= (1 + dx) * steepest(fd.Function(w.function_space(), val=data))


def test_the_duality_gap_certifies_the_solve(dx, seed):
    f, angle = random_function(seed), random_angle(seed)
    rough, sharp = (cf.minimise(disk(dx), f, angle, STEP, epsilon=epsilon) for epsilon in (0.1, 1e-4))
    assert np.linalg.norm(sharp.z.dat.data_ro, axis=1).max() <= 1
    assert 0 <= rough.gap < 1e-9
    assert sharp.unregularised_gap < 1e-4 < rough.unregularised_gap
    bound = sum(np.sqrt(2 * STEP * each.unregularised_gap) for each in (rough, sharp))
    assert 0.01 * bound < lumped_norm(dx, rough.w.dat.data_ro - sharp.w.dat.data_ro) <= bound


def test_the_step_is_monotone_in_the_set(dx, seed):
    small, bump, angle = random_set(seed), random_function(seed + 10), random_angle(seed)
    inner = one_step(dx, small, angle)
    outer = one_step(dx, lambda points: small(points) - np.maximum(bump(points) + 0.3, 0) ** 3 / 3, angle)
    assert overhang(inner, outer) <= 0.3 * dx**2
    assert outer.volume > inner.volume


def test_the_step_grows_with_beta(dx, seed):
    angle = random_angle(seed)
    drier, wetter = (one_step(dx, random_set(seed), each) for each in (angle, lambda points: angle(points) - 10))
    assert overhang(drier, wetter) <= 0.3 * dx**2
    assert wetter.volume > drier.volume + 1e-3


def test_the_complement_moves_with_the_supplementary_angle(dx, seed):
    level_set, angle = random_set(seed), random_angle(seed)
    state = one_step(dx, level_set, angle)
    complement = one_step(dx, lambda points: -level_set(points), lambda points: 180 - angle(points))
    assert interface_distance(state, complement) < 1e-8
    assert state.volume + complement.volume == pytest.approx(fd.assemble(1 * fd.dx(disk(dx))), rel=1e-9)


def test_energy_falls(dx, seed):
    energies = [state.energy for state in cf.Flow(disk(dx), random_angle(seed), STEP).run(random_set(seed), 0.15)]
    assert np.diff(energies).max() <= 0.05 * dx**2
    assert energies[-1] < energies[0] - 0.01


def test_a_step_translates_the_soliton(dx, seed):
    """Only up to the scheme's error, which is O(h^1.5) at the wall."""
    problem = soliton(np.random.default_rng(seed).uniform(110, 140), end=dx / 4)
    assert problem.solve(dx, 1)[0] <= 0.2 * (dx / 4) ** 1.5


def test_adding_a_constant_commutes_with_the_function_operator(dx, seed):
    flow, u = cf.FunctionFlow(disk(dx), random_angle(seed), STEP, levels=5), random_set(seed)
    plain, raised = (flow.advance(flow.start(each)).function() for each in (u, lambda points: u(points) + 3.7))
    assert np.abs(raised.dat.data_ro - plain.dat.data_ro - 3.7).max() < 1e-7


def test_superlevel_sets_of_the_function_operator_are_steps_of_sets(dx, seed):
    """For a level that is held, and for one in between."""
    u, angle = random_set(seed), random_angle(seed)
    flow = cf.FunctionFlow(disk(dx), angle, STEP, levels=np.arange(-0.4, 0.41, 2 * dx))
    moved = flow.advance(flow.start(u)).function()
    for level in (0, dx):
        expected = one_step(dx, lambda points, level=level: level - u(points), angle)
        assert interface_distance(cf.Flow(disk(dx), angle, STEP).start(level - moved), expected) <= 1.5 * dx**2


def test_the_function_operator_is_consistent(dx, seed):
    """(S_h φ − φ)/h tends to −F = |∇φ| div(∇φ/|∇φ|), away from the wall."""
    x, y = fd.SpatialCoordinate(disk(dx))
    a, b = np.random.default_rng(seed).uniform(0.2, 0.4, 2)
    phi, step = y + a * x**2 + b * x * y, dx / 10
    flow = cf.FunctionFlow(disk(dx), 90, step, levels=np.arange(-0.6, 0.7, 2 * dx))
    before = flow.start(phi)
    rate = (flow.advance(before).function().dat.data_ro - before.function().dat.data_ro) / step
    slope = fd.sqrt(fd.grad(phi) ** 2)
    exact = fd.Function(before.function().function_space()).interpolate(slope * fd.div(fd.grad(phi) / slope))
    inner = np.linalg.norm(vertices(dx), axis=1) < 0.4
    assert np.abs(rate - exact.dat.data_ro)[inner].max() <= 0.5 * dx
