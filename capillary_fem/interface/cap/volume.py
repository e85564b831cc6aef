"""The part of a container that a sphere encloses around a point of the wall, and its volume."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_volumes, label_components
from capillary_fem.interface.cap.nearby import SimplexIndex, renumbered
from capillary_fem.interface.cap.surface import Sphere

# Cells that the surface cuts are halved until there are this many pieces, by dimension.
_PIECES = {2: 200, 3: 2000}


@dataclass(frozen=True, eq=False)
class Enclosure:
    volume: float
    vertices: Ints  # those that the cap holds
    stray_cells: Ints  # those that the sphere reaches, but that do not hang together with the cap


class VolumeGauge:
    """Prepared once for all caps in a mesh."""

    def __init__(self, mesh: MeshData, revolved: bool = False) -> None:
        self._mesh, self._revolved, self._plain_volumes = mesh, revolved, cell_volumes(mesh)
        self._index = SimplexIndex(mesh.points, mesh.cells)
        self._volumes = self._plain_volumes * circumferences(self._index.centres, revolved)
        self.total = float(self._volumes.sum())

    def around(self, vertex: int) -> tuple[float, Ints]:
        """The volume of the cells around a vertex, and their vertices, the nearest first."""
        points, near = self._mesh.points, self._index.within(self._mesh.points[vertex], 0)
        cells = near[(self._mesh.cells[near] == vertex).any(axis=1)]
        neighbours = np.unique(self._mesh.cells[cells])
        order = np.linalg.norm(points[neighbours] - points[vertex], axis=1).argsort()
        return float(self._volumes[cells].sum()), neighbours[order]

    def enclose(self, sphere: Sphere, seeds: Ints) -> Enclosure:
        """The part that holds the first of the seeds that is inside the sphere."""
        ball = sphere.ball
        near = np.arange(len(self._volumes)) if ball is None else self._index.within(ball.center, ball.radius)
        distances, radii = sphere.distance(self._index.centres[near]), self._index.radii[near]
        reached, whole = near[distances < radii], (distances < -radii)[distances < radii]
        vertices, (cells, seeds) = renumbered(len(self._mesh.points), self._mesh.cells[reached], seeds)
        points = self._mesh.points[vertices]

        inside = sphere.quadratic(points) <= 0
        corner_inside = inside[cells]
        hub = cells[np.arange(len(cells)), corner_inside.argmax(axis=1)]
        labels = label_components(len(points), np.repeat(hub, corner_inside.sum(axis=1)), cells[corner_inside])[1]
        held = labels == labels[seeds[inside[seeds].argmax()]]
        # The surface can graze a cell without holding a vertex of it; such a cell counts if it borders the cap's.
        bordering = np.zeros(len(points), dtype=bool)
        bordering[cells[held[cells].any(axis=1)]] = True
        own = bordering[cells].any(axis=1) & ~(corner_inside & ~held[cells]).any(axis=1)

        cut = own & ~whole
        volume = self._volumes[reached[own & whole]].sum()
        volume += _cut_volume(sphere, points[cells[cut]], self._plain_volumes[reached[cut]], self._revolved)
        return Enclosure(float(volume), vertices[held & inside], reached[~own])


def _cut_volume(sphere: Sphere, corners: Floats, volumes: Floats, revolved: bool) -> float:
    count = corners.shape[1]
    first, second = np.triu_indices(count, 1)
    total = 0.0
    while True:
        squared_edges = ((corners[:, first] - corners[:, second]) ** 2).sum(axis=2)
        if not 0 < len(corners) < _PIECES[count - 1]:
            break
        rows, longest = np.arange(len(corners)), squared_edges.argmax(axis=1)
        halves = np.stack([corners, corners])
        middles = (corners[rows, first[longest]] + corners[rows, second[longest]]) / 2
        halves[0, rows, first[longest]] = halves[1, rows, second[longest]] = middles
        corners, volumes = np.concatenate(list(halves)), np.tile(volumes / 2, 2)
        centres = corners.mean(axis=1)
        distances, radii = sphere.distance(centres), np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        total += (volumes * circumferences(centres, revolved))[distances <= -radii].sum()
        corners, volumes = corners[abs(distances) < radii], volumes[abs(distances) < radii]
    # Taking away the mean error of linear interpolation leaves a volume error of higher order.
    bias = sphere.curvature / 2 * squared_edges.sum(axis=1) / (count * (count + 1))
    volumes = volumes * circumferences(corners.mean(axis=1), revolved)
    return total + volumes @ _negative_fractions(sphere.quadratic(corners) - bias[:, None])


def _negative_fractions(values: Floats) -> Floats:
    """The part of each simplex in which the linear function with these corner values is negative.

    The recurrence is that of the B-spline with the values as knots; it is stable where values coincide.
    """
    knots = np.sort(values, axis=1)
    fractions = (knots < 0).astype(float)
    for width in range(1, knots.shape[1]):
        low, high = knots[:, :-width], knots[:, width:]
        weight = np.divide(low, low - high, out=np.zeros_like(low), where=(low < 0) & (high >= 0))
        fractions = weight * fractions[:, :-1] + (1 - weight) * fractions[:, 1:]
    return fractions[:, 0]
