"""Three ways to close loose faces up, as IGES files hold them. Each fails on some files that another mends."""

from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.meshing.cad.loading import Entity

GAP = 1e-5  # the widest that is closed, as a share of the container's size
# Sewing copes with edges that are cut differently on their two sides, but loses the poles of spheres and cones.
SEW, WELD, MEND = WAYS = ("sew", "weld", "mend")


def sew(model: Any, faces: list[Entity], width: float, mend: bool) -> dict[int, int]:
    """Make the faces share their edges. That renumbers them; returns which of `faces` each new one is."""
    before = _marks(model, faces)
    model.occ.healShapes([], GAP * width, fixDegenerated=mend, fixSmallEdges=mend, fixSmallFaces=mend, makeSolids=False)
    model.occ.synchronize()
    sewn = model.getEntities(2)
    return dict(zip((tag for _, tag in sewn), point_tree(before).query(_marks(model, sewn))[1].tolist(), strict=True))


def match_edges(model: Any, width: float) -> None:
    """Give edges that coincide the same nodes, so that the faces' meshes can be welded."""
    model.mesh.generate(1)
    edges = model.getEntities(1)
    counts = [len(model.mesh.getElementsByType(1, tag)[0]) for _, tag in edges]
    marks = _marks(model, edges)
    for (_, tag), twins in zip(edges, point_tree(marks).query_ball_point(marks, 10 * GAP * width), strict=True):
        if count := max(counts[twin] for twin in twins):
            model.mesh.setTransfiniteCurve(tag, count + 1)


def _marks(model: Any, entities: list[Entity]) -> Floats:
    """The centre and the size, by which an entity is told again."""
    occ = model.occ
    return np.array([[*occ.getCenterOfMass(*each), abs(occ.getMass(*each)) ** (1 / each[0])] for each in entities])
