"""A mesh of {f ≤ 0} whose wall vertices lie on f = 0."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.meshing.curved.lagrange import flat_nodes
from capillary_fem.meshing.implicit.fit import UnresolvedError
from capillary_fem.meshing.implicit.mmg import MmgError, cut_grid, grid_points
from capillary_fem.meshing.implicit.plane import fitted_triangles
from capillary_fem.meshing.implicit.space import fitted_tetrahedra
from capillary_fem.meshing.implicit.survey import Survey, grid_axes, sample, survey
from capillary_fem.meshing.implicit.wall import ImplicitWall
from capillary_fem.meshing.shapes.catalogue import MOST_GMSH_TRIANGLES, SHAPES, estimated_cells
from capillary_fem.meshing.with_gmsh.fitted import pieces_notes

_MOST_CELLS = {2: MOST_GMSH_TRIANGLES, 3: 40_000}  # a few seconds' work. Larger meshes are refined from such a one.
_CLEARANCE = 0.05  # in cell sizes, of the cut from the grid's points, so that no sliver is quite flat


def level_set_mesh(wall: ImplicitWall, axisymmetric: bool = False, base_size: float | None = None) -> MeshData:
    """Cells of `wall.cell_size`, once its halvings are done.

    With `base_size`, a mesh to refine: that size, halved until it resolves the wall.
    """
    found, size, dimension = survey(wall), wall.cell_size, len(wall.bounds)
    halvings = 0 if base_size is None else round(np.log2(base_size / size))
    while base_size is None and estimated_cells(dimension, found.volume, size * 2**halvings) > _MOST_CELLS[dimension]:
        halvings += 1
    mesh = None
    while mesh is None and halvings:
        with suppress(UnresolvedError, MmgError):
            mesh = _fitted(replace(wall, cell_size=size * 2**halvings), found)
        halvings -= mesh is None
    mesh = mesh or _fitted_or_refused(wall, found)
    mesh = replace(as_section(mesh) if axisymmetric else mesh, true_wall=wall, halvings=0 if base_size else halvings)
    patches = tuple(patch for patch in mesh.patches if len(patch.facets))
    return replace(mesh, patches=patches, notes=(*mesh.notes, *pieces_notes(mesh)))


def _fitted_or_refused(wall: ImplicitWall, found: Survey) -> MeshData:
    try:
        return _fitted(wall, found)
    except UnresolvedError as error:
        raise InputError(
            f"level_set: near {format_point(error.place)} the container, or a gap in it, is too thin for cells of "
            f"size {wall.cell_size:g}. Use a smaller cell_size."
        ) from None
    except MmgError as error:
        raise InputError(f"level_set: Mmg could not mesh it ({error}). Try a smaller cell_size.") from None


def _fitted(wall: ImplicitWall, found: Survey) -> MeshData:
    size, dimension = wall.cell_size, len(wall.bounds)
    wall_points = np.concatenate([found.wall_points, sample(wall, found.box, size)[2]])
    axes = grid_axes(found.box, size)
    points = grid_points(axes)
    distances = np.where(wall.holds(points), 0, wall.distances(points) / size)  # a bound may be tangent to the wall
    if not (distances < 0).any():
        raise UnresolvedError(found.box.mean(axis=1) if not len(wall_points) else wall_points[len(wall_points) // 2])
    mesh, labels = cut_grid(axes, np.where(distances < 0, -1, 1) * np.maximum(np.abs(distances), _CLEARANCE))

    fitted = fitted_triangles if dimension == 2 else fitted_tetrahedra
    return _finished(wall, *fitted(wall, mesh, labels, wall_points))


def _finished(wall: ImplicitWall, mesh: MeshData, labels: Ints) -> MeshData:
    names = ("wall", *SHAPES["rectangle" if mesh.dimension == 2 else "box"].patches)
    patches = tuple(Patch(name, label + 1, np.flatnonzero(labels == label)) for label, name in enumerate(names))
    nodes = flat_nodes(mesh.points[mesh.wall])
    curved = nodes[labels == 0]
    nodes[labels == 0] = wall.project(curved.reshape(-1, mesh.dimension)).reshape(curved.shape)
    return replace(mesh, patches=patches, wall_nodes=nodes)
