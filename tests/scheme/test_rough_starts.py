"""Starts that miss the angle, and the energy inequality that every step is checked by."""

from dataclasses import replace

import numpy as np
import pytest
import random_cases
from cases import ball_at, flat_level, last, mesh_of

import capillary_fem as cf
from capillary_fem.scheme.corrected import CorrectedStep

ANGLES, PLACES = (20, 35, 50, 130, 145, 160), (-0.2, 0.4)
quick = {(20, 0.4), (130, -0.2), (160, -0.2)}
flat_levels = pytest.mark.parametrize(
    ("angle", "place"),
    [pytest.param(a, p, marks=[] if (a, p) in quick else pytest.mark.verify) for a in ANGLES for p in PLACES],
)


@flat_levels
@pytest.mark.parametrize(("cell_size", "steps"), [(0.02, 6), pytest.param(0.01, 12, marks=pytest.mark.verify)])
def test_order_2_is_no_worse_than_order_1(angle, place, cell_size, steps, figure):
    problem = flat_level(angle, place)
    first, second = (list(problem.states(cell_size, steps, order=order)) for order in (1, 2))
    errors = problem.error(first[-1]), problem.error(second[-1])
    figure(f"flat level, {angle:3}°, {place:4}, Δx = {cell_size}: order 1 {errors[0]:.1e}, order 2 {errors[1]:.1e}")
    assert errors[1] <= errors[0] < 1.1e-2
    assert len(second) == steps + 1
    assert max(np.diff([state.energy for state in states]).max() for states in (first, second)) < 0


@flat_levels
def test_chosen_steps_from_a_flat_level(angle, place, figure):
    problem = flat_level(angle, place)
    state = last(problem.chosen_states())
    figure(f"flat level, {angle:3}°, {place:4}, adaptive: {problem.error(state):.1e} in {state.step} steps")
    assert problem.error(state) < 1e-3
    assert state.step <= 100


def test_a_flat_level_in_a_ball():
    problem = flat_level(130, -0.2, dimension=3)
    assert problem.solve(0.1, 6, order=2)[0] < problem.solve(0.1, 6, order=1)[0] < 0.05


def test_a_flat_level_of_fixed_volume_comes_to_rest_as_an_arc():
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 140, 0.005, order=2, preserve_volume=True)
    state = last(flow.run(lambda points: points[:, 0], steady_tolerance=1e-3))
    half_angle = np.arctan2(state.contact.points[:, 1], -state.contact.points[:, 0]).max()
    assert state.components == 1
    assert state.pressure == pytest.approx(np.sin(np.radians(140) - half_angle) / np.sin(half_angle), rel=0.01)


def shrinking_disk(monkeypatch, spoils):
    """A solve whose data are shifted, so that the disk grows."""
    solve = CorrectedStep._solve

    def spoilt(self, step, problem):
        return solve(self, step, replace(problem, data=problem.data - 0.05 * spoils(self)))

    monkeypatch.setattr(CorrectedStep, "_solve", spoilt)
    return last(cf.Flow(mesh_of("disk", 0.05, radius=1), 90, 0.004, order=2).run(ball_at(0, 0.5), 0.008))


@pytest.mark.filterwarnings("error")
def test_a_step_that_raises_the_energy_is_taken_again_plain(monkeypatch):
    state = shrinking_disk(monkeypatch, lambda stepper: stepper.corrections.cell_gradients)
    assert state.volume == pytest.approx(np.pi * (0.25 - 0.016), rel=2e-3)
    assert (state.retaken_steps, state.energy_rises) == (2, 0)


def test_the_user_is_told_if_that_fails_too(monkeypatch):
    with pytest.warns(cf.CapillaryWarning, match="raised the energy"):
        state = shrinking_disk(monkeypatch, lambda _: True)
    assert state.energy_rises > 0


@pytest.mark.filterwarnings("error")
def test_a_forcing_may_raise_the_energy():
    flow = cf.Flow(mesh_of("disk", 0.05, radius=1), 90, 0.004, forcing=lambda points, t: 8 + 10 * points[:, 0])
    first, *_, state = flow.run(ball_at(0, 0.4), 0.02)
    assert state.energy > first.energy + 0.3
    assert state.retaken_steps == 0


@pytest.mark.parametrize("seed", [2, 9, 13, 16, 28, 53])
def test_a_few_random_cases(seed):
    verdict = random_cases.judge(random_cases.draw(seed))
    assert verdict.error <= verdict.allowed


@pytest.mark.verify
@pytest.mark.parametrize("first", range(0, 300, 30))
def test_no_random_case_is_wrong_without_a_fitting_warning(first, figure):
    verdicts = {seed: random_cases.judge(random_cases.draw(seed)) for seed in range(first, first + 30)}
    wrong = [seed for seed, verdict in verdicts.items() if verdict.error > verdict.allowed]
    warned = [seed for seed, verdict in verdicts.items() if verdict.kinds]
    retaken = sum(verdict.retaken > 0 for verdict in verdicts.values())
    figure(f"random cases from {first:3}: {len(warned)} warn, {len(wrong)} are off, {retaken} take a step again")
    unexcused = {seed for seed in wrong if not random_cases.is_excused(random_cases.draw(seed), verdicts[seed])}
    assert not unexcused


def test_a_wedge_that_closes_early_in_a_corner_is_warned_of():
    case = replace(random_cases.draw(122), step=None)
    with pytest.warns(cf.CapillaryWarning, match=r"passed the corner at \(1, -0.7\)"):
        case.states(None)
