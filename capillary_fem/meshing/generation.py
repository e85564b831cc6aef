"""Uniform unstructured meshes of shapes of about unit size, centred on the origin."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets, orient_cells
from capillary_fem.meshing.gmsh_model import generate_simplices, gmsh_model, gmsh_version
from capillary_fem.meshing.outlines import Arc, count_segments, outline_points
from capillary_fem.meshing.refine import refine

_MESH_ADAPT, _FRONTAL_DELAUNAY = 1, 6
_DELAUNAY = 1
_HXT = 10  # three times as fast as Gmsh's default in 3D, and its worst cells are better


def mesh_outline(outline: Sequence[Arc], cell_size: float, refinements: int) -> MeshData:
    """Triangles of `cell_size`. Gmsh makes them 2^refinements times as large; new wall vertices go on the curve."""
    coarse_size = cell_size * 2**refinements
    counts = count_segments(outline, coarse_size)
    with gmsh_model(_uniform(coarse_size)) as model:
        corners = [model.geo.addPoint(x, y, 0) for x, y in outline_points(outline, counts)]
        sides = [model.geo.addLine(start, end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
        for side in sides:
            model.geo.mesh.setTransfiniteCurve(side, 2)
        model.geo.addPlaneSurface([model.geo.addCurveLoop(sides)])
        model.geo.synchronize()
        points, cells, rows = generate_simplices(model, 2)
        ring = rows[[model.mesh.getNodes(0, corner)[0][0] for corner in corners]]

    mesh = MeshData(points, orient_cells(points, cells), np.column_stack([ring, np.roll(ring, -1)]))
    for _ in range(refinements):
        mesh = refine(mesh)
        counts = [2 * count for count in counts]
        mesh.points[mesh.wall[:, 0]] = outline_points(outline, counts)
    return mesh


def mesh_solid(shape: str, half_sides: Floats, cell_size: float) -> MeshData:
    """Tetrahedra in the box, cylinder, ball or ellipsoid that just fits the box ±half_sides."""
    if shape != "box":  # Gmsh fails on a round wall that a few facets span
        cell_size = min(cell_size, 0.4 * (half_sides[0] if shape == "cylinder" else half_sides.min()))
    algorithm = _HXT if gmsh_version() >= (4, 13) else _DELAUNAY  # in Gmsh 4.8, HXT differs from run to run
    options = {**_uniform(cell_size), "Mesh.Algorithm3D": algorithm, "Mesh.Optimize": 1}
    with suppress(CapillaryError):  # the usual surface mesh overlaps itself on some long ellipsoids
        return _mesh_solid(shape, half_sides, options)
    return _mesh_solid(shape, half_sides, options | {"Mesh.Algorithm": _MESH_ADAPT})


def _mesh_solid(shape: str, half_sides: Floats, options: dict[str, float]) -> MeshData:
    a, b, c = half_sides
    with gmsh_model(options) as model:
        if shape == "box":
            model.occ.addBox(-a, -b, -c, 2 * a, 2 * b, 2 * c)
        elif shape == "cylinder":
            model.occ.addCylinder(0, 0, -c, 0, 0, 2 * c, a)
        else:
            ball = model.occ.addSphere(0, 0, 0, 1)
            if not a == b == c == 1:
                model.occ.dilate([(3, ball)], 0, 0, 0, a, b, c)
        model.occ.synchronize()
        points, cells, _ = generate_simplices(model, 3)
    cells = orient_cells(points, cells)
    return MeshData(points, cells, boundary_facets(cells))


def _uniform(cell_size: float) -> dict[str, float]:
    return {
        "Mesh.Algorithm": _FRONTAL_DELAUNAY,
        "Mesh.MeshSizeMin": cell_size,
        "Mesh.MeshSizeMax": cell_size,
        "Mesh.MeshSizeFactor": 1,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.ElementOrder": 1,
        "Mesh.RecombineAll": 0,
        "Mesh.SubdivisionAlgorithm": 0,
        "Mesh.RandomSeed": 1,
    }
