"""A model with planes of symmetry as what is drawn of it: itself and its images."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mirrors import FLAT, Plane
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import cell_facets, label_components
from capillary_fem.results.opened import Frame, Results
from capillary_fem.results.surface import Surface

_MOST_COPIES = 48  # those of a cube's smallest part
_SAME_MAP = 0.01


class Images:
    """The copies of a model around mirrors that meet in one point. Of an array, that is a few cells."""

    def __init__(self, wall: Surface) -> None:
        self._tolerance = 4 * FLAT * float(length(np.ptp(wall.points, axis=0)))
        self._planes: list[Plane] = []
        self._maps, self._joints = [np.eye(wall.points.shape[1])], np.empty((0, 3), int)
        is_gone = np.zeros(len(wall.cells), bool)
        for plane in sorted(_planes_of(wall), key=lambda plane: round(abs(plane.offset) / self._tolerance / 10)):
            is_on = (np.abs(plane.heights(wall.points)) < self._tolerance)[wall.cells].all(axis=1)
            normals = np.array([each.normal for each in (*self._planes, plane)])
            # A true wall in a mirror's plane would be a sheet without thickness, which cannot be drawn.
            is_new = np.linalg.matrix_rank(normals, 1e-3) == len(normals) and wall.is_mirror[is_on].all()
            if is_new and (group := _reflections(normals)) is not None:
                self._planes.append(plane)
                (self._maps, self._joints), is_gone = group, is_gone | is_on
        self.wall = self._joined(replace(wall, cells=wall.cells[~is_gone]))

    def of(self, frame: Frame) -> Frame:
        volume = frame.volume and frame.volume * len(self._maps)
        return replace(frame, interface=self._joined(frame.interface), volume=volume)

    def _joined(self, surface: Surface) -> Surface:
        if not self._planes or len(surface.cells) == 0:
            return surface
        count, normals = len(surface.points), np.array([plane.normal for plane in self._planes])
        centre = np.linalg.lstsq(normals, np.array([plane.offset for plane in self._planes]))[0]
        sides, uses = np.unique(np.sort(cell_facets(surface.cells), axis=1), axis=0, return_counts=True)
        is_rim = np.isin(np.arange(count), sides[uses == 1])
        is_on = is_rim[:, None] & (np.abs((surface.points - centre) @ normals.T) < self._tolerance)
        links = [count * np.c_[pair] + np.flatnonzero(is_on[:, k]) for *pair, k in self._joints]
        labels = label_components(count * len(self._maps), *np.hstack(links))[1]
        turned = [surface.cells if np.linalg.det(each) > 0 else surface.cells[:, ::-1] for each in self._maps]
        cells = labels[np.concatenate([each + count * copy for copy, each in enumerate(turned)])]
        used, cells = np.unique(cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)], return_inverse=True)
        rows = np.unique(labels, return_index=True)[1][used]

        def mapped(vectors: Floats) -> Floats:
            return np.concatenate([vectors @ each.T for each in self._maps])[rows]

        return Surface(
            centre + mapped(surface.points - centre),
            cells.reshape(-1, len(centre)),
            None if surface.normals is None else mapped(surface.normals),
            mirrors=None if surface.mirrors is None else surface.mirrors[rows % count],
            trapped=None if surface.trapped is None else surface.trapped[rows % count],
        )


def _planes_of(wall: Surface) -> list[Plane]:
    assert wall.mirrors is not None
    bits = np.bitwise_and.reduce(wall.mirrors[wall.cells], axis=1)
    return [Plane.through(wall.points[wall.cells[bits == each]]) for each in np.unique(bits[bits > 0])]


def _reflections(normals: Floats) -> tuple[list[Floats], Ints] | None:
    """The group that they generate, and rows of two copies with the mirror between them. None if it is too large."""
    identity = np.eye(normals.shape[1])
    maps, joints = [identity], []
    for copy, known in enumerate(maps):  # which grows meanwhile
        for mirror, normal in enumerate(normals):
            image = known @ (identity - 2 * np.outer(normal, normal))
            other = next((k for k, each in enumerate(maps) if np.abs(each - image).max() < _SAME_MAP), len(maps))
            maps += [image] * (other == len(maps))
            joints.append((copy, other, mirror))
        if len(maps) > _MOST_COPIES:
            return None
    return maps, np.array(joints)


class MirroredRun(Results):
    def __init__(self, run: Results) -> None:
        super().__init__(run.folder)
        self._run, self._images = run, Images(run.wall)
        self.wall = self._images.wall

    def frames(self, most: int, *, end_visibly: bool = False) -> list[Frame]:
        return list(map(self._images.of, self._run.frames(most, end_visibly=end_visibly)))

    def frames_at(self, times: Sequence[float]) -> list[Frame]:
        return list(map(self._images.of, self._run.frames_at(times)))
