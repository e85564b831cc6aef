"""Uniform unstructured meshes of shapes of about unit size, centred on the origin."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.errors import CapillaryError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import unit
from capillary_fem.geometry.topology import boundary_facets, facet_normals, orient_cells
from capillary_fem.meshing.curved.lagrange import MOST_TURN, edge_columns, flat_nodes, spread_inwards
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes.outlines import (
    Arc,
    count_segments,
    even_cuts,
    outline_nodes,
    outline_points,
    resolving_cuts,
)
from capillary_fem.meshing.with_gmsh.model import generate_simplices, gmsh_model, gmsh_version, mesh_options

_MESH_ADAPT = 1
GRADED: dict[str, float] = {"Mesh.MeshSizeMin": 0, "Mesh.MeshSizeExtendFromBoundary": 1}
# Gmsh's cells are smaller at the wall. A ball refined from cells of this part of its radius has 15% more vertices.
_COARSEST = 0.2
_LONG_OUTLINE = 4_000  # segments; the time of Gmsh's usual first triangulation grows with their square


def mesh_outline(outline: Sequence[Arc], cell_size: float, refinements: int, curved: bool) -> MeshData:
    """Triangles of `cell_size`. Gmsh's are 2^refinements times as large; unless `curved`, they are left so."""
    coarse_size = cell_size * 2**refinements
    counts = count_segments(outline, coarse_size)
    cuts = resolving_cuts(outline, counts) if curved and not refinements else even_cuts(counts)
    options = mesh_options(coarse_size, 2)
    if sum(map(len, cuts)) > sum(counts):
        options |= GRADED
    # A curved mesh is the base of a following one, which a resumed run must get again.
    if sum(counts) > _LONG_OUTLINE and not curved and gmsh_version() >= (4, 13):
        options["Mesh.OldInitialDelaunay2D"] = 1  # divide and conquer
    with gmsh_model(options) as model:
        corners = [model.geo.addPoint(x, y, 0) for x, y in outline_points(outline, cuts)]
        sides = [model.geo.addLine(start, end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
        for side in sides:
            model.geo.mesh.setTransfiniteCurve(side, 2)
        model.geo.addPlaneSurface([model.geo.addCurveLoop(sides)])
        model.geo.synchronize()
        points, cells, rows = generate_simplices(model, 2)
        ring = rows[[model.mesh.getNodes(0, corner)[0][0] for corner in corners]]

    mesh = MeshData(points, orient_cells(points, cells), np.column_stack([ring, np.roll(ring, -1)]))
    mesh = (
        replace(mesh, wall_nodes=outline_nodes(outline, cuts), halvings=refinements) if curved or refinements else mesh
    )
    return finished(mesh) if curved else mesh


@dataclass(frozen=True, eq=False)
class RoundWall:
    """Of the cylinder, ball or ellipsoid that just fits the box ±half_sides."""

    shape: str
    half_sides: Floats

    def is_curved(self, corners: Floats) -> Bools:
        return np.asarray((self.shape != "cylinder") | (np.ptp(corners[..., 2], axis=1) > 1e-9 * self.half_sides[2]))

    def project(self, points: Floats) -> Floats:
        if self.shape != "cylinder":
            return unit(points / self.half_sides) * self.half_sides
        return np.column_stack([self.half_sides[0] * unit(points[:, :2]), points[:, 2]])


def mesh_solid(shape: str, half_sides: Floats, cell_size: float, refinements: int, curved: bool) -> MeshData:
    """Tetrahedra in the box, cylinder, ball or ellipsoid that just fits the box ±half_sides.

    Gmsh makes them up to 2^refinements times as large. Unless `curved` they are left so, with their `halvings`.
    """
    resolving = MOST_TURN * half_sides.min() ** 2 / half_sides.max() if shape == "ellipsoid" else np.inf
    if refinements and 2 * cell_size <= min(_COARSEST * half_sides.min(), resolving):
        coarse = mesh_solid(shape, half_sides, 2 * cell_size, refinements - 1, curved=False)
        coarse = replace(coarse, halvings=coarse.halvings + 1)
        if not curved:
            return coarse
        fine = finished(replace(coarse, true_wall=None if shape == "box" else RoundWall(shape, half_sides)))
        return replace(fine, wall_nodes=_solid_nodes(shape, half_sides, fine))
    # Gmsh fails on a round wall that a few facets span.
    largest = np.inf if shape == "box" else MOST_TURN * (half_sides[0] if shape == "cylinder" else half_sides.min())
    while curved and cell_size > largest:  # so that refining comes back to the same sizes
        cell_size /= 2
    options = mesh_options(min(cell_size, largest), 3)
    if curved and cell_size > resolving:  # at the rim of a flat ellipsoid, or the tips of a long one
        options |= GRADED | {"Mesh.MeshSizeMin": cell_size / 4, "Mesh.MeshSizeFromCurvature": 2 * np.pi / MOST_TURN}
    mesh = None
    with suppress(CapillaryError):  # the usual surface mesh overlaps itself on some long ellipsoids
        mesh = _mesh_solid(shape, half_sides, options)
    mesh = mesh or _mesh_solid(shape, half_sides, options | {"Mesh.Algorithm": _MESH_ADAPT})
    return replace(mesh, wall_nodes=_solid_nodes(shape, half_sides, mesh)) if curved else mesh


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


def _solid_nodes(shape: str, half_sides: Floats, mesh: MeshData) -> Floats:
    """From the shape's formula, which is far quicker than OpenCASCADE's search for closest points."""
    nodes = flat_nodes(mesh.points[mesh.wall])
    if shape == "box":
        return nodes
    if shape != "cylinder":
        return unit(nodes / half_sides) * half_sides
    outwards = np.zeros_like(nodes)
    outwards[..., :2] = half_sides[0] * unit(nodes[..., :2]) - nodes[..., :2]
    on_side = np.abs(facet_normals(mesh)[:, 2]) < 1 - 1e-9
    is_side_vertex = np.isin(mesh.wall, mesh.wall[on_side])
    rims = np.zeros_like(nodes)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        rim = np.ix_(is_side_vertex[:, i] & is_side_vertex[:, j], edge_columns(i, j))
        rims[rim] = outwards[rim]
    return nodes + np.where(on_side[:, None, None], outwards, spread_inwards(rims))
