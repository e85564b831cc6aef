"""Mean curvature flow of a set, with a prescribed contact angle."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

import firedrake
import ufl

from capillary_fem.anisotropy.crystal import NO_STABILITY
from capillary_fem.arguments import finite, flag, positive, require_not_before
from capillary_fem.container.container import Container
from capillary_fem.container.facet_field import WallField
from capillary_fem.container.fields import Field, values_at
from capillary_fem.container.parallel import any_rank
from capillary_fem.corrections.switches import Corrections
from capillary_fem.errors import InputError
from capillary_fem.flow.evolution import Evolution
from capillary_fem.flow.fixed_steps import FixedSteps
from capillary_fem.flow.resizing import resized
from capillary_fem.flow.resolution import warnings_of_start
from capillary_fem.flow.snapshot import Snapshot
from capillary_fem.flow.stage import Stage
from capillary_fem.flow.state import State
from capillary_fem.flow.stopping_at_rest import StopAtRest
from capillary_fem.flow.surface_arguments import (
    EnergyArgument,
    MobilityArgument,
    diffusivity,
    surface_properties,
    surface_terms,
)
from capillary_fem.interface.initial import region_of
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.newton import DEFAULT_EPSILON, NewtonSolver, PetscOptions
from capillary_fem.terms.drops import first_shares
from capillary_fem.terms.forcing import Forcing, ForcingTerm
from capillary_fem.terms.gravity import Gravity
from capillary_fem.terms.mirrors import Mirrors, listed_markers
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.trapping import with_layers
from capillary_fem.terms.volume import Factor, VolumeFactor
from capillary_fem.terms.wall_conditions import WallConditions


class Flow:
    """V = −κ + forcing + gravity·x + pressure, with the interface meeting the wall at `angle`.

    All methods are collective over the mesh's communicator.

    Args:
        mesh: triangles in 2D or tetrahedra in 3D. One that was made with `far_cell_size` follows the interface.
        angle: degrees, measured inside the set. A number, a UFL expression, a function of an array of points, or a
            dict of these by facet marker, with the key "default" for the rest of the wall. It is read once,
            unless it is a function of points and the time, or a UFL expression of `time`.
        step: the time step h. Without one, the steps are adaptive.
        tolerance: the error that adaptive steps aim for, relative to the set's size. By default it follows the mesh.
        order: 1 for the paper's T_h, 2 for BDF2. The default is 1 with a step, and 2 without.
        advancing, receding: in place of `angle`, and in its forms. Between them the contact line stands.
        friction: ζ, with ζ × the line's speed = cos θ − cos θ_now. A length, in the forms of `angle`.
        energy: γ of the set's outward normal: UFL in FacetNormal(mesh), a function of an array of normals, or a
            `Crystal`. Then κ is div ∇φ(n), with φ(p) = |p| γ(p/|p|), and cos(angle) is the wall's coefficient.
        mobility: a factor of V, in the first two forms, or "energy".
        mirror: the facet markers of planes of symmetry, which take no angle and have no contact line.
        inlet, outlet: the facet markers of the set's reservoir, and of the plate that only the other phase passes.
            They take no angle. A piece of either phase that is cut off from its own keeps its volume.
        pressure: of the inlet over the outlet.
        preserve_volume: choose the pressure that keeps the initial volume, or with "each" one for every drop.
        volume: the start is grown or shrunk to it. It needs `preserve_volume`.
        volume_factor: the kept volume is this times the initial one. A number, or a function of the time.
        forcing: a number, a UFL expression, or a function of an array of points and the time.
        time: a Constant in the UFL expressions, to which the flow assigns the time.
        gravity: a vector that points down, of length 1 / (capillary length)².
        axisymmetric: the 2D mesh is the section of a body of revolution, with x as the radius.
        epsilon: the regularisation of |∇w|. It has no unit, and moves the answer by about ε²/2, relatively.
        band: solve near the interface only. False solves on the whole mesh, as a reference.
        corrections: False gives the paper's scheme with nothing added, and order 1 by default. A dict such as
            {"pinning": False} switches single ones off.
        petsc_options: SNES and KSP options, which override the defaults.
    """

    gathers_interfaces = True  # no public API; a batch run has no need for the whole on every rank

    def __init__(
        self,
        mesh: firedrake.MeshGeometry,
        angle: WallField | None = None,
        step: float | None = None,
        *,
        tolerance: float | None = None,
        order: int | None = None,
        advancing: WallField | None = None,
        receding: WallField | None = None,
        friction: WallField = 0.0,
        energy: EnergyArgument = None,
        mobility: MobilityArgument = None,
        mirror: int | Sequence[int] | None = None,
        inlet: int | Sequence[int] | None = None,
        outlet: int | Sequence[int] | None = None,
        pressure: float = 0.0,
        preserve_volume: bool | Literal["each"] = False,
        volume: float | None = None,
        volume_factor: Factor = 1.0,
        forcing: ForcingTerm = 0.0,
        time: firedrake.Constant | None = None,
        gravity: Sequence[float] | None = None,
        axisymmetric: bool = False,
        epsilon: float = DEFAULT_EPSILON,
        band: bool = True,
        corrections: bool | Mapping[str, bool] = True,
        petsc_options: PetscOptions | None = None,
    ) -> None:
        switches = Corrections.of(corrections)
        if order is None:
            order = 2 if step is None and not switches.are_all_off else 1
        if order not in (1, 2):
            raise InputError(f"order must be 1 or 2, not {order!r}")
        if step is not None and tolerance is not None:
            raise InputError("tolerance is for adaptive steps; give a step or a tolerance, not both")
        self._step = None if step is None else positive("step", step)
        tolerance = None if tolerance is None else positive("tolerance", tolerance)
        epsilon = positive("epsilon", epsilon)
        if isinstance(preserve_volume, str) and preserve_volume != "each":
            raise InputError(f'preserve_volume must be True or False, or "each", not {preserve_volume!r}')
        self._keeps_each = isinstance(preserve_volume, str)
        self._keeps_volume = keeps_volume = isinstance(preserve_volume, str) or flag("preserve_volume", preserve_volume)
        self._volume = None if volume is None else positive("volume", volume)
        if volume is not None and not keeps_volume:
            raise InputError("volume needs preserve_volume")
        mirror = tuple(mirror) if isinstance(mirror, Iterator) else mirror  # each new mesh reads it again
        ports, pressure = (
            (listed_markers("inlet", inlet), listed_markers("outlet", outlet)),
            finite("pressure", pressure),
        )
        if any(ports) and keeps_volume:
            raise InputError("preserve_volume cannot be used with an inlet, which keeps the volumes of trapped pieces")
        if pressure and not any(ports):
            raise InputError("pressure needs an inlet and an outlet; without them, give a forcing")
        band = flag("band", band)
        axisymmetric = flag("axisymmetric", axisymmetric)
        surface_in = cache(partial(surface_properties, energy, mobility, axisymmetric=axisymmetric))

        def build(mesh: firedrake.MeshGeometry | Stage) -> Stage:
            """A stage lends its container and solver, for a flow that differs from its own only in the physics."""
            container = mesh.container if isinstance(mesh, Stage) else Container(mesh, axisymmetric, *ports)
            forced, factor = Forcing(container, _raised(forcing, pressure), time), VolumeFactor(volume_factor, time)
            if not (factor.is_one or keeps_volume):
                raise InputError("volume_factor needs preserve_volume")
            weight = Gravity(container, gravity)
            mirrors = Mirrors(container, mirror, weight.vector)
            tension, mobile = surface_terms(container, surface := surface_in(container.dimension), mirrors)
            if surface is not None and any(ports):
                raise InputError("an inlet cannot be used with an energy or a mobility: invasion is isotropic only")
            wall = WallConditions(container, angle, advancing, receding, friction, time, mirrors, tension)
            physics = Physics(wall, wall.at(0.0), weight, factor, mobile, (forced,))
            container.diffusivity = diffusivity(surface, container.dimension)
            if isinstance(mesh, Stage) and not (tension.compiled or mesh.stepper.physics.wetting.tension.compiled):
                solver = mesh.stepper.solver
            else:
                solver = NewtonSolver(container, epsilon, petsc_options or {}, tension.compiled)
            return Stage(container, Stepper(solver, physics, order, band, switches), build, pressure)

        self.stage = build(mesh)
        if self.stage.following:
            if any(ports):
                raise InputError("a mesh with far_cell_size cannot have an inlet")
            _require_no_mesh(angle=angle, advancing=advancing, receding=receding, friction=friction, forcing=forcing)
        self.evolution = Evolution(None if self._step is None else FixedSteps(self._step), tolerance)

    def start(self, level_set: Field | None = None) -> State:
        """The state at t = 0 of the set {level_set ≤ 0}. The level set need not be a distance.

        An inlet or an outlet that its own phase does not cover gets a thin layer of it. That alone may be the start.
        """
        stage, following = self.stage, self.stage.following
        stage.container.require_unmoved()
        if following is not None and following.zone is None and level_set is not None:
            _require_no_mesh(level_set=level_set)
            sample = partial(values_at, field=level_set, name="level_set")
            stage = stage.on(following.first(stage.container.comm, sample)[0])
        region = None if level_set is None else region_of(stage.container, level_set, "level_set")
        if stage.container.ports is not None:
            region = with_layers(stage.container, region)
        if region is None:
            raise InputError("level_set is missing; only a flow with an inlet can start without one")
        if not region.has_interface:
            raise InputError(f"level_set gives no interface: {_why_no_interface(region)}")
        if self._volume is not None:
            stage, region = resized(stage, region, self._volume, self._keeps_each)
        front = Front(region, fixed_volume=(self._volume or region.boundary.volume) if self._keeps_volume else None)
        if self._keeps_each or stage.container.ports is not None:
            front = replace(front, shares=first_shares(region), drops_seen=len(region.phases.kept))
        front = replace(front, memory=stage.stepper.physics.first_memory(region))
        return self.state_of(Snapshot(stage, front).warned(warnings_of_start(stage.stepper, front, self._step)))

    def advance(self, state: State) -> State:
        """The state one step later. With order 1 this is T_h."""
        return self.state_of(self.evolution.advance(self.snapshot_of(state)))

    def run(
        self,
        initial: Field | State | None = None,
        end: float | None = None,
        *,
        steady_tolerance: float | None = None,
        leave_unstable: bool = False,
    ) -> Iterator[State]:
        """The initial state, and the state after each step up to exactly `end`.

        It ends early if the set vanishes or fills the container, or, given a `steady_tolerance`, once it is at rest.
        1e-4 is a good tolerance. With one, `end` may be left out. With `leave_unstable`, an unstable resting state
        is nudged along its mode, and the run goes on.
        """
        if end is None and steady_tolerance is None:
            raise InputError("run needs an end, a steady_tolerance, or both")
        end = math.inf if end is None else positive("end", end)
        if flag("leave_unstable", leave_unstable) and steady_tolerance is None:
            raise InputError("leave_unstable needs a steady_tolerance")
        if leave_unstable and self.stage.stepper.physics.wetting.tension.is_crystal:
            raise InputError(f"leave_unstable: {NO_STABILITY}")
        stop = None
        if steady_tolerance is not None:
            stop = StopAtRest(positive("steady_tolerance", steady_tolerance), bool(leave_unstable))
        first = self.snapshot_of(initial if isinstance(initial, State) else self.start(initial))
        require_not_before(end, first.front.time)
        return self._states(self.evolution.restarted(first, end, stop), end, stop)

    def _states(self, snapshot: Snapshot, end: float, stop: StopAtRest | None) -> Iterator[State]:
        yield self.state_of(snapshot)
        yield from map(self.state_of, self.evolution.run(snapshot, end, stop))

    def state_of(self, snapshot: Snapshot) -> State:
        return State(snapshot).for_any_rank() if self.gathers_interfaces else State(snapshot)

    def snapshot_of(self, state: State) -> Snapshot:
        if not isinstance(state, State):
            raise InputError(f"state must be a State, as start() gives, not {type(state).__name__}")
        if state.snapshot.stage.build is not self.stage.build:
            raise InputError("the state belongs to another flow; start this one from state.signed_distance()")
        return state.snapshot


def _raised(forcing: ForcingTerm, pressure: float) -> ForcingTerm:
    """The inlet's pressure acts on all the interface. A trapped piece's own makes up for it."""
    if not pressure:
        return forcing
    if callable(forcing) and not isinstance(forcing, ufl.core.expr.Expr):
        return lambda points, time: forcing(points, time) + pressure
    return forcing + pressure


def _why_no_interface(region: Region) -> str:
    """Collective."""
    has_inside, has_outside = (
        any_rank(region.container.comm, side.any()) for side in (region.is_inside, ~region.is_inside)
    )
    if has_inside and has_outside:
        return "it fills some separate pieces of the container, and misses the others"
    return f"it is {'at most 0' if has_inside else 'positive'} at every vertex of the mesh"


def _require_no_mesh(**fields: Any) -> None:
    for name, field in fields.items():
        if any(
            isinstance(each, ufl.core.expr.Expr) for each in (field.values() if isinstance(field, Mapping) else [field])
        ):
            raise InputError(f"{name} must be a function of points, not UFL, as the mesh changes with far_cell_size")
