"""Mean curvature flow of a set, with a prescribed contact angle."""

from collections.abc import Iterator, Sequence

import firedrake

from capillary_fem.domain.container import Container
from capillary_fem.domain.fields import Field
from capillary_fem.errors import InputError
from capillary_fem.interface.initial import region_of
from capillary_fem.scheme.arguments import flag, positive, require_not_before
from capillary_fem.scheme.evolution import Evolution, Snapshot
from capillary_fem.scheme.forcing import Forcing, ForcingTerm
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.newton import DEFAULT_EPSILON, NewtonSolver, PetscOptions
from capillary_fem.scheme.state import State
from capillary_fem.scheme.step import Stepper
from capillary_fem.scheme.wetting import Angle, Wetting


class Flow:
    """V = −κ + forcing + gravity·x + pressure, with the interface meeting the wall at `angle`.

    All methods are collective over the mesh's communicator.

    Args:
        mesh: triangles in 2D or tetrahedra in 3D.
        angle: degrees, measured inside the set. A number, a UFL expression, a function of an array of points, or a
            dict of these by facet marker, with the key "default" for the rest of the wall. It is read once.
        step: the time step h.
        order: 1 for the paper's T_h, 2 for BDF2.
        preserve_volume: choose the pressure that keeps the initial volume; otherwise it is 0.
        forcing: a number, a UFL expression, or a function of an array of points and the time.
        time: a Constant in a UFL `forcing`, to which the flow assigns the time.
        gravity: a vector that points down, of length 1 / (capillary length)².
        epsilon: the regularisation of |∇w|. It has no unit, and moves the answer by about ε²/2, relatively.
        band: solve near the interface only. False solves on the whole mesh, as a reference.
        petsc_options: SNES and KSP options, which override the defaults.
    """

    def __init__(
        self,
        mesh: firedrake.MeshGeometry,
        angle: Angle,
        step: float,
        *,
        order: int = 1,
        preserve_volume: bool = False,
        forcing: ForcingTerm = 0.0,
        time: firedrake.Constant | None = None,
        gravity: Sequence[float] | None = None,
        epsilon: float = DEFAULT_EPSILON,
        band: bool = True,
        petsc_options: PetscOptions | None = None,
    ) -> None:
        if order not in (1, 2):
            raise InputError(f"order must be 1 or 2, not {order!r}")
        step, epsilon = positive("step", step), positive("epsilon", epsilon)
        self._preserve_volume, band = flag("preserve_volume", preserve_volume), flag("band", band)
        self._container = Container(mesh)
        wetting = Wetting(self._container, angle)
        solver = NewtonSolver(self._container, wetting.beta, epsilon, petsc_options or {})
        self._stepper = Stepper(solver, wetting, Forcing(self._container, forcing, gravity, time), order, band)
        self._evolution = Evolution(self._stepper, step)

    def start(self, level_set: Field) -> State:
        """The state at t = 0 of the set {level_set ≤ 0}. The level set need not be a distance."""
        region = region_of(self._container, level_set, "level_set")
        if not region.has_interface:
            side = "at most 0" if region.boundary.volume > 0 else "positive"
            raise InputError(f"level_set gives no interface: it is {side} at every vertex of the mesh")
        return self._state(
            Snapshot(Front(region, fixed_volume=region.boundary.volume if self._preserve_volume else None))
        )

    def advance(self, state: State) -> State:
        """The state one step later. With order 1 this is T_h."""
        return self._state(self._evolution.advance(self._snapshot(state), state.time + self._evolution.step))

    def run(self, initial: Field | State, end: float, *, steady_tolerance: float | None = None) -> Iterator[State]:
        """The initial state, and the state after each step up to exactly `end`.

        It ends early if the set vanishes or fills the container, or, given a `steady_tolerance`, once it is at rest.
        1e-4 is a good tolerance.
        """
        end = positive("end", end)
        if steady_tolerance is not None:
            positive("steady_tolerance", steady_tolerance)
        first = self._snapshot(initial if isinstance(initial, State) else self.start(initial))
        require_not_before(end, first.front.time)
        return self._states(self._evolution.restarted(first, end, steady_tolerance), end, steady_tolerance)

    def _states(self, snapshot: Snapshot, end: float, steady_tolerance: float | None) -> Iterator[State]:
        yield self._state(snapshot)
        yield from map(self._state, self._evolution.run(snapshot, end, steady_tolerance))

    def _state(self, snapshot: Snapshot) -> State:
        return State(self._stepper, snapshot)

    def _snapshot(self, state: State) -> Snapshot:
        if not isinstance(state, State):
            raise InputError(f"state must be a State, as start() gives, not {type(state).__name__}")
        if state._stepper is not self._stepper:
            raise InputError("the state belongs to another flow; start this one from state.signed_distance()")
        return state._snapshot
