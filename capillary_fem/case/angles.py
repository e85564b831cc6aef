"""The contact angles and the friction on every facet of the wall."""

import warnings
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.anisotropy.surface import SurfaceProperties
from capillary_fem.arrays import AngleFunction, Bools, Floats, Ints
from capillary_fem.case.expressions import Expression
from capillary_fem.case.ports import port_facets
from capillary_fem.case.schema import Case
from capillary_fem.errors import CapillaryWarning, InputError, format_point, radians_warning
from capillary_fem.geometry.axis import axis_facets, whole_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.mirrors import mirror_planes
from capillary_fem.geometry.simplices import area_vectors, unit
from capillary_fem.meshing.patches import find_patch

_NO_RULE = -1
_SAME_ANGLE = 1e-9  # degrees


@dataclass(frozen=True, eq=False)
class FacetRules:
    """Values belong to facets, not vertices, so that they can jump from one patch to the next."""

    rule_of_facet: Ints  # for each row of MeshData.wall, an index into `rules`
    rules: tuple[Expression, ...]

    def __call__(self, points: Floats, facets: Ints) -> Floats:
        """The value at t = 0 at each point, which lies on the matching row of the wall."""
        rule_of_point = self.rule_of_facet[facets]
        values = np.empty(len(points))
        for index in np.unique(rule_of_point):
            covered = rule_of_point == index
            values[covered] = self.rules[index](points[covered])
        return values


@dataclass(frozen=True, eq=False)
class WallAngles:
    by_name: dict[str, FacetRules]  # for each key of [wall]; that of `mirror` is k on its k-th patch, and else 0

    def __call__(self, points: Floats, facets: Ints) -> Floats:
        """The angle in degrees; with hysteresis, that of the mean cosine."""
        if "angle" in self.by_name:
            return self.by_name["angle"](points, facets)
        cosines = [np.cos(np.radians(self.by_name[name](points, facets))) for name in ("advancing", "receding")]
        return np.degrees(np.arccos(np.mean(cosines, axis=0)))

    def classes(self) -> tuple[Ints, dict[str, list[str | float]]]:
        """Each facet's class, in which all rules are the same; and for each key, the rule of each class."""
        choices = np.column_stack([each.rule_of_facet for each in self.by_name.values()])
        kinds, of_facet = np.unique(choices, axis=0, return_inverse=True)
        rules = zip(self.by_name.items(), kinds.T, strict=True)
        return of_facet.ravel(), {name: [each.rules[index].source for index in kind] for (name, each), kind in rules}


def whole_container(mesh: MeshData, angles: AngleFunction) -> tuple[MeshData, AngleFunction]:
    """Of an axisymmetric mesh, the whole section, in which the axis is no wall."""
    if not mesh.axisymmetric:
        return mesh, angles
    whole, originals = whole_section(mesh)
    return whole, lambda points, facets: angles(np.column_stack([abs(points[:, 0]), points[:, 1]]), originals[facets])


def wall_angles(case: Case, mesh: MeshData) -> WallAngles:
    """Checked at t = 0. The run checks the later times."""
    mirrors = _mirrors(case, mesh)
    names = (case.wall.given("advancing", "receding") or ["angle"]) + case.wall.given("friction")
    ports = port_facets(case, mesh, mirrors > 0)
    is_open = np.logical_or.reduce([mirrors < 0, *ports.values()])
    by_name = {name: _rules(case, mesh, name, mirrors, is_open) for name in names}
    by_name |= {name: FacetRules(1 * facets, (Expression(0.0), Expression(1.0))) for name, facets in ports.items()}
    if case.wall.mirror:
        by_name["mirror"] = FacetRules(mirrors, tuple(Expression(float(k)) for k in range(len(case.wall.mirror) + 1)))
    angles = WallAngles(by_name)
    if "advancing" in angles.by_name:
        points = _samples(mesh, np.arange(len(mesh.wall)))
        facets = np.arange(len(points)) % len(mesh.wall)
        advancing, receding = (angles.by_name[name](points, facets) for name in ("advancing", "receding"))
        worst = (receding - advancing).argmax()
        if receding[worst] > advancing[worst] + _SAME_ANGLE:
            raise InputError(
                f"wall.receding: is {receding[worst]:.6g} at {format_point(points[worst])} on the wall, above "
                f"wall.advancing, which is {advancing[worst]:.6g} there. The receding angle is the smaller one."
            )
    if case.surface is not None:
        _check_against_surface(case.surface.properties(mesh.dimension, mesh.axisymmetric), mesh, angles, mirrors)
    return angles


def _check_against_surface(surface: SurfaceProperties, mesh: MeshData, angles: WallAngles, mirrors: Ints) -> None:
    corners = mesh.points[mesh.wall]
    normals, points, facets = unit(area_vectors(corners)), corners.mean(axis=1), np.arange(len(corners))
    for number in np.unique(mirrors[mirrors > 0]):
        surface.require_mirror(unit(normals[mirrors == number].sum(axis=0)))
    for name in ("angle", "advancing", "receding"):
        if name in angles.by_name:
            surface.require_partial_wetting(angles.by_name[name](points, facets), normals, points, f"wall.{name}")


def _mirrors(case: Case, mesh: MeshData) -> Ints:
    """For each facet, its patch's place in `wall.mirror`, from 1; or 0."""
    numbers, parts = np.zeros(len(mesh.wall), np.int32), {}
    try:
        for number, name in enumerate(case.wall.mirror or (), start=1):
            if len(facets := find_patch(mesh, name).facets):  # the axis has none
                numbers[facets], parts[f"the patch {name!r}"] = number, mesh.wall[facets]
        if parts:
            mirror_planes(mesh.points, parts, mesh.axisymmetric, case.physics.gravity(mesh.dimension))
    except InputError as error:
        raise InputError(f"wall.mirror: {error}") from None
    return numbers


def _rules(case: Case, mesh: MeshData, name: str, mirrors: Ints, is_open: Bools) -> FacetRules:
    """Give each wall facet its one rule for this key."""
    is_friction, table = name == "friction", f"wall.{name}"
    rule_of_facet = np.full(len(mesh.wall), _NO_RULE, dtype=np.int32)
    rules: dict[str, Expression] = {}

    def cover(facets: Ints, key: str, rule: Expression) -> None:
        (_check_friction if is_friction else _check_range)(key, rule, _samples(mesh, facets))
        earlier, keys = rule_of_facet[facets], list(rules)
        for index in np.unique(earlier[earlier != _NO_RULE]):
            _check_agreement(keys[index], rules[keys[index]], key, rule, _samples(mesh, facets[earlier == index]))
        fresh = facets[earlier == _NO_RULE]
        if len(fresh):
            rule_of_facet[fresh] = len(rules)
            rules[key] = rule

    neutral = Expression("0" if is_friction else "90")
    if mesh.axisymmetric:
        cover(np.flatnonzero(axis_facets(mesh.points, mesh.wall)), "the axis", neutral)
    if mirrors.any():
        cover(np.flatnonzero(mirrors), "wall.mirror", neutral)
    if is_open.any():
        cover(np.flatnonzero(is_open), "wall.inlet", neutral)
    by_key = case.wall.by_key(name)
    default_key = table if table in by_key else f"{table}.default"
    if is_friction:
        by_key.setdefault(default_key, Expression("0"))
    for key, rule in by_key.items():
        if key != default_key:
            facets = _patch_facets(mesh, key, table)
            if case.wall.mirror and (number := mirrors[facets].max(initial=0)):
                raise InputError(
                    f"{key}: wall.mirror makes {case.wall.mirror[number - 1]!r} a plane of symmetry, which has no "
                    f"{'friction' if is_friction else 'angle'}. Leave it out of one of them."
                )
            if len(facets := facets[~is_open[facets]]):
                cover(facets, key, rule)
    uncovered = np.flatnonzero(rule_of_facet == _NO_RULE)
    if len(uncovered):
        if default_key not in by_key:
            raise InputError(_describe_uncovered(mesh, uncovered, table))
        cover(uncovered, default_key, by_key[default_key])
    return FacetRules(rule_of_facet, tuple(rules.values()))


def _patch_facets(mesh: MeshData, key: str, table: str) -> Ints:
    try:
        return find_patch(mesh, key.removeprefix(f"{table}.")).facets
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _samples(mesh: MeshData, facets: Ints) -> Floats:
    """The facets' vertices, and the midpoints of the facets and of their edges."""
    corners = mesh.points[mesh.wall[facets]]
    subsets = (subset for size in range(mesh.dimension) for subset in combinations(range(mesh.dimension), size + 1))
    return np.concatenate([corners[:, subset].mean(axis=1) for subset in subsets])


def _check_range(key: str, rule: Expression, points: Floats) -> None:
    if not len(points):
        return
    degrees = rule(points)
    worst = np.abs(degrees - 90).argmax()  # the first NaN, if there is one
    if not np.isfinite(degrees[worst]):
        raise InputError(f"{key}: has no finite value at {format_point(points[worst])} on the wall.")
    if not 0 < degrees[worst] < 180:
        raise InputError(
            f"{key}: is {degrees[worst]:.6g} at {format_point(points[worst])} on the wall, "
            "but must lie strictly between 0 and 180 degrees."
        )
    if rule.variables:  # constants had their warning when the case was read
        for message in radians_warning(key, degrees.max()):
            warnings.warn(message, CapillaryWarning, stacklevel=4)


def _check_friction(key: str, rule: Expression, points: Floats) -> None:
    values = rule(points)
    if len(wrong := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
        raise InputError(
            f"{key}: is {values[wrong[0]]:.6g} at {format_point(points[wrong[0]])} on the wall, "
            "but must be finite, and not negative."
        )


def _check_agreement(key: str, rule: Expression, other_key: str, other_rule: Expression, points: Floats) -> None:
    degrees, other_degrees = rule(points), other_rule(points)
    worst = np.abs(degrees - other_degrees).argmax()
    if abs(degrees[worst] - other_degrees[worst]) > _SAME_ANGLE:
        raise InputError(
            f"{key} and {other_key}: the patches overlap, and give one facet two different values, "
            f"{degrees[worst]:.10g} and {other_degrees[worst]:.10g} at {format_point(points[worst])}. "
            "Name only patches that do not overlap, and use default for the rest."
        )


def _describe_uncovered(mesh: MeshData, uncovered: Ints, table: str) -> str:
    names = [patch.name for patch in mesh.patches if np.isin(patch.facets, uncovered).any()]
    belonging = f"Patches there: {', '.join(names)}. Name them, or add" if names else "They are in no patch, so add"
    return (
        f"{table}: {len(uncovered):,} of the wall's {len(mesh.wall):,} facets have no angle, for example at "
        f"{format_point(mesh.points[mesh.wall[uncovered[0]]].mean(axis=0))}. {belonging} a default, as in default = 90."
    )
