"""The built-in shapes as bodies in OpenCASCADE."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.meshing.shapes.catalogue import shape_outline
from capillary_fem.meshing.shapes.outlines import Arc, right_half

_SPLINE_POINTS = 400


@dataclass(frozen=True, eq=False)
class ShapeBody:
    """In the unit frame: centred on the origin, and 2 wide."""

    shape: str
    half_sides: Floats
    exponent: float
    is_halved: bool  # at x = 0

    def add_to(self, occ: Any) -> int:
        """The tag of its body."""
        if len(self.half_sides) == 3:
            return _add_solid(occ, self.shape, self.half_sides)
        outline = shape_outline(self.shape, self.half_sides, self.exponent)
        return _add_face(occ, right_half(outline) if self.is_halved else outline)


def _add_face(occ: Any, outline: Sequence[Arc]) -> int:
    ends = [occ.addPoint(*arc(np.zeros(1))[0].round(14), 0) for arc in outline]
    curves = []
    for arc, start, end in zip(outline, ends, ends[1:] + ends[:1], strict=True):
        points = arc(np.linspace(0, 1, _SPLINE_POINTS + 1))
        # The circle or line a|p|² + b·p + c = 0 that fits best. An exact one can touch an obstacle exactly.
        _, misfits, fits = np.linalg.svd(np.c_[(points**2).sum(axis=1), points, np.ones(len(points))], False)
        if np.linalg.matrix_rank(points - points[0], tol=1e-11) < 2:
            curves.append(occ.addLine(start, end))
        elif misfits[-1] < 1e-11:
            centre = occ.addPoint(*(-fits[-1, 1:3] / (2 * fits[-1, 0])).round(12), 0)
            middle = occ.addPoint(*points[_SPLINE_POINTS // 2], 0)  # since an arc must be less than a half circle
            curves += [occ.addCircleArc(start, centre, middle), occ.addCircleArc(middle, centre, end)]
            occ.remove([(0, centre)])
        else:
            inner = [occ.addPoint(x, y, 0) for x, y in points[1:-1]]
            curves.append(occ.addSpline([start, *inner, end]))
            occ.remove([(0, point) for point in inner])
    return int(occ.addPlaneSurface([occ.addCurveLoop(curves)]))


def _add_solid(occ: Any, shape: str, half_sides: Floats) -> int:
    a, b, c = half_sides
    if shape == "box":
        return int(occ.addBox(-a, -b, -c, 2 * a, 2 * b, 2 * c))
    if shape == "cylinder":
        return int(occ.addCylinder(0, 0, -c, 0, 0, 2 * c, a))
    ball = occ.addSphere(0, 0, 0, 1)
    if not a == b == c == 1:
        occ.dilate([(3, ball)], 0, 0, 0, a, b, c)
    return int(ball)
