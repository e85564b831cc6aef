"""From the cut grid to good triangles: its loops are divided evenly, and filled as the built-in shapes are.

Mmg's own triangles are less regular, and gave errors about a quarter larger.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import boundary_facets, orient_cells
from capillary_fem.meshing.curved.lagrange import MOST_TURN
from capillary_fem.meshing.implicit.fit import (
    LEAST_SIZE,
    UnresolvedError,
    misfits,
    piece_numbers,
    require_depth,
    true_places,
)
from capillary_fem.meshing.implicit.grading import grow_from_wall
from capillary_fem.meshing.implicit.wall import ImplicitWall
from capillary_fem.meshing.shapes.generation import GRADED
from capillary_fem.meshing.with_gmsh.crossings import crossings
from capillary_fem.meshing.with_gmsh.model import generate_simplices, gmsh_model, mesh_options

_GROWTH = 0.3  # of the sides' length with the distance along the wall
_MOST_HALVINGS = 20


def fitted_triangles(wall: ImplicitWall, cut: MeshData, labels: Ints, wall_points: Floats) -> tuple[MeshData, Ints]:
    places, pieces = true_places(wall, cut, labels), piece_numbers(cut)
    polygons: list[Floats] = []
    new_labels: list[int] = []
    owners = []
    for loop in _loops(cut.wall):
        arcs = [(_divided(wall, arc, label), label) for arc, label in _arcs(wall, places[cut.wall[loop]], labels[loop])]
        polygons.append(np.concatenate([points for points, _ in arcs]))
        new_labels += [label for points, label in arcs for _ in points]
        owners.append(pieces[cut.wall[loop[0], 0]])
        if len(polygons[-1]) < 3:
            raise UnresolvedError(polygons[-1][0])

    points, labels = np.concatenate(polygons), np.array(new_labels)
    rings = np.split(np.arange(len(points)), np.cumsum([len(polygon) for polygon in polygons[:-1]]))
    outline = MeshData(points, np.empty((0, 3), dtype=int), np.concatenate([np.c_[r, np.roll(r, -1)] for r in rings]))
    crossed, _ = crossings(points, outline.wall, np.arange(len(points)))
    if len(faults := np.concatenate([misfits(wall, outline, labels, wall_points), crossed])):
        raise UnresolvedError(faults[0])
    mesh = filled(outline, rings, np.array(owners), wall.cell_size)
    require_depth(mesh, wall.cell_size)
    return mesh, labels


def _loops(facets: Ints) -> Iterator[Ints]:
    """The rows of each closed chain, in order."""
    onward = dict(zip(facets[:, 0].tolist(), range(len(facets)), strict=True))
    while onward:
        rows = [onward.pop(min(onward))]
        while (end := int(facets[rows[-1], 1])) in onward:
            rows.append(onward.pop(end))
        yield np.array(rows)


def _arcs(wall: ImplicitWall, sides: Floats, labels: Ints) -> Iterator[tuple[Floats, int]]:
    """A loop's polylines from corner to corner, each with its label."""
    curved = np.flatnonzero(labels == 0)
    kinks, rows = wall.kinks(sides[curved])
    is_corner = np.insert(labels != np.roll(labels, 1), curved[rows] + 1, True)
    points, labels = np.insert(sides[:, 0], curved[rows] + 1, kinks, axis=0), np.insert(labels, curved[rows] + 1, 0)
    corners = np.flatnonzero(is_corner).tolist() or [int(points[:, 0].argmax())]
    for first, last in pairwise([*corners, corners[0] + len(points)]):
        arc = points[np.arange(first, last + 1) % len(points)]
        if np.ptp(arc, axis=0).max() > 1e-3 * wall.cell_size:  # a kink on a vertex is found from both its sides
            yield arc, int(labels[first])


def _divided(wall: ImplicitWall, arc: Floats, label: int) -> Floats:
    """Vertices from the arc's start to before its end: evenly spaced, and closer where it turns by `MOST_TURN`."""
    size = wall.cell_size
    if label:
        return np.linspace(arc[0], arc[-1], max(1, round(math.dist(arc[0], arc[-1]) / size)), endpoint=False)
    for _ in range(_MOST_HALVINGS):
        is_apart = np.minimum(length(arc[1:-1] - arc[:-2]), length(arc[1:-1] - arc[-1])) > 1e-3 * size
        arc = arc[np.r_[True, is_apart, True]]
        steps = np.diff(arc, axis=0)
        # Not the normals at the ends, as a kink has none.
        ahead, behind = (wall.normals(wall.project(arc[:-1] + part * steps)) for part in (0.75, 0.25))
        lengths, turns = length(steps), 2 * length(ahead - behind)
        rows = np.flatnonzero((lengths > size / 4) | ((turns > MOST_TURN / 4) & (lengths > LEAST_SIZE * size / 8)))
        if not len(rows):
            break
        arc = np.insert(arc, rows + 1, wall.project(arc[rows] + steps[rows] / 2), axis=0)
    else:
        raise UnresolvedError(arc[rows[0]])
    along = np.append(0, lengths.cumsum())
    sizes = (MOST_TURN * lengths / np.maximum(turns, 1e-9)).clip(LEAST_SIZE * size, size)
    rises = _GROWTH * (along[:-1] + lengths / 2)
    sizes = np.minimum(
        np.minimum.accumulate(sizes - rises) + rises, np.minimum.accumulate((sizes + rises)[::-1])[::-1] - rises
    )
    counts = np.append(0, (lengths / sizes).cumsum())
    cuts = np.linspace(0, counts[-1], max(1, round(counts[-1])), endpoint=False)
    inner = wall.project(np.column_stack([np.interp(cuts[1:], counts, column) for column in arc.T]))
    return np.concatenate([arc[:1], inner])


def filled(outline: MeshData, rings: list[Ints], owners: Ints, size: float, grows_fast: bool = False) -> MeshData:
    """The outline's points keep their last bits. `owners` has each ring's piece."""
    origin, scale = outline.points.mean(axis=0), np.ptp(outline.points, axis=0).max()
    scaled = ((outline.points - origin) / scale).round(11)
    is_graded = length(np.diff(outline.points[outline.wall], axis=1)).min() < 0.7 * size
    with gmsh_model(mesh_options(round(size / scale, 11), 2) | (GRADED if is_graded else {})) as model:
        corners = np.array([model.geo.addPoint(x, y, 0) for x, y in scaled])
        sides = np.array([model.geo.addLine(start, end) for start, end in corners[outline.wall]])
        for side in sides:
            model.geo.mesh.setTransfiniteCurve(side, 2)
        areas = np.array([np.linalg.det(scaled[outline.wall[ring]]).sum() for ring in rings])
        loops = np.array([model.geo.addCurveLoop(sides[ring].tolist()) for ring in rings])
        for piece in np.unique(owners):  # its outer loop comes first
            model.geo.addPlaneSurface(loops[owners == piece][np.argsort(-areas[owners == piece])].tolist())
        model.geo.synchronize()
        if grows_fast:
            grow_from_wall(model, 2, round(size / scale, 11))
        try:
            points, cells, rows = generate_simplices(model, 2)
        except CapillaryError:
            raise UnresolvedError(origin) from None
        on_wall = rows[[model.mesh.getNodes(0, corner)[0][0] for corner in corners]]
    if (on_wall < 0).any() or len(boundary_facets(cells)) != len(outline.wall):
        raise UnresolvedError(outline.points[on_wall.argmin()])
    points = origin + scale * points
    points[on_wall] = outline.points
    return MeshData(points, orient_cells(points, cells), on_wall[outline.wall])
