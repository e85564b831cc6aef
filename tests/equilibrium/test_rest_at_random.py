"""Resting problems that nobody chose, with the default settings."""

import pytest
import resting_cases


@pytest.mark.parametrize("seed", [3, 8, 10, 11, 15])
def test_a_few(seed):
    verdict = resting_cases.judge(resting_cases.draw(seed))
    assert verdict.is_right, verdict


@pytest.mark.verify
@pytest.mark.parametrize("first", range(0, 320, 32))
def test_none_is_wrong_without_a_fitting_warning(first, figure):
    cases = {seed: resting_cases.draw(seed) for seed in range(first, first + 32)}
    verdicts = {seed: resting_cases.judge(case) for seed, case in cases.items()}
    right = [verdict for verdict in verdicts.values() if verdict.is_right]
    warned, steps = sum(bool(verdict.kinds) for verdict in right), max(each.steps for each in verdicts.values())
    worst = max(max(verdict.errors.values()) for verdict in right)
    figure(
        f"resting cases from {first:3}: {len(right)} are right, of which {warned} warn; at most {steps} steps, and "
        f"{worst:.2f} of an allowed error"
    )
    unexcused = {
        f"{seed}: {cases[seed]}": verdict
        for seed, verdict in verdicts.items()
        if not (verdict.is_right or cases[seed].is_excused_by(verdict.kinds))
    }
    assert not unexcused
    assert warned < 0.1 * len(right)
