"""A new term is one class."""

from dataclasses import replace

import numpy as np
import pytest
from cases import ball_at, last, mesh_of

import capillary_fem as cf
from capillary_fem.terms.term import Term


def flow_with(term_on, **options):
    flow = cf.Flow(mesh_of("disk", 0.05, radius=1), 90, **options)
    stepper = flow.stage.stepper
    physics = replace(stepper.physics, others=(*stepper.physics.others, term_on(flow.stage.container)))
    flow.stage = replace(flow.stage, stepper=replace(stepper, physics=physics))
    return flow


class Attraction(Term):
    has_speeds = True

    def __init__(self, container):
        self._speeds = -8 * np.linalg.norm(container.points, axis=1)

    def speeds(self, vertices):
        return self._speeds[vertices]


class Drag(Term):
    def __init__(self, container):
        self._mass = container.body_mass

    def nodal_energies(self, step):
        return step.dissipation(self._mass)


def test_speeds_enter_the_flow_its_rest_and_its_stability():
    state = last(flow_with(Attraction, preserve_volume=True).run(ball_at([0.2, 0], 0.5), steady_tolerance=1e-4))
    assert np.abs(ball_at(0, 0.5)(state.interface.points)).max() < 1e-3
    assert state.pressure == pytest.approx(2 + 8 * 0.5, rel=1e-3)
    assert state.stability().eigenvalue == pytest.approx(8, rel=0.02)


def test_a_second_resistance_halves_the_speed_and_is_refused_at_rest():
    state = last(flow_with(Drag).run(ball_at(0, 0.6), 0.1))
    assert state.volume == pytest.approx(np.pi * (0.36 - 0.1), rel=2e-3)
    with pytest.raises(cf.InputError, match="no force on the interface"):
        state.stability()
