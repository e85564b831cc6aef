"""The exact solution that a case names."""

import numpy as np

from capillary_fem.anisotropy.directions import directions
from capillary_fem.anisotropy.wulff import ConvexShape
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.geometry.revolved import PROFILE_POINTS
from capillary_fem.interface.solutions import ShrinkingWulff, Sphere, Translator, bowl, soliton
from capillary_fem.meshing.shapes.catalogue import SHAPES


def moving_solution(case: Case) -> Sphere | Translator:
    """The solution that the case's [exact] table names, for its container and angle."""
    exact, domain, physics = case.exact, case.domain, case.physics
    assert exact is not None and not exact.is_at_rest
    if exact.solution == "wulff":
        assert exact.radius is not None and exact.center is not None
        dimension = len(exact.center)
        return ShrinkingWulff(
            np.array(exact.center), exact.radius, dimension + domain.axisymmetric, wulff_shape(case, dimension)
        )
    if exact.solution == "sphere":
        assert exact.radius is not None and exact.center is not None
        return Sphere(np.array(exact.center), exact.radius, len(exact.center) + domain.axisymmetric)
    shape, patches = ("rectangle", ("left", "right")) if exact.solution == "soliton" else ("cylinder", ("side",))
    if domain.axisymmetric:
        shape, patches = "rectangle", ("right",)
    if domain.shape != shape or physics.preserve_volume:
        raise InputError(f'exact.solution: "{exact.solution}" needs shape = "{shape}" and a volume that is free.')
    if domain.obstacles:
        raise InputError(f'exact.solution: "{exact.solution}" is no solution in a container with domain.obstacles.')
    beta = np.cos(np.radians(constant_angle(case, patches)))
    if domain.bounds is not None:
        (left, right), (floor, _) = domain.bounds
        apex, width = [(left + right) / 2, exact.height], (right - left) / 2
        if domain.axisymmetric:
            if left > 0:
                raise InputError('exact.solution: "bowl" needs bounds that reach the axis, x = 0.')
            apex, width = [0, exact.height], right
    else:
        assert domain.radius is not None and domain.height is not None
        apex, width, floor = [0, 0, exact.height], domain.radius, -domain.height / 2
    radii = np.linspace(0, 1, PROFILE_POINTS)
    heights, speed = soliton(radii, beta) if exact.solution == "soliton" else bowl(radii, beta)
    ceiling = -floor if domain.bounds is None else domain.bounds[1][1]
    return Translator(
        np.array(apex, dtype=float),
        width * radii,
        width * heights,
        speed / width,
        floor,
        ceiling,
        exact.solution == "bowl",
    )


def wulff_shape(case: Case, dimension: int) -> ConvexShape:
    """Of a crystal, with its sharp corners."""
    energy = case.surface and case.surface.properties(dimension, case.domain.axisymmetric).energy
    return ConvexShape(energy.wulff_points if energy else directions(dimension))


def constant_angle(case: Case, patches: tuple[str, ...]) -> float:
    """The one angle of some of a built-in shape's patches."""
    given = case.wall.angle
    if isinstance(given, dict):
        numbers = {name: str(k) for k, name in enumerate(SHAPES[str(case.domain.shape)].patches, start=1)}
        rules = [given.get(name, given.get(numbers[name], given.get("default"))) for name in patches]
    else:
        rules = [given]
    angles = {rule.constant if rule is not None else None for rule in rules}
    angle = angles.pop()
    if angles or angle is None:
        raise InputError(f"wall.angle: the exact solution needs one constant angle on {' and '.join(patches)}.")
    return angle
