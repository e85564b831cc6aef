"""From a case to the flow that it describes, on all ranks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.case.expressions import Expression
from capillary_fem.case.petsc_options import passed_on
from capillary_fem.case.problem import Problem
from capillary_fem.case.schema import Case
from capillary_fem.container.distribute import distribute, scatter_field
from capillary_fem.container.parallel import shared_errors
from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.flow import Flow
from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
from capillary_fem.flow.state import State

AnyState: TypeAlias = State | FunctionState


@dataclass(frozen=True)
class Simulation:
    case: Case
    flow: Flow | FunctionFlow
    angle_rules: list[str | float]  # the angle on the facets with marker 1, 2, ...
    patches: dict[str, int]  # the marker of each patch; they come after those of the angles

    @classmethod
    def on(
        cls, case: Case, mesh: firedrake.MeshGeometry, angle_rules: list[str | float], patches: dict[str, int]
    ) -> "Simulation":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "angle.*looks like radians")  # the case has said so, with its key
            return cls(case, _flow(case, mesh, angle_rules), angle_rules, patches)

    def states(self, first: Any) -> Iterator[AnyState]:
        """`first`, and the states after it to the case's end."""
        time = self.case.time
        if isinstance(self.flow, FunctionFlow):
            assert time.end is not None
            return self.flow.run(first, time.end)
        return self.flow.run(first, time.end, steady_tolerance=time.steady_tolerance if time.stop_when_steady else None)


def _flow(case: Case, mesh: firedrake.MeshGeometry, angle_rules: list[str | float]) -> Flow | FunctionFlow:
    angle: Any = {marker: Expression(rule) for marker, rule in enumerate(angle_rules, start=1)}
    scheme, physics = case.scheme, case.physics
    solver: Any = {"epsilon": scheme.epsilon, "band": scheme.band, "petsc_options": passed_on(scheme.petsc_options)}
    solver["axisymmetric"] = case.domain.axisymmetric
    if case.initial is not None and case.initial.levels is not None:
        assert case.time.step is not None
        return FunctionFlow(mesh, angle, case.time.step, levels=case.initial.levels, **solver)
    return Flow(
        mesh,
        angle,
        case.time.step,
        tolerance=case.time.tolerance,
        order=scheme.order,
        preserve_volume=physics.preserve_volume,
        forcing=physics.forcing if physics.forcing.constant is None else physics.forcing.constant,
        gravity=physics.gravity(mesh.geometric_dimension),
        **solver,
    )


def start_simulation(case: Case, comm: MPI.Comm) -> tuple[Simulation, AnyState]:
    """The first rank alone makes the whole mesh, and lets go of it before the first step."""
    problem, marked, inside, shared = None, {}, None, None
    with shared_errors(comm):
        if comm.rank == 0:
            problem = Problem.of(case)
            for message in filter(None, [*problem.mesh.notes, problem.theorem_warning()]):
                warnings.warn(message, CapillaryWarning, stacklevel=2)
            rules = problem.angles.rules
            marked = {index + 1: np.flatnonzero(problem.angles.rule_of_facet == index) for index in range(len(rules))}
            patches = {}
            on_wall = [patch for patch in problem.mesh.patches if len(patch.facets)]
            for patch in on_wall if len(on_wall) > 1 else ():
                patches[patch.name] = len(marked) + 1
                marked[patches[patch.name]] = patch.facets
            inside = problem.initial_values() <= 0
            shared = [rule.source for rule in rules], patches, problem.initial if callable(problem.initial) else None
    angle_rules, patches, initial = comm.bcast(shared)
    mesh = distribute(problem.mesh if problem else None, comm, marked, inside, overlap=False)
    if initial is None:
        initial = scatter_field(mesh, problem.initial_values() if problem else None)
    del problem
    simulation = Simulation.on(case, mesh, angle_rules, patches)
    return simulation, simulation.flow.start(initial)
