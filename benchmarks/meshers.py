"""Ways to make a mesh that is fine around a drop, and whether it stays the same there as the drop moves."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from command import report
from mesh_samples import mesh_of, qualities

from capillary_fem.arrays import Bools, Floats
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import in_space, length
from capillary_fem.geometry.topology import signed_volumes
from capillary_fem.meshing.refinement.following import Follower, base_cell_size
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.with_gmsh.model import generate_simplices, gmsh_model, mesh_options

_FAR = 0.1
_WIDTH, _MOVE = 10, 4  # in cells
_PATIENCE = 5  # seconds, after which PETSc starts no further round


@dataclass(frozen=True)
class Drop:
    """A half-ball on the floor of the unit box, or a circle in the unit disk."""

    dimension: int
    radius: float
    cell_size: float

    def points(self, shift: float) -> Floats:
        if self.dimension == 2:
            angles = np.arange(0, 2 * np.pi, self.cell_size / self.radius)
            return self.radius * np.column_stack([np.cos(angles), np.sin(angles)]) + [shift, 0]
        count = round(2 * np.pi * (self.radius / self.cell_size) ** 2)
        heights, angles = np.arange(count) / count, np.arange(count) * np.pi * (3 - 5**0.5)
        radii = np.sqrt(1 - heights**2)
        directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
        return self.radius * directions + [0.5 + shift, 0.5, 0]

    def base(self) -> MeshData:
        shape, keys = ("disk", {}) if self.dimension == 2 else ("box", {"bounds": [[0, 1]] * 3})
        return shape_mesh(shape, base_cell_size(self.cell_size, _FAR), curved=True, **keys)

    def is_near(self, places: Floats, shift: float) -> Bools:
        return point_tree(self.points(shift)).query(places)[0] <= _WIDTH * self.cell_size


def meshers() -> None:
    for drop in (Drop(3, 0.1, 0.00625), Drop(2, 0.3, 5e-4)):
        base = drop.base()
        ours, *theirs = (
            _measure(f"{drop.dimension}D, {name}", drop, mesher)
            for name, mesher in (
                ("nested refinement", partial(_nested, drop, Follower(base, drop.cell_size, _FAR))),
                ("Gmsh with a size field", partial(_gmsh, drop)),
                ("PETSc's refine_sbr", partial(_petsc, drop, base)),
            )
        )
        report(f"{drop.dimension}D, time for a new mesh: the faster library over ours", min(theirs) / ours, least=1)


def _measure(name: str, drop: Drop, mesher: Callable[[Floats], MeshData]) -> float:
    shifts, meshes, seconds = (0, _MOVE * drop.cell_size), [], []
    for shift in shifts:
        started = time.process_time()
        try:
            meshes.append(mesher(drop.points(shift)))
        except TimeoutError as error:
            print(f"  {name}: {error}", flush=True)
            return np.inf
        seconds.append(time.process_time() - started)
    shared = []
    for mesh in meshes:
        in_both = drop.is_near(mesh.points, shifts[0]) & drop.is_near(mesh.points, shifts[1])
        corners = np.sort(mesh.points[mesh.cells[in_both[mesh.cells].all(axis=1)]], axis=1)
        shared.append({each.tobytes() for each in corners})
    is_fine = drop.is_near(meshes[0].points, 0)
    quality = qualities(meshes[0])[is_fine[meshes[0].cells].all(axis=1)]
    print(
        f"  {name}: {min(seconds):.2f} s, {len(is_fine):,} vertices, {is_fine.mean():.0%} of them in the fine zone, "
        f"quality {quality.mean():.2f} (least {quality.min():.2f}), "
        f"{len(shared[0] & shared[1]) / len(shared[0]):.1%} of cells kept",
        flush=True,
    )
    return min(seconds)


def _nested(drop: Drop, follower: Follower, points: Floats) -> MeshData:
    return follower.around(points, _WIDTH * drop.cell_size, lambda vertices, _: np.ones(len(vertices)))


def _gmsh(drop: Drop, points: Floats) -> MeshData:
    with gmsh_model(mesh_options(drop.cell_size, drop.dimension) | {"Mesh.MeshSizeMax": _FAR}) as model:
        model.occ.addDisk(0, 0, 0, 1, 1) if drop.dimension == 2 else model.occ.addBox(0, 0, 0, 1, 1, 1)
        tags = [model.occ.addPoint(*point) for point in in_space(points)]
        model.occ.synchronize()
        field, width = model.mesh.field, _WIDTH * drop.cell_size
        distance, size = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "PointsList", tags)
        ramp = {"SizeMin": drop.cell_size, "SizeMax": _FAR, "DistMin": width, "DistMax": width + 2 * _FAR}
        for key, value in {"InField": distance, **ramp}.items():
            field.setNumber(size, key, value)
        field.setAsBackgroundMesh(size)
        return mesh_of(*generate_simplices(model, drop.dimension)[:2])


def _petsc(drop: Drop, base: MeshData, points: Floats) -> MeshData:
    """Marks the cells near the drop until they are as small as those of nested refinement."""
    from petsc4py import PETSc

    tree, places, cells = point_tree(points), base.points, base.cells
    plex = PETSc.DMPlex().createFromCellList(drop.dimension, cells.astype(PETSc.IntType), places, comm=PETSc.COMM_SELF)
    shrinking = drop.cell_size / base_cell_size(drop.cell_size, _FAR)
    largest = 3 * signed_volumes(places, cells).mean() * shrinking**drop.dimension
    started = time.process_time()
    while time.process_time() - started < _PATIENCE:
        corners = places[cells]
        centres = corners.mean(axis=1)
        is_near = tree.query(centres)[0] <= _WIDTH * drop.cell_size + length(corners - centres[:, None]).max(axis=1)
        marked = np.flatnonzero(is_near & (np.abs(signed_volumes(places, cells)) > largest))
        if len(marked) == 0:
            return mesh_of(places, cells)
        plex.createLabel("refine")
        label = plex.getLabel("refine")
        label.setStratumIS(1, PETSc.IS().createGeneral(marked.astype(PETSc.IntType), comm=PETSc.COMM_SELF))
        transform = PETSc.DMPlexTransform().create(comm=PETSc.COMM_SELF)
        transform.setDM(plex)
        transform.setType("refine_sbr")
        transform.setActive(label)
        transform.setUp()
        plex = transform.apply(plex)
        plex.removeLabel("refine")
        plain = plex.clone()
        plain.uninterpolate()
        count = plain.getHeightStratum(0)[1]
        places = plex.getCoordinatesLocal().array.reshape(-1, drop.dimension).copy()
        cells = np.array([plain.getCone(cell) for cell in range(count)]) - count
    raise TimeoutError(f"given up after {time.process_time() - started:.0f} s, at {len(places):,} vertices")
