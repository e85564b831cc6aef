"""Rules that span the tables of a case: dimensions, limits, and what cannot be combined."""

import math
from collections.abc import Iterator

import numpy as np

from capillary_fem.anisotropy.crystal import NO_STABILITY
from capillary_fem.case.domain_checks import check_cell_size, domain_warnings, shown_count
from capillary_fem.case.expressions import NORMAL
from capillary_fem.case.petsc_options import passed_on
from capillary_fem.case.schema import Case, Time
from capillary_fem.case.values import comma_hint
from capillary_fem.case.wording import doubtful_comma_warning
from capillary_fem.corrections.switches import Corrections
from capillary_fem.errors import InputError, radians_warning

_SOLUTION_DIMENSIONS = {"soliton": 2, "bowl": 3}
_LARGE_EPSILON = 0.1


def check_case(case: Case) -> None:
    """Everything that can be refused without a mesh."""
    _check_ports(case)
    _check_start(case)
    _check_expressions(case)
    Corrections.of(case.scheme.corrections, "scheme.corrections")
    if case.time.stop_when_steady and (key := case.key_in_time()):
        raise InputError(f"time.stop_when_steady: {key} depends on t, so a set at rest may move again.")
    if case.time.leave_unstable and case.surface is not None and case.surface.facets:
        raise InputError(f"time.leave_unstable: {NO_STABILITY}")
    steps = _step_count(case)
    if steps > case.limits.steps * (1 + 1e-12):
        raise InputError(
            f"time.step: {case.time.step:g} needs {shown_count(steps)} steps to reach time.end = {case.time.end:g}, "
            f"above the limit of {case.limits.steps:,}. Take larger steps, or raise limits.steps."
        )
    if case.domain.dimension is not None:
        check_dimension(case, case.domain.dimension)
        check_cell_size(case, case.domain.dimension)


def check_dimension(case: Case, dimension: int) -> None:
    for key, expression in case.expressions():
        if dimension == 2 and "z" in expression.variables:
            raise InputError(f"{key}: uses z, but the container is 2D and has only x and y.")
        if dimension == 2 and "nz" in expression.variables:
            raise InputError(f"{key}: uses nz, but the mesh is 2D, and the normal has only nx and ny.")
    for key, entries in _per_axis_values(case):
        if len(entries) == dimension:
            continue
        if ".polygon." in key:
            raise InputError(f"{key.partition('.vertices')[0]}: a polygon needs a 2D container, and this one is 3D.")
        hint = "" if key.endswith("bounds") else comma_hint(entries, dimension)
        raise InputError(f"{key}: has {len(entries)} entries, but the container is {dimension}D.{hint}")
    if case.domain.axisymmetric:
        if case.physics.gravity_direction is not None and case.physics.gravity_direction[0] != 0:
            raise InputError("physics.gravity_direction: must be along the axis, as in [0, -1], to be axisymmetric.")
        if case.exact is not None and case.exact.center is not None and case.exact.center[0] != 0:
            raise InputError("exact.center: must be on the axis, x = 0, to be axisymmetric.")
        dimension = 3
    if case.surface is not None:
        case.surface.properties(dimension - case.domain.axisymmetric, case.domain.axisymmetric)
    if case.exact is not None and _SOLUTION_DIMENSIONS.get(case.exact.solution, dimension) != dimension:
        raise InputError(
            f'exact.solution: "{case.exact.solution}" does not exist in a {dimension}D container; '
            'the translating solution is "soliton" in 2D and "bowl" in 3D.'
        )


def case_warnings(case: Case) -> Iterator[str]:
    """What is legal, but probably not what was meant."""
    for key, angle in case.wall.angles_by_key().items():
        if angle.constant is not None:
            yield from radians_warning(key, angle.constant)
    for key, expression in case.expressions():
        if comma := expression.doubtful_comma:
            yield doubtful_comma_warning(key, comma)
    options = case.scheme.petsc_options
    for name in sorted(options.keys() - passed_on(options).keys()):
        if options[name] is not False:
            yield f"scheme.petsc_options: no use is made of {name}, which is not among the options that take a word."
    if case.scheme.epsilon > _LARGE_EPSILON:
        yield f"scheme.epsilon: {case.scheme.epsilon:g} is large. It has no unit, and moves the answer by about ε²/2."
    if not case.time.stop_when_steady and case.time.steady_tolerance != Time.model_fields["steady_tolerance"].default:
        yield "time.steady_tolerance: has no effect without time.stop_when_steady = true."
    if (factor := case.physics.volume_factor) is not None and abs((first := factor(np.zeros((1, 0)))[0]) - 1) > 1e-6:
        yield f"physics.volume_factor: is {first:g} at t = 0, not 1, so the volume jumps in the first step."
    yield from domain_warnings(case)
    if case.units is not None:
        yield from case.units.warnings()


def _step_count(case: Case) -> float:
    """0 where only the run can tell."""
    return (case.time.end or 0) / (case.time.step or math.inf)


def _check_ports(case: Case) -> None:
    if case.physics.pressure is not None and not case.wall.inlet:
        raise InputError("physics.pressure: needs wall.inlet and wall.outlet. Without them, use physics.forcing.")
    reasons = {
        "physics.preserve_volume": case.physics.preserve_volume and "which keeps the volumes of trapped pieces",
        "domain.far_cell_size": case.domain.far_cell_size and "as the throats need fine cells everywhere",
        "initial.function": case.initial and case.initial.function and "as S_h keeps no volumes",
        "surface": case.surface and "as invasion is isotropic only",
        "exact": case.exact and "as no exact solution has one",
    }
    if case.wall.inlet and (key := next(filter(reasons.get, reasons), None)):
        raise InputError(f"{key}: cannot be used with wall.inlet, {reasons[key]}.")


def _check_start(case: Case) -> None:
    if case.wall.mirror and case.exact is not None and case.exact.solution not in ("sphere", "wulff"):
        raise InputError(f'wall.mirror: exact.solution = "{case.exact.solution}" needs the whole container.')
    if case.physics.volume is not None and case.exact is not None and not case.exact.is_at_rest:
        raise InputError(
            f'physics.volume: exact.solution = "{case.exact.solution}" has its own volume; keep one of them.'
        )
    if case.initial is None:
        if not case.wall.inlet and (case.exact is None or case.exact.is_at_rest):
            raise InputError('initial: the table [initial] is missing; give a start, such as level_set = "x - 0.2".')
        return
    if case.initial.function is None:
        return
    if case.time.step is None:
        raise InputError("time.step: is missing; initial.function needs it, as S_h moves all levels by the same step.")
    if case.wall.mirror:
        raise InputError("wall.mirror: cannot be used with initial.function; give those patches the angle 90 instead.")
    levels = case.initial.levels
    if isinstance(levels, int) and levels * math.ceil(min(_step_count(case), 1e300)) > case.limits.steps:
        raise InputError(
            f"initial.levels: each of {levels:,} levels is a run of its own, and together they exceed the limit of "
            f"{case.limits.steps:,} steps. Use fewer, or raise limits.steps."
        )
    physics = case.physics
    used = {
        "domain.far_cell_size": case.domain.far_cell_size is not None,
        "scheme.order": case.scheme.order != 1,
        "time.stop_when_steady": case.time.stop_when_steady,
        "physics.preserve_volume": physics.preserve_volume,
        "wall.advancing": case.wall.advancing is not None,
        "wall.friction": case.wall.friction is not None,
        "physics.forcing": physics.forcing.constant != 0,
        "physics.capillary_length": physics.capillary_length is not None,
        "physics.bond_number": physics.bond_number is not None,
        "units.density": case.units is not None and case.units.density is not None,
        f"t in {case.key_in_time()}": case.key_in_time() is not None,
    }
    if key := next(filter(used.get, used), None):
        raise InputError(
            f"{key}: cannot be used with initial.function, as the operator S_h is defined by the step of order 1."
        )


def _check_expressions(case: Case) -> None:
    if case.surface is not None and (taken := set(NORMAL).intersection(case.parameters or ())):
        raise InputError(f"parameters.{min(taken)}: in [surface] that is a part of the normal. Choose another name.")
    for key, expression in case.expressions():
        if (normal := expression.variables.intersection(NORMAL)) and not key.startswith("surface."):
            raise InputError(f"{key}: uses {min(normal)}, but only [surface] may depend on the interface's normal.")
        if "t" in expression.variables and key.startswith(("domain.", "initial.", "wall.friction")):
            raise InputError(
                f"{key}: uses t, but only angles, physics.forcing and physics.volume_factor may depend on time."
            )
        if isinstance(expression.source, str) and len(expression.source) > case.limits.expression_length:
            raise InputError(
                f"{key}: has {len(expression.source):,} characters, above the limit of "
                f"{case.limits.expression_length:,}. Shorten it, or raise limits.expression_length."
            )


def _per_axis_values(case: Case) -> Iterator[tuple[str, tuple]]:
    if case.initial is not None and case.initial.set is not None:
        yield from case.initial.set.per_axis_values("initial.set")
    if case.physics.gravity_direction is not None:
        yield "physics.gravity_direction", case.physics.gravity_direction
    if case.exact is not None and case.exact.center is not None:
        yield "exact.center", case.exact.center
