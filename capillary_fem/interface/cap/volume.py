"""The part of a container that a sphere encloses around a point of the wall, and its volume."""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_volumes, label_components
from capillary_fem.interface.cap.surface import Sphere

# Cells that the surface cuts are halved until there are this many pieces.
_PIECES = 2000


@dataclass(frozen=True, eq=False)
class Enclosure:
    volume: float
    vertices: Bools  # those that the cap holds
    stray_cells: Bools  # those that the sphere reaches, but that do not hang together with the cap


class VolumeGauge:
    def __init__(self, mesh: MeshData, vertex: int, revolved: bool = False) -> None:
        self._mesh, self._revolved, self._plain_volumes = mesh, revolved, cell_volumes(mesh)
        self._centres = sum(mesh.points[corner] for corner in mesh.cells.T) / mesh.cells.shape[1]
        self._volumes = self._plain_volumes * circumferences(self._centres, revolved)
        self._radii = np.max([np.linalg.norm(mesh.points[c] - self._centres, axis=1) for c in mesh.cells.T], axis=0)
        self.total = float(self._volumes.sum())
        around = np.flatnonzero((mesh.cells == vertex).any(axis=1))
        self.around_vertex = float(self._volumes[around].sum())
        # A cap with a narrow foot may miss the vertex itself, and then holds one of its neighbours.
        neighbours = np.unique(mesh.cells[around])
        self._seeds = neighbours[np.linalg.norm(mesh.points[neighbours] - mesh.points[vertex], axis=1).argsort()]

    def enclose(self, sphere: Sphere) -> Enclosure:
        points = self._mesh.points
        distances = sphere.distance(self._centres)
        reached = np.flatnonzero(distances < self._radii)
        cells = self._mesh.cells[reached]

        inside = sphere.quadratic(points) <= 0
        corner_inside = inside[cells]
        hub = cells[np.arange(len(cells)), corner_inside.argmax(axis=1)]
        labels = label_components(len(points), np.repeat(hub, corner_inside.sum(axis=1)), cells[corner_inside])[1]
        held = labels == labels[self._seeds[inside[self._seeds].argmax()]]
        # The surface can graze a cell without holding a vertex of it; such a cell counts if it borders the cap's.
        bordering = np.zeros(len(points), dtype=bool)
        bordering[cells[held[cells].any(axis=1)]] = True
        own = bordering[cells].any(axis=1) & ~(corner_inside & ~held[cells]).any(axis=1)

        stray = np.zeros(len(distances), dtype=bool)
        stray[reached[~own]] = True
        whole = distances[reached] < -self._radii[reached]
        cut = own & ~whole
        volume = self._volumes[reached[own & whole]].sum()
        volume += _cut_volume(sphere, points[cells[cut]], self._plain_volumes[reached[cut]], self._revolved)
        return Enclosure(float(volume), held & inside, stray)


def _cut_volume(sphere: Sphere, corners: Floats, volumes: Floats, revolved: bool) -> float:
    count = corners.shape[1]
    first, second = np.triu_indices(count, 1)
    total = 0.0
    while True:
        squared_edges = ((corners[:, first] - corners[:, second]) ** 2).sum(axis=2)
        if not 0 < len(corners) < _PIECES:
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
