"""The faces of an STL surface: it is split at its sharp edges, and then around its flat parts."""

from dataclasses import dataclass, replace

import igl
import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.geometry.simplices import area_vectors, length
from capillary_fem.geometry.topology import label_components
from capillary_fem.geometry.wall_geometry import Ridges, find_ridges
from capillary_fem.meshing.cad.faces import face_patches, with_all_named
from capillary_fem.meshing.cad.flats import flat_faces
from capillary_fem.meshing.cad.remeshing import SHARP, Surface, mesh_surface, unit_frame
from capillary_fem.meshing.cad.shells import crossing, require_closed
from capillary_fem.meshing.cad.source import Size, SizeCheck
from capillary_fem.meshing.cad.stl import Triangles
from capillary_fem.meshing.with_gmsh.fitted import CELLS_PER_TURN, CrossingError

_CREASE = np.radians(10)  # is sharp too, where the wall turns much less on both sides


@dataclass(frozen=True, eq=False)
class StlFaces:
    """A face lies between sharp edges. Those of `surface` are its flat and curved parts."""

    surface: Surface
    face_of_part: Ints
    names: list[str]  # of the faces
    size: Size

    @classmethod
    def of(cls, file: Triangles) -> "StlFaces":
        require_closed(file.points, file.triangles)
        centre, scale = unit_frame(file.points)
        points, triangles = (file.points - centre) / scale, igl.bfs_orient(file.triangles)[0]
        ridges = find_ridges(MeshData(points, np.empty((0, 4), dtype=int), triangles))
        is_sharp = np.abs(ridges.turns) > np.where(ridges.sharp, _CREASE, SHARP)
        ridges = _parted(replace(ridges, sharp=is_sharp), file.solids)
        faces = _sheets(len(triangles), ridges)
        ridges = _parted(ridges, flat_faces(file.points, triangles, ridges))
        parts = _sheets(len(triangles), ridges)
        sizes = _cell_sizes(points, triangles, parts, ridges)
        return cls(
            Surface(points, triangles, parts, sizes, centre, scale),
            faces[np.unique(parts, return_index=True)[1]],
            [file.names[solid] for solid in file.solids[np.unique(faces, return_index=True)[1]]],
            Size(np.ptp(file.points, axis=0), 0.0, float(length(area_vectors(file.points[triangles])).sum()), None),
        )

    @property
    def numbered_parts(self) -> Ints:
        """Those that are not a whole face. Their numbers follow the faces'."""
        return np.flatnonzero(np.bincount(self.face_of_part)[self.face_of_part] > 1)

    @property
    def patch_count(self) -> int:
        return len(self.names) + len(self.numbered_parts)

    def patches(self, part_of_facet: Ints) -> tuple[Patch, ...]:
        faces = face_patches(np.where(part_of_facet < 0, -1, self.face_of_part[part_of_facet]), self.names)
        numbered = enumerate(self.numbered_parts, start=len(self.names) + 1)
        parts = [Patch("", number, np.flatnonzero(part_of_facet == part)) for number, part in numbered]
        return with_all_named([*faces, *(part for part in parts if len(part.facets))])


def mesh_triangles(file: Triangles, cell_size: float, curved: bool, check: SizeCheck) -> MeshData:
    faces = StlFaces.of(file)
    check(faces.size)
    try:
        mesh, parts = mesh_surface(faces.surface, cell_size, curved, faces.size, check)
    except CrossingError as error:
        raise crossing(faces.surface.centre + faces.surface.scale * error.place) from None
    return replace(mesh, patches=faces.patches(parts))


def surface_of(points: Floats, triangles: Ints, labels: Ints) -> Surface:
    """In the frame of the points, with the labels as its faces."""
    ridges = find_ridges(MeshData(points, np.empty((0, 4), dtype=int), triangles))
    ridges = _parted(replace(ridges, sharp=np.abs(ridges.turns) > SHARP), labels)
    return Surface(points, triangles, labels, _cell_sizes(points, triangles, labels, ridges), np.zeros(3), 1.0)


def _parted(ridges: Ridges, labels: Ints) -> Ridges:
    """Sharp also between triangles of different labels."""
    return replace(ridges, sharp=ridges.sharp | (labels[ridges.facets[:, 0]] != labels[ridges.facets[:, 1]]))


def _sheets(count: int, ridges: Ridges) -> Ints:
    """The sheet between sharp ridges of each triangle. They are counted in the file's order."""
    labels = label_components(count, *ridges.facets[~ridges.sharp].T)[1]
    _, starts, labels = np.unique(labels, return_index=True, return_inverse=True)
    return starts.argsort().argsort()[labels]


def _cell_sizes(points: Floats, triangles: Ints, faces: Ints, ridges: Ridges) -> Floats:
    return 2 * np.pi / CELLS_PER_TURN / np.maximum(_curvatures(points, triangles, faces, ridges), 1e-9)


def _curvatures(points: Floats, triangles: Ints, faces: Ints, ridges: Ridges) -> Floats:
    """Of each face, in the mean; exact for a cylinder and a sphere. Gmsh's own takes every kink for a tight bend."""
    edges = np.diff(points[ridges.vertices[~ridges.sharp]], axis=1)[:, 0]
    bends = np.einsum("e,ei,ej->eij", ridges.turns[~ridges.sharp] / length(edges), edges, edges)
    sums = np.zeros((faces.max() + 1, 3, 3))
    np.add.at(sums, faces[ridges.facets[~ridges.sharp, 0]], bends)
    areas = np.bincount(faces, length(area_vectors(points[triangles])))
    values = np.linalg.eigvalsh(sums) / np.where(areas > 0, areas, 1)[:, None]
    return np.maximum(np.abs(values).max(axis=1), np.abs(values.sum(axis=1)) / 2)
