"""The resting drop of an anisotropic energy on a flat wall."""

import numpy as np
from scipy.optimize import least_squares

from capillary_fem.anisotropy.wulff import ConvexShape, winterbottom
from capillary_fem.arrays import Floats
from capillary_fem.case.angles import wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.exact import wulff_shape
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.results.surface import Surface


def resting_crystal(case: Case, drop: Surface, wall: Surface, contacts: Floats, volume: float) -> ConvexShape:
    """Winterbottom's shape with this volume. It may rest anywhere on the wall, so it is slid to fit the drop."""
    normals = wall.cell_normals(wall.nearest(contacts)[0]) if len(contacts) else None
    if normals is None or np.ptp(normals, axis=0).max() > 1e-6:
        raise InputError('exact.solution: "winterbottom" needs a drop on one flat wall.')
    normal, dimension, is_round = normals[0], contacts.shape[1], case.domain.axisymmetric
    if np.ptp(angles := case_angles(case, contacts)) > 1e-9:
        raise InputError('exact.solution: "winterbottom" needs one constant wall.angle along the contact line.')
    shape = winterbottom(wulff_shape(case, dimension), normal, np.cos(np.radians(angles[0])), volume, is_round)
    if is_round:
        if len(contacts) != 1 or abs(normal[0]) > 1e-6:
            raise InputError('exact.solution: "winterbottom" needs a drop on the axis.')
        return shape.placed(contacts[0] * [0, 1], 1)
    along = np.linalg.svd(normal[None])[2][1:]
    own, theirs = (each @ along.T for each in (shape.cut(normal, 0).points, drop.points))
    size, base = np.ptp(own), contacts[0] @ normal * normal
    guess = (theirs.max(axis=0) + theirs.min(axis=0) - own.max(axis=0) - own.min(axis=0)) / 2

    def shift(slide: Floats) -> Floats:
        return base + (guess + size * slide) @ along

    best = least_squares(lambda slide: shape.distance(drop.points - shift(slide)) / size, 0 * guess, gtol=1e-12)
    return shape.placed(shift(best.x), 1)


def case_angles(case: Case, contacts: Floats) -> Floats:
    """wall.angle at these points. A result's prescribed angles are the geometric ones that it leads to."""
    mesh = build_mesh(case)
    return wall_angles(case, mesh)(contacts, point_tree(mesh.points[mesh.wall].mean(axis=1)).query(contacts)[1])
