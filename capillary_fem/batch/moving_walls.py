"""Carrying a set into a container whose walls have moved.

The set is pulled back by a displacement that is each patch's own on that patch, and a blend of those in between.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.case.schema import Case
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import basis_gradients, dot
from capillary_fem.interface.region import Region
from capillary_fem.results.surface import Surface

_CANDIDATES = 12  # cells, in which a point is sought
_GLIDING = 1e-4  # how much a wall on which the line glides counts along itself


@dataclass(frozen=True)
class OldSet:
    """The whole of a region's level set, as plain arrays."""

    points: Floats
    values: Floats
    corners: Floats  # of the cells around the interface
    at_corners: Floats
    cell_size: float

    @classmethod
    def gathered(cls, region: Region) -> "OldSet | None":
        """On the first rank. Collective."""
        container, cell_size = region.container, region.cell_size
        cells = container.cells[container.cells_around(container.widen(region.cut_vertices, 2))]
        own = container.points[: container.owned], region.values[: container.owned]
        parts = container.comm.gather((*own, container.points[cells], region.values[cells]))
        if parts is None:
            return None
        points, values, corners, at_corners = map(np.concatenate, zip(*parts, strict=True))
        return cls(points, values, corners, at_corners, cell_size)

    def __call__(self, places: Floats) -> Floats:
        """Linear near the interface, also a little outside the container. Elsewhere only the sign counts."""
        values = self.values[point_tree(self.points).query(places)[1]]
        count, tree = min(_CANDIDATES, len(self.corners)), point_tree(self.corners.mean(axis=1))
        gaps, cells = tree.query(places, list(range(1, count + 1)))
        near = np.flatnonzero(gaps[:, 0] < self.cell_size)
        cells, gradients = cells[near], basis_gradients(self.corners)[0]
        weights = dot(gradients[cells], (places[near, None] - self.corners[cells, 0])[:, :, None])
        weights[..., 0] += 1
        rows, best = np.arange(len(near)), weights.min(axis=2).argmax(axis=1)
        is_at_hand = weights[rows, best].min(axis=1) > -0.5
        values[near[is_at_hand]] = dot(weights[rows, best], self.at_corners[cells[rows, best]])[is_at_hand]
        return values


@dataclass(frozen=True)
class _MovedPatch:
    old: Surface
    new: Surface
    boxes: tuple[Floats, Floats] | None  # around the whole obstacle, before and after
    holds_the_line: bool

    def pull(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """At the nearest point: the squared distance, the inverse shift, and the projector on its prescribed part."""
        cells, feet = self.new.nearest(places)
        binding = np.tile(np.eye(places.shape[1]), (len(places), 1, 1))
        if self.boxes is not None:
            old, new = self.boxes
            back = old[0] + (feet - new[0]) * np.ptp(old, axis=0) / np.ptp(new, axis=0) - feet
        else:  # nothing says how the container's own wall moves along itself, so it does not
            normals = self.new.cell_normals(cells)
            back = dot(self.old.nearest(feet)[1] - feet, normals)[:, None] * normals
            if not self.holds_the_line:
                binding = _GLIDING * binding + normals[:, :, None] * normals[:, None]
        return dot(places - feet, places - feet), back, binding


class WallMotion:
    def __init__(
        self, cases: tuple[Case, Case], wall: Surface, patches: dict[str, Bools], is_held: Bools, mesh: MeshData
    ) -> None:
        """`wall`, `patches` and `is_held` are of the old container, and `mesh` is the new one."""
        pairs: dict[str, tuple[Bools, Ints]] = {
            patch.name: (patches[patch.name], patch.facets)
            for patch in mesh.patches
            if len(patch.facets) and patch.name in patches
        } or {"": (np.ones(len(wall.cells), bool), np.arange(len(mesh.wall)))}
        self._patches = []
        for name, (old, new) in pairs.items():
            before, after = (_box_of(case, name) for case in cases)
            boxes = None if before is None or after is None else (before, after)
            surfaces = Surface(wall.points, wall.cells[old]), Surface(mesh.points, mesh.wall[new])
            self._patches.append(_MovedPatch(*surfaces, boxes, bool(is_held[old].any())))
        self._least = (1e-6 * np.ptp(mesh.points)) ** 2

    def back(self, places: Floats) -> Floats:
        """Where points of the new container were, by inverse squared distances to the patches."""
        matrices, sums = np.zeros((*places.shape, places.shape[1])), np.zeros(places.shape)
        for patch in self._patches:
            squares, back, binding = patch.pull(places)
            binding /= (squares + self._least)[:, None, None]
            matrices, sums = matrices + binding, sums + dot(binding, back[:, None])
        return places + np.linalg.solve(matrices, sums[..., None])[..., 0]

    def forth(self, old_places: Floats) -> Floats:
        places = old_places
        for _ in range(20 if len(places) else 0):
            places = places + old_places - self.back(places)
        return places


def _box_of(case: Case, name: str) -> Floats | None:
    """The lowest and the highest corner of an obstacle."""
    table = next((each for each in case.domain.obstacle_tables.get(name, {}).values() if isinstance(each, dict)), None)
    if table is None:
        return None
    if "bounds" in table:
        return np.array(table["bounds"], float).T
    points = np.array(table.get("vertices") or [table[key] for key in ("center", "start", "end") if key in table])
    margins = np.full(points.shape[1], table.get("radius", 0.0))
    if "start" in table:  # its ends are flat
        axis = points[1] - points[0]
        margins *= np.sqrt(np.maximum(1 - axis**2 / (axis @ axis), 0))
    return np.array([points.min(axis=0) - margins, points.max(axis=0) + margins])
