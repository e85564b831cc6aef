"""From a case to the flow that it describes, on all ranks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Ints, PointFunction
from capillary_fem.case.angles import WallAngles, wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.expressions import Expression
from capillary_fem.case.petsc_options import passed_on
from capillary_fem.case.problem import Problem, follower_of
from capillary_fem.case.schema import Case
from capillary_fem.container.facet_field import WallField
from capillary_fem.container.mesh_parts import from_first_rank
from capillary_fem.container.parallel import shared_errors
from capillary_fem.distribution import distributed, following_of, marked
from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.flow import Flow
from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
from capillary_fem.flow.stage import Stage
from capillary_fem.flow.state import State
from capillary_fem.geometry.fine_zone import LEVEL_SET, START, Zone
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.refinement.following import Follower
from capillary_fem.notes import tell
from capillary_fem.terms.volume import Factor

AnyState: TypeAlias = State | FunctionState
# For each key of [wall], its value on the facets with marker 1, 2, ...
WallRules: TypeAlias = dict[str, list[str | float]]
_SOME_MODES = "only the modes that are symmetric or antisymmetric about each mirror"


@dataclass(frozen=True)
class Simulation:
    case: Case
    flow: Flow | FunctionFlow
    wall_rules: WallRules
    patches: dict[str, int]  # the marker of each patch; they come after those of the rules
    theorem: dict[str, Any] | None  # None after resuming a checkpoint that has no record of it

    @classmethod
    def on(
        cls,
        case: Case,
        mesh: firedrake.MeshGeometry,
        wall_rules: WallRules,
        patches: dict[str, int],
        theorem: dict[str, Any] | None,
    ) -> "Simulation":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*looks like radians")  # the case has said so, with its key
            return cls(case, _flow(case, mesh, wall_rules), wall_rules, patches, theorem)

    def __post_init__(self) -> None:
        (self.flow if isinstance(self.flow, Flow) else self.flow.flow).gathers_interfaces = False

    @property
    def stage(self) -> Stage:
        return self.flow.stage if isinstance(self.flow, Flow) else self.flow.flow.stage

    def changed(self, case: Case, stage: Stage, wall_rules: WallRules) -> "Simulation":
        """For a case with the same domain, on the mesh of that stage."""
        return replace(
            self, case=case, flow=_flow(case, stage.container.mesh, wall_rules, stage), wall_rules=wall_rules
        )

    def states(self, first: Any) -> Iterator[AnyState]:
        """`first`, and the states after it to the case's end."""
        time = self.case.time
        if isinstance(self.flow, FunctionFlow):
            assert time.end is not None
            return self.flow.run(first, time.end)
        tolerance = time.steady_tolerance if time.stop_when_steady else None
        return self.flow.run(first, time.end, steady_tolerance=tolerance, leave_unstable=time.leave_unstable)

    def stability_record(self, state: State) -> dict[str, Any] | None:
        """What a summary says of a resting state. Collective."""
        if not state.has_verdict:
            return None
        found, mirrors = state.stability(), _mirror_names(self.case, self.wall_rules)
        record = {name: getattr(found, name) for name in ("verdict", "eigenvalue", "azimuthal_mode")}
        if mirrors:
            record["antisymmetric_about"] = [mirrors[marker] for marker in found.antisymmetric_about]
            record["covers"] = "all modes" if state.mirrors.span_all_modes else _SOME_MODES
        return record


def _flow(
    case: Case, mesh: firedrake.MeshGeometry, wall_rules: WallRules, stage: Stage | None = None
) -> Flow | FunctionFlow:
    mirrors = _mirror_names(case, wall_rules)
    wall: Any = {
        name: {marker: _on_wall(rule) for marker, rule in enumerate(rules, start=1) if marker not in mirrors}
        for name, rules in wall_rules.items()
    }
    wall["mirror"] = list(mirrors)
    for name in case.wall.given("inlet", "outlet"):
        wall[name] = [marker for marker, is_port in enumerate(wall_rules[name], start=1) if is_port]
    scheme, physics = case.scheme, case.physics
    solver: Any = {"epsilon": scheme.epsilon, "band": scheme.band, "petsc_options": passed_on(scheme.petsc_options)}
    solver |= {"axisymmetric": case.domain.axisymmetric, "corrections": scheme.corrections}
    solver |= {} if case.surface is None else case.surface.arguments()
    if case.initial is not None and case.initial.levels is not None:
        assert case.time.step is not None
        return FunctionFlow(mesh, wall["angle"], case.time.step, levels=case.initial.levels, **solver)
    return Flow(
        stage or mesh,
        step=case.time.step,
        tolerance=case.time.tolerance,
        order=scheme.order,
        pressure=physics.pressure or 0.0,
        preserve_volume=physics.preserve_volume,
        volume=physics.volume,
        volume_factor=_in_time(physics.volume_factor or Expression("1")),
        forcing=physics.forcing if physics.forcing.constant is None else physics.forcing.constant,
        gravity=physics.gravity(mesh.geometric_dimension),
        **wall,
        **solver,
    )


def _mirror_names(case: Case, wall_rules: WallRules) -> dict[int, str]:
    """By the markers of their rules."""
    names, numbers = case.wall.mirror or (), wall_rules.get("mirror", ())
    return {marker: names[int(number) - 1] for marker, number in enumerate(numbers, start=1) if number}


def _on_wall(rule: str | float) -> WallField:
    expression = Expression(rule)
    return (lambda points, time: expression(points, time)) if "t" in expression.variables else expression


def _in_time(expression: Expression) -> Factor:
    return expression.constant or (lambda time: expression(np.zeros((1, 0)), time)[0])


def start_simulation(case: Case, comm: MPI.Comm) -> tuple[Simulation, AnyState]:
    """The first rank poses the problem on a mesh of modest size. The ranks make any finer one."""
    posed = follower = shared = None
    with shared_errors(comm):
        if comm.rank == 0:
            problem = Problem.of(case, is_for_ranks=True)
            tell(problem.mesh.notes, stacklevel=2)
            markers, rules, patches = wall_markers(problem.mesh, problem.angles)
            posed = marked(problem.mesh, markers, problem.initial_values())
            function = problem.initial if callable(problem.initial) else None
            follower = problem.follower and marked_follower(case, problem.follower.base)
            shared = rules, patches, problem.theorem_record(), function, problem.zone
            del problem
    wall_rules, patches, theorem, initial, zone = comm.bcast(shared)
    mesh, values = mesh_for(case, comm, posed, follower, zone, initial)
    del posed
    simulation = Simulation.on(case, mesh, wall_rules, patches, theorem)
    return simulation, simulation.flow.start(values if initial is None else initial)


def mesh_for(
    case: Case,
    comm: MPI.Comm,
    posed: MeshData | None,
    follower: Follower | None,
    zone: Zone | None,
    start: PointFunction | None = None,
) -> tuple[firedrake.MeshGeometry, firedrake.Function]:
    """With the level set on it. The first rank gives the `marked` mesh and its follower, and all give the rest.

    A following mesh without a zone is made anew, around the start.
    """
    if case.domain.far_cell_size is None:
        mesh, (values,) = distributed(posed, comm, overlap=False)
        return mesh, values
    following = replace(following_of(follower, comm, overlap=False), check=None)  # the case has been checked
    if zone is None:
        return following.first(comm, start)
    mesh, (values,) = following.mesh_of(comm, from_first_rank(posed, comm), zone, [LEVEL_SET])
    return mesh, values


def follow_again(case: Case, mesh: firedrake.MeshGeometry, zone: Zone) -> None:
    """Let a checkpoint's mesh go on following the interface. A flow on it must be made afterwards. Collective."""
    with shared_errors(mesh.comm):
        follower = marked_follower(case, build_mesh(case)) if mesh.comm.rank == 0 else None
    replace(following_of(follower, mesh.comm, overlap=False), zone=zone).attach(mesh)


def marked_follower(case: Case, base: MeshData) -> Follower:
    """Whose meshes have the case's markers, and the values of a start that is a field."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CapillaryWarning)  # the first mesh has given them
        markers = wall_markers(base, wall_angles(case, base))[0]
    field = case.initial.field if case.initial else None
    return follower_of(case, replace(marked(base, markers), fields={START: base.fields[field]} if field else {}))


def wall_markers(mesh: MeshData, angles: WallAngles) -> tuple[dict[int, Ints], WallRules, dict[str, int]]:
    """The facets of each marker, the rules of the first markers, and the patches that the others stand for."""
    classes, rules = angles.classes()
    markers, patches = {index + 1: np.flatnonzero(classes == index) for index in range(classes.max() + 1)}, {}
    for patch in (patch for patch in mesh.patches if len(patch.facets)):
        patches[patch.name] = len(markers) + 1
        markers[patches[patch.name]] = patch.facets
    return markers, rules, patches
