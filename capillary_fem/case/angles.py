"""The contact angle on every facet of the wall."""

import warnings
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.arrays import AngleFunction, Floats, Ints
from capillary_fem.case.expressions import Expression
from capillary_fem.case.schema import Case
from capillary_fem.errors import CapillaryWarning, InputError, format_point, radians_caution
from capillary_fem.geometry.axis import axis_facets, whole_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.patches import find_patch

_NO_RULE = -1
_SAME_ANGLE = 1e-9  # degrees


@dataclass(frozen=True, eq=False)
class WallAngles:
    """Angles belong to facets, not vertices, so that they can jump from one patch to the next."""

    rule_of_facet: Ints  # for each row of MeshData.wall, an index into `rules`
    rules: tuple[Expression, ...]  # in degrees

    def __call__(self, points: Floats, facets: Ints) -> Floats:
        """The angle in degrees at each point, which lies on the matching row of the wall."""
        rule_of_point = self.rule_of_facet[facets]
        degrees = np.empty(len(points))
        for index in np.unique(rule_of_point):
            covered = rule_of_point == index
            degrees[covered] = self.rules[index](points[covered])
        return degrees


def whole_container(mesh: MeshData, angles: AngleFunction) -> tuple[MeshData, AngleFunction]:
    """Of an axisymmetric mesh, the whole section, in which the axis is no wall."""
    if not mesh.axisymmetric:
        return mesh, angles
    whole, originals = whole_section(mesh)
    return whole, lambda points, facets: angles(np.column_stack([abs(points[:, 0]), points[:, 1]]), originals[facets])


def wall_angles(case: Case, mesh: MeshData) -> WallAngles:
    """Give each wall facet its one angle, which is checked to lie in (0°, 180°)."""
    rule_of_facet = np.full(len(mesh.wall), _NO_RULE, dtype=np.int32)
    rules: dict[str, Expression] = {}

    def cover(facets: Ints, key: str, rule: Expression) -> None:
        _check_range(key, rule, _samples(mesh, facets))
        earlier, keys = rule_of_facet[facets], list(rules)
        for index in np.unique(earlier[earlier != _NO_RULE]):
            _check_agreement(keys[index], rules[keys[index]], key, rule, _samples(mesh, facets[earlier == index]))
        fresh = facets[earlier == _NO_RULE]
        if len(fresh):
            rule_of_facet[fresh] = len(rules)
            rules[key] = rule

    if mesh.axisymmetric:
        cover(np.flatnonzero(axis_facets(mesh.points, mesh.wall)), "the axis", Expression("90"))
    by_key = case.wall.angles_by_key()
    default_key = "wall.angle" if "wall.angle" in by_key else "wall.angle.default"
    for key, rule in by_key.items():
        if key != default_key:
            cover(_patch_facets(mesh, key), key, rule)
    bare = np.flatnonzero(rule_of_facet == _NO_RULE)
    if len(bare):
        if default_key not in by_key:
            raise InputError(_describe_bare_wall(mesh, bare))
        cover(bare, default_key, by_key[default_key])
    return WallAngles(rule_of_facet, tuple(rules.values()))


def _patch_facets(mesh: MeshData, key: str) -> Ints:
    try:
        return find_patch(mesh, key.removeprefix("wall.angle.")).facets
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
        for caution in radians_caution(key, degrees.max()):
            warnings.warn(caution, CapillaryWarning, stacklevel=4)


def _check_agreement(key: str, rule: Expression, other_key: str, other_rule: Expression, points: Floats) -> None:
    degrees, other_degrees = rule(points), other_rule(points)
    worst = np.abs(degrees - other_degrees).argmax()
    if abs(degrees[worst] - other_degrees[worst]) > _SAME_ANGLE:
        raise InputError(
            f"{key} and {other_key}: the patches overlap, and give one facet two different angles, "
            f"{degrees[worst]:.10g} and {other_degrees[worst]:.10g} at {format_point(points[worst])}. "
            "Name only patches that do not overlap, and use default for the rest."
        )


def _describe_bare_wall(mesh: MeshData, bare: Ints) -> str:
    names = [patch.name for patch in mesh.patches if np.isin(patch.facets, bare).any()]
    belonging = f"Patches there: {', '.join(names)}. Name them, or add" if names else "They are in no patch, so add"
    return (
        f"wall.angle: {len(bare):,} of the wall's {len(mesh.wall):,} facets have no angle, for example at "
        f"{format_point(mesh.points[mesh.wall[bare[0]]].mean(axis=0))}. {belonging} a default, as in default = 90."
    )
