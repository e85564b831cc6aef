"""Saved interfaces and walls, and the Hausdorff distance between interfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import igl
import numpy as np

from capillary_fem.anisotropy.wulff import ConvexShape
from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.axis import axis_facets, mirrored, swept, turned
from capillary_fem.geometry.revolved import Revolved
from capillary_fem.geometry.simplices import area_vectors, barycentric, dot, in_space, length, unit
from capillary_fem.results.vtk import read_surface


@dataclass(frozen=True, eq=False)
class Surface:
    """Lines in 2D or triangles in 3D, whose normals point out of what they bound."""

    points: Floats
    cells: Ints
    normals: Floats | None = None  # at the points; a wall has none
    levels: Floats | None = None  # at the points, in a run of the function operator
    mirrors: Ints | None = None  # at a wall's points, with a bit for each plane of symmetry that they lie on
    trapped: Ints | None = None  # at the points, in a pore space: 1 if the set is trapped there, plus 2 if the other is

    @classmethod
    def read(cls, path: Path, dimension: int | None = None) -> "Surface":
        points, cells, data = read_surface(path)
        dimension = dimension or cells.shape[1]
        normals = data["normal"][:, :dimension] if "normal" in data else None
        mirrors = data["mirror"].astype(int) if "mirror" in data else None
        trapped = data["trapped"].astype(int) if "trapped" in data else None
        return cls(points[:, :dimension], cells.reshape(-1, dimension), normals, data.get("level"), mirrors, trapped)

    @property
    def is_mirror(self) -> Bools:
        """For each cell."""
        if self.mirrors is None:
            return np.zeros(len(self.cells), bool)
        return np.bitwise_and.reduce(self.mirrors[self.cells], axis=1) > 0

    def whole_section(self, wall: "Surface") -> "Surface":
        """Of an axisymmetric run: with the mirror image, and without lines on the axis."""
        lines = self._lines_off_axis(wall)
        points, originals, images = mirrored(self.points, lines, wall.points[:, 0].max())
        return Surface(points, np.concatenate([lines, images]), None, *self._labels_at(originals))

    def revolved(self, wall: "Surface") -> "Surface":
        """Of an axisymmetric run: turned about the y axis."""
        triangles, points = swept(self.points, self._lines_off_axis(wall), wall.points[:, 0].max()), turned(self.points)
        used, cells = np.unique(triangles, return_inverse=True)
        normals = None if self.normals is None else turned(self.normals)[used]
        return Surface(points[used], cells.reshape(-1, 3), normals, *self._labels_at(used % max(len(self.points), 1)))

    def _labels_at(self, rows: Ints) -> list[Any]:
        return [None if each is None else each[rows] for each in (self.levels, self.mirrors, self.trapped)]

    def _lines_off_axis(self, wall: "Surface") -> Ints:
        return self.cells[~axis_facets(self.points, self.cells)] if self is wall else self.cells

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The nearest cell to each point, and the nearest point in it."""
        _, cells, feet = igl.point_mesh_squared_distance(in_space(points), in_space(self.points), self.cells)
        return cells, feet[:, : points.shape[1]]

    def cell_normals(self, cells: Ints) -> Floats:
        return unit(area_vectors(self.points[self.cells[cells]]))

    def encloses(self, points: Floats) -> Bools:
        cells, feet = self.nearest(points)
        # Beyond a corner, the way to the nearest point may run along the nearest cell.
        return dot(unit(points - feet), self.cell_normals(cells)) < -0.1

    @property
    def cell_size(self) -> float:
        """The longest side of any cell."""
        corners = self.points[self.cells]
        return float(length(corners - np.roll(corners, 1, axis=1)).max())

    def signed_distance(self, points: Floats, reach: float) -> Floats:
        """To the curved surface that the normals define, continued by `reach` beyond its rim; negative in the set.

        The chords alone would add an error of κΔx²/8. So would a rim that ends on a polygon in place of the true wall.
        """
        assert self.normals is not None
        cells, feet = self.nearest(points)
        corners, normals = self.points[self.cells[cells]], self.normals[self.cells[cells]]
        weights = barycentric(corners, feet)
        normal = unit(np.einsum("nk,nkd->nd", weights, normals))
        height = dot(points - feet, normal)
        beyond = length(points - feet - height[:, None] * normal) - reach
        height -= 0.5 * dot(weights, dot(corners - feet[:, None], normals))
        return np.copysign(np.hypot(height, beyond.clip(min=0)), height)

    def samples(self) -> Floats:
        """The vertices and the cells' centres. The latter lie on the chords, so compare distances there."""
        return np.concatenate([self.points[np.unique(self.cells)], self.points[self.cells].mean(axis=1)])

    def of_level(self, level: float) -> "Surface":
        assert self.levels is not None
        return Surface(self.points, self.cells[self.levels[self.cells[:, 0]] == level], self.normals)


def joined(parts: Sequence[Any], levels: Floats | None) -> Surface:
    """The interfaces of several levels as one surface."""
    counts = [len(part.points) for part in parts]
    cells = np.concatenate([part.cells + start for part, start in zip(parts, np.cumsum([0, *counts]), strict=False)])
    points, normals = (np.concatenate([getattr(part, name) for part in parts]) for name in ("points", "normals"))
    return Surface(points, cells, normals, None if levels is None else np.repeat(levels, counts))


def hausdorff(first: Surface, second: Surface) -> float:
    """Between the curved surfaces, each continued by a cell beyond the wall."""
    samples, reach = np.concatenate([first.samples(), second.samples()]), max(first.cell_size, second.cell_size)
    return _largest_gap(first, second, samples, reach)


def hausdorff_to_reference(computed: Surface, reference: Surface, wall: Surface) -> float:
    """The reference counts only within the mesh."""
    theirs = reference.samples()
    samples = np.concatenate([computed.samples(), theirs[wall.encloses(theirs)]])
    return _largest_gap(computed, reference, samples, computed.cell_size)


def _largest_gap(first: Surface, second: Surface, samples: Floats, reach: float) -> float:
    """Each sample is on a chord of one surface. The two may face either way."""
    distances, facing = [], []
    for surface in (first, second):
        assert surface.normals is not None
        distances.append(surface.signed_distance(samples, reach))
        facing.append(surface.normals[surface.cells[surface.nearest(samples)[0]]].sum(axis=1))
    return float(np.abs(distances[0] - np.where(dot(*facing) < 0, -1, 1) * distances[1]).max())


def hausdorff_to_exact(computed: Surface, exact: Revolved | ConvexShape, wall: Surface) -> float:
    """Sampled at the computed vertices, and at thousands of points of the exact interface within the mesh."""
    samples = exact.samples()
    missed = np.abs(computed.signed_distance(samples[wall.encloses(samples)], computed.cell_size)).max(initial=0)
    return float(max(np.abs(exact.distance(computed.points)).max(), missed))
