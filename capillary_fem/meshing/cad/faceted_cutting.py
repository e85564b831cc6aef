"""A container less its obstacles, cut as surfaces of triangles. That serves STL files, which OpenCASCADE cannot cut.

The other bodies are first given fine triangles. All lengths are in the unit frame.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.simplices import area_vectors, dot, length
from capillary_fem.geometry.topology import cell_volumes
from capillary_fem.meshing.cad.cutting import Body, Cut, PlacementError
from capillary_fem.meshing.cad.parts import Part, brep_of_model
from capillary_fem.meshing.cad.remeshing import Surface, mesh_surface
from capillary_fem.meshing.cad.shells import facing_outwards, require_closed
from capillary_fem.meshing.cad.solids import mesh_source
from capillary_fem.meshing.cad.source import Size, SizeCheck, Source
from capillary_fem.meshing.cad.stl import joined
from capillary_fem.meshing.cad.stl_faces import StlFaces, surface_of
from capillary_fem.meshing.curved.lagrange import ORDER, lattice
from capillary_fem.meshing.with_gmsh.fitted import CrossingError, MeshingError
from capillary_fem.meshing.with_gmsh.model import gmsh_model

_SAME_PLANE = 1e-5  # an STL file has six or seven digits, and may stand far from the origin
_COARSE = 0.25  # of a body's width: the cells whose curved facets give its triangles
_THINNEST = 1e-6  # of a cell's height


def faceted(body: Body, _: SizeCheck) -> Surface:
    """Its closed surface, facing outwards. The faces of a file keep their numbers."""
    if isinstance(body, Part) and isinstance(body.file, StlFaces):
        own = body.file.surface
        points = (own.centre + own.scale * own.points) * body.stretch + body.shift
        sizes = own.sizes * own.scale * body.stretch
        return Surface(points, facing_outwards(own.points, own.triangles), own.faces, sizes, np.zeros(3), 1.0)
    if isinstance(body, Part):
        assert isinstance(body.file, Source)
        source, width, stretch, shift = body.file, body.size.extents.max(), body.stretch, body.shift
    else:
        with gmsh_model({}) as model:
            body.add_to(model.occ)
            model.occ.synchronize()
            width = np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
            source, stretch, shift = Source("brep", brep_of_model()), 1.0, (0.0, 0.0, 0.0)
    mesh = mesh_source(replace(source, names=(), excerpt=None), _COARSE * width, True, lambda _: None)
    assert mesh.wall_nodes is not None
    faces = np.zeros(len(mesh.wall), dtype=int)
    for patch in mesh.patches:
        faces[patch.facets] = (patch.number or 1) - 1
    pieces = _lattice_triangles()
    corners = (mesh.wall_nodes * stretch + shift)[:, pieces].reshape(-1, 3, 3)
    fine = joined(corners, np.repeat(faces, len(pieces)), [])
    return surface_of(fine.points, facing_outwards(fine.points, fine.triangles), fine.solids)


def _lattice_triangles() -> Ints:
    """Between the nodes of one curved facet."""
    nodes = lattice(3, ORDER)
    triangles = Delaunay(nodes @ [[0, 0], [1, 0], [0.5, np.sqrt(0.75)]]).simplices
    return triangles[np.abs(np.linalg.det(nodes[triangles])) > 0.5]


def cut_faceted(surfaces: Sequence[Surface], cell_size: float, curved: bool, check: SizeCheck) -> Cut:
    """The first surface is the container's."""
    from igl.copyleft.cgal import mesh_boolean

    starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)])
    firsts = np.cumsum([0, *(len(surface.sizes) for surface in surfaces)])
    triangles = np.concatenate([surface.triangles + start for surface, start in zip(surfaces, starts, strict=False)])
    faces = np.concatenate([surface.faces + first for surface, first in zip(surfaces, firsts, strict=False)])
    points = _with_common_planes(np.concatenate([surface.points for surface in surfaces]), triangles)
    own = len(surfaces[0].triangles)
    nodes, facets, parents = mesh_boolean(
        points[: starts[1]], triangles[:own], points[starts[1] :], triangles[own:] - starts[1], type_str="minus"
    )
    if not len(facets):
        raise PlacementError(0 if len(surfaces) == 2 else None, fills=True)
    owner_of_face = np.repeat(np.arange(len(surfaces)) - 1, np.diff(firsts))
    for index in sorted(set(range(len(surfaces) - 1)) - set(owner_of_face[faces[parents]])):
        if not _reaches_into(surfaces[0], surfaces[index + 1]):
            raise PlacementError(index, fills=False)

    wall = joined(nodes[facets], faces[parents], [])
    try:
        require_closed(wall.points, wall.triangles)
    except InputError:
        raise MeshingError("two walls touch along a line. Part them, or let them overlap.") from None
    sizes = np.concatenate([surface.sizes for surface in surfaces])
    size = Size(np.full(3, 2.0), 0.0, float(length(area_vectors(nodes[facets])).sum()), None)
    check(size)
    surface = Surface(wall.points, wall.triangles, wall.solids, sizes, np.zeros(3), 1.0, is_cut=True)
    mesh, found = mesh_surface(surface, cell_size, curved, size, check)
    _require_no_film(mesh.points[mesh.cells], cell_volumes(mesh))
    return Cut(mesh, owner_of_face[found], np.where(found < firsts[1], found, -1))


def _with_common_planes(points: Floats, triangles: Ints) -> Floats:
    """A part that stands on a floor must leave no film of rounding errors below it. The first body's plane counts."""
    points, areas = points.copy(), length(area_vectors(points[triangles]))
    for values in points.T:
        is_across = (np.ptp(values[triangles], axis=1) < 1e-9) & (areas > _SAME_PLANE)
        planes = values[triangles[is_across, 0]].round(12)
        is_free = np.ones(len(values), dtype=bool)
        for plane in dict.fromkeys(planes.tolist()):
            is_near = is_free & (np.abs(values - plane) < _SAME_PLANE)
            values[is_near], is_free[is_near] = plane, False
    return points


def _reaches_into(container: Surface, obstacle: Surface) -> bool:
    from igl.copyleft.cgal import mesh_boolean

    arrays = container.points, container.triangles, obstacle.points, obstacle.triangles
    points, triangles, _ = mesh_boolean(*arrays, type_str="intersect")
    return bool(len(triangles)) and dot(points[triangles[:, 0]], area_vectors(points[triangles])).sum() > 0


def _require_no_film(corners: Floats, volumes: Floats) -> None:
    """Faces that were meant to coincide, and differ by rounding."""
    sides = np.stack([length(area_vectors(np.delete(corners, k, axis=1))) for k in range(4)]).max(axis=0)
    heights = 3 * volumes / sides
    if heights.min() < _THINNEST:
        raise CrossingError(corners[heights.argmin()].mean(axis=0))
