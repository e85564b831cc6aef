"""An axisymmetric run as what is drawn of it: its whole section, or its body."""

from collections.abc import Sequence
from dataclasses import replace

from capillary_fem.plots.mirrored_runs import MirroredRun
from capillary_fem.results.opened import Frame, Results
from capillary_fem.results.surface import Surface


def for_drawing(surface: Surface, wall: Surface, dimension: int) -> Surface:
    """In 3D the axis stands upright, along z."""
    if dimension == 2:
        return surface.whole_section(wall)
    body = surface.revolved(wall)
    upright = [None if each is None else each[:, [0, 2, 1]] * [1, -1, 1] for each in (body.points, body.normals)]
    return replace(body, points=upright[0], normals=upright[1])  # type: ignore[arg-type]


class RoundRun(Results):
    def __init__(self, run: Results, dimension: int) -> None:
        super().__init__(run.folder)
        self._run, self.dimension, self.wall = run, dimension, for_drawing(run.wall, run.wall, dimension)

    def frames(self, most: int, *, end_visibly: bool = False) -> list[Frame]:
        return self._drawn(self._run.frames(most, end_visibly=end_visibly))

    def frames_at(self, times: Sequence[float]) -> list[Frame]:
        return self._drawn(self._run.frames_at(times))

    def _drawn(self, frames: list[Frame]) -> list[Frame]:
        return [replace(each, interface=for_drawing(each.interface, self._run.wall, self.dimension)) for each in frames]


def drawn(run: Results, dimension: int = 2) -> Results:
    run = run if run.wall.mirrors is None else MirroredRun(run)
    return RoundRun(run, dimension) if run.is_axisymmetric else run
