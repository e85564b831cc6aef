"""From a case to the flow that it describes, on all ranks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Bools, Ints
from capillary_fem.case.angles import WallAngles, wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.expressions import Expression
from capillary_fem.case.petsc_options import passed_on
from capillary_fem.case.problem import Problem, follower_of
from capillary_fem.case.schema import Case
from capillary_fem.container.distribute import distribute, scatter_field
from capillary_fem.container.facet_field import WallField
from capillary_fem.container.following import Following, Source
from capillary_fem.container.parallel import shared_errors
from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.flow import Flow
from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
from capillary_fem.flow.stage import Stage
from capillary_fem.flow.state import State
from capillary_fem.geometry.fine_zone import Zone
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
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
            flow = _flow(case, mesh, wall_rules)
        (flow if isinstance(flow, Flow) else flow.flow).gathers_interfaces = False
        return cls(case, flow, wall_rules, patches, theorem)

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
    """The first rank alone makes the whole mesh, and lets go of it before the first step."""
    problem, inside, shared = None, None, None
    marked: dict[int, Ints] = {}
    with shared_errors(comm):
        if comm.rank == 0:
            problem = Problem.of(case)
            tell(problem.mesh.notes, stacklevel=2)
            marked, rules, patches = wall_markers(problem.mesh, problem.angles)
            inside = problem.initial_values() <= 0
            function = problem.initial if callable(problem.initial) else None
            shared = rules, patches, problem.theorem_record(), function, problem.zone
    wall_rules, patches, theorem, initial, zone = comm.bcast(shared)
    arrays, follower = (problem.mesh, problem.follower) if problem else (None, None)
    mesh = distributed(case, comm, arrays, marked, inside, follower, zone)
    if initial is None:
        initial = scatter_field(mesh, problem.initial_values() if problem else None)
    del problem, arrays
    simulation = Simulation.on(case, mesh, wall_rules, patches, theorem)
    return simulation, simulation.flow.start(initial)


def distributed(
    case: Case,
    comm: MPI.Comm,
    arrays: MeshData | None,
    marked: dict[int, Ints],
    inside: Bools | None,
    follower: Follower | None,
    zone: Zone | None,
) -> firedrake.MeshGeometry:
    """All ranks give the zone of a following mesh, and the first gives the rest."""
    mesh = distribute(arrays, comm, marked, inside, overlap=False)
    if zone is not None:
        source = None if follower is None else _source(case, follower)
        Following(source, float(case.domain.cell_size or 0), False, zone).attach(mesh)
    return mesh


def follow_again(case: Case, mesh: firedrake.MeshGeometry, zone: Zone | None) -> bool:
    """Let a checkpoint's mesh go on following the interface, if it did. Collective.

    Values pass from mesh to mesh at their common vertices. False means that it cannot, as its base was another.
    """
    if zone is None:
        return True
    with shared_errors(mesh.comm):
        source = _source(case, follower_of(case, build_mesh(case))) if mesh.comm.rank == 0 else None
    corners, cell_size = mesh.comm.bcast(None if source is None else source.base.points), case.domain.cell_size or 0.0
    own = mesh.coordinates.dat.data_ro
    gaps = point_tree(own).query(corners)[0] if len(own) else np.full(len(corners), np.inf)
    Following(source, cell_size, False, zone).attach(mesh)
    return bool(mesh.comm.allreduce(gaps, op=np.minimum).max() <= 1e-6 * cell_size)


def _source(case: Case, follower: Follower) -> Source:
    def markers(mesh: MeshData) -> dict[int, Ints]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapillaryWarning)  # the first mesh has given them
            return wall_markers(mesh, wall_angles(case, mesh))[0]

    return Source(follower.base, follower.around, follower.first, markers)


def wall_markers(mesh: MeshData, angles: WallAngles) -> tuple[dict[int, Ints], WallRules, dict[str, int]]:
    """The facets of each marker, the rules of the first markers, and the patches that the others stand for."""
    classes, rules = angles.classes()
    marked, patches = {index + 1: np.flatnonzero(classes == index) for index in range(classes.max() + 1)}, {}
    for patch in (patch for patch in mesh.patches if len(patch.facets)):
        patches[patch.name] = len(marked) + 1
        marked[patches[patch.name]] = patch.facets
    return marked, rules, patches
