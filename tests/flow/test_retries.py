"""What the time loop does with a step that fails. Real failures of this kind cannot be made on demand."""

import numpy as np
import pytest
from cases import ball_at, mesh_of

import capillary_fem as cf
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import NotConvergedError

STEP = 0.005


@pytest.mark.parametrize(
    ("fails", "message"),
    [
        (lambda front, time: front.earlier is not None, "t = 0.01 was taken with order 1: too hard"),
        (lambda front, time: time - front.time > 0.6 * STEP, "was taken in two halves: too hard"),
    ],
)
def test_a_step_taken_another_way_is_reported_and_right(monkeypatch, fails, message):
    step = Stepper.step

    def picky_step(self, front, time):
        if fails(front, time):
            raise NotConvergedError("too hard")
        return step(self, front, time)

    monkeypatch.setattr(Stepper, "step", picky_step)
    flow = cf.Flow(mesh_of("disk", 0.1, radius=1), 90, STEP, order=2)
    with pytest.warns(cf.CapillaryWarning) as caught:
        first, _, last = flow.run(ball_at(0, 0.7), 2 * STEP)
    assert any(message in str(warning.message) for warning in caught)
    assert first.volume - last.volume == pytest.approx(2 * np.pi * 2 * STEP, rel=0.02)
