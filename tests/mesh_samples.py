"""Small meshes with exactly known measures, and ways to put them in files."""

import csv
import os
from itertools import combinations, product
from pathlib import Path

import meshio
import numpy as np

from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets, cell_volumes, facet_measures, facet_normals, orient_cells
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.with_gmsh.model import gmsh_model

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
SQUARE_CELLS = np.array([[0, 1, 2], [0, 2, 3]])
# The box [0, 1] × [0, 2] × [0, 3], whose three pairs of faces differ in area.
BRICK = np.array([[x, y, z] for z in (0.0, 3.0) for x, y in SQUARE * [1, 2]])


def mesh_of(points, cells):
    points = np.asarray(points, dtype=float)
    cells = orient_cells(points, np.asarray(cells))
    return MeshData(points, cells, boundary_facets(cells))


def grid(*counts):
    """The points of a grid of unit squares or cubes, and its quadrilaterals or hexahedra."""
    shape = [count + 1 for count in counts]
    origins = np.array(list(product(*map(range, counts))))
    corners = (SQUARE if len(counts) == 2 else BRICK / [1, 2, 3]).astype(int)
    cells = np.ravel_multi_index((origins[:, None] + corners).transpose(2, 0, 1), shape)
    return np.array(list(product(*map(range, shape))), dtype=float), cells


def through_file(folder, points, cells, name="mesh.vtu", **data):
    """Write with meshio, and read with the package."""
    points = np.asarray(points, dtype=float)
    meshio.write(folder / name, meshio.Mesh(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), cells, **data))
    return read_mesh(folder / name)


def from_text(path, text):
    path.write_bytes(text.encode())
    return read_mesh(path)


def write_gmsh_box(path, dimension, *, with_cells=True, partitions=0, **options):
    """[0, 1] × [0, 2] (× [0, 3]) as Gmsh saves it: "left" (7) is x = 0, "côté x" (8) both x ends, and 9 is y = 0."""
    with gmsh_model({"Mesh.MeshSizeMax": 0.8, **{f"Mesh.{key}": value for key, value in options.items()}}) as model:
        import gmsh

        if dimension == 2:
            model.occ.addRectangle(0, 0, 0, 1, 2)
        else:
            model.occ.addBox(0, 0, 0, 1, 2, 3)
        model.occ.synchronize()

        def at(axis, value):
            sides = model.getEntities(dimension - 1)
            return [side[1] for side in sides if np.isclose(model.occ.getCenterOfMass(*side)[axis], value)]

        model.addPhysicalGroup(dimension - 1, at(0, 0), 7, "left")
        model.addPhysicalGroup(dimension - 1, at(0, 0) + at(0, 1), 8, "côté x")
        model.addPhysicalGroup(dimension - 1, at(1, 0), 9)
        if with_cells:
            model.addPhysicalGroup(dimension, [1], 7, "fluid")
            model.addPhysicalGroup(dimension, [1], 2, "everything")
        if dimension == 3 and options.get("RecombineAll"):  # else Gmsh 4.13 makes pyramids that overlap
            model.mesh.setTransfiniteAutomatic()
        model.mesh.generate(dimension)
        if partitions:
            model.mesh.partition(partitions)
        gmsh.write(str(path))
    return path


def patch_measures(mesh):
    return {patch.name: facet_measures(mesh)[patch.facets].sum() for patch in mesh.patches}


def patch_centres(mesh):
    centres, weights = mesh.points[mesh.wall].mean(axis=1), facet_measures(mesh)
    return {
        patch.name: np.average(centres[patch.facets], axis=0, weights=weights[patch.facets]).round(9).tolist()
        for patch in mesh.patches
    }


def qualities(mesh):
    """Each cell's volume over that of the regular simplex with the same root-mean-square edge."""
    corners = mesh.points[mesh.cells]
    pairs = combinations(range(mesh.dimension + 1), 2)
    edges = np.sqrt(np.mean([((corners[:, a] - corners[:, b]) ** 2).sum(axis=1) for a, b in pairs], axis=0))
    return cell_volumes(mesh) / edges**mesh.dimension / {2: 3**0.5 / 4, 3: 2**0.5 / 12}[mesh.dimension]


def assert_valid(mesh):
    """The promises of MeshData. The divergence theorem holds only if the wall is whole and faces outwards."""
    assert (cell_volumes(mesh) > 0).all()
    assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))
    assert sorted(map(sorted, mesh.wall.tolist())) == sorted(map(sorted, boundary_facets(mesh.cells).tolist()))
    centres = mesh.points[mesh.wall].mean(axis=1) - mesh.points.mean(axis=0)
    flux = (np.einsum("ij,ij->i", centres, facet_normals(mesh)) * facet_measures(mesh)).sum()
    assert np.isclose(flux, mesh.dimension * cell_volumes(mesh).sum(), rtol=1e-9, atol=0)


def collected_meshes():
    """The rows of the table that CAPILLARY_FEM_MESH_INDEX names, each with its mesh's path. See docs/install.md."""
    if not (index := os.environ.get("CAPILLARY_FEM_MESH_INDEX")):
        return []
    with Path(index).open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [row | {"path": Path(index).absolute().parent / row["file"]} for row in rows]
