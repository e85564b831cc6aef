"""Merges and touch-downs happen on time, however short the step."""

import numpy as np
import pytest
from cases import ball_at, mesh_of
from scipy.integrate import solve_ivp

import capillary_fem as cf

pytestmark = pytest.mark.filterwarnings("ignore::capillary_fem.CapillaryWarning")
CELL, RADIUS = 0.03, 0.3


def gap_at_the_touch(angle, divisor, order, seed, side=1, forcing=7, dimension=2):
    """In cells, the true gap when the topology changes. Without an angle, two balls meet; else a ball and the wall."""
    random, cell = np.random.default_rng(seed), CELL * (dimension - 1)
    shift, axis = random.uniform(-cell, cell, dimension), np.eye(dimension)[-1] + 0.2 * random.normal(size=dimension)
    reach = RADIUS + (1.7 if angle is None else 2.7) * cell
    centres = np.outer([1, -1], reach * axis / np.linalg.norm(axis)) + shift
    if angle is not None:
        centres = [np.r_[shift[:-1], reach - 1.08]]
    mesh = mesh_of(
        *(("rectangle", cell) if dimension == 2 else ("box", cell)),
        bounds=((-0.72, 0.72),) * (dimension - 1) + ((-1.08, 1.08),),
    )
    angle, step = 90 + side * ((angle or 90) - 90), divisor and cell**2 / divisor
    flow = cf.Flow(mesh, angle, step, order=order, forcing=side * forcing)
    radius = solve_ivp(lambda _, r: forcing - (dimension - 1) / r, (0, 1), [RADIUS], dense_output=True, rtol=1e-9).sol
    states = flow.run(lambda points: side * np.min([ball_at(centre, RADIUS)(points) for centre in centres], axis=0), 1)
    topology = next(states).region.boundary.topology
    for state in states:
        gap = len(centres) * (reach - radius(state.time)[0]) / cell
        if state.region.boundary.topology != topology or gap < -2:
            return gap
    raise AssertionError("the run ended before")


@pytest.mark.parametrize(
    ("angle", "divisor", "order", "side"),
    [(None, None, 2, 1), (None, 4, 2, 1), (None, 10, 1, -1), (50, None, 2, -1), (60, 10, 2, 1), (50, 10, 1, 1)],
)
def test_a_touch_comes_within_two_cells(angle, divisor, order, side):
    assert abs(gap_at_the_touch(angle, divisor, order, 0, side)) < 2


@pytest.mark.verify
@pytest.mark.parametrize("divisor", [None, 2, 4, 10, 50])
@pytest.mark.parametrize("angle", [None, 50, 130])
@pytest.mark.parametrize("order", [1, 2])
def test_many_touches(angle, divisor, order, figure, request):
    if (angle, divisor, order) == (None, None, 1):
        request.applymarker(pytest.mark.xfail(reason="see docs/verification.md"))
    seeds = range(2 if divisor == 50 else 4)
    gaps = [gap_at_the_touch(angle, divisor, order, seed, (-1) ** seed) for seed in seeds]
    figure(f"gap at the touch, wall {angle}, Δx²/{divisor}, order {order}: {min(gaps):.2f} to {max(gaps):.2f} cells")
    assert np.abs(gaps).max() < 2


@pytest.mark.verify
@pytest.mark.parametrize("angle", [None, 60])
@pytest.mark.parametrize("options", [{"forcing": 3.6}, {"forcing": 10, "dimension": 3}], ids=["slow", "3D"])
def test_other_touches(angle, options, figure):
    gap = gap_at_the_touch(angle, 8, 2, 0, **options)
    figure(f"gap at the touch, wall {angle}, {options}: {gap:.2f} cells")
    assert abs(gap) < 2


def test_a_wall_that_the_set_only_faces_does_not_bend_it():
    flow = cf.Flow(mesh_of("disk", 0.03, radius=1), 30, 0.005, order=2, preserve_volume=True)
    *_, state = flow.run(ball_at([0, -0.4], 0.5), 0.1)
    assert np.abs(ball_at([0, -0.4], 0.5)(state.interface.points)).max() < 1e-4


def test_a_ball_that_rests_on_the_wall_attaches():
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 70, preserve_volume=True)
    *_, state = flow.run(ball_at([0.01, -0.6], 0.399), 0.05)
    assert state.contact.angles == pytest.approx([70, 70], abs=2)
