"""Drawing a 2D run."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from capillary_fem.arrays import Floats
from capillary_fem.plots import style
from capillary_fem.plots.labels import unit_symbol
from capillary_fem.plots.options import Options
from capillary_fem.plots.outlines import chains, pocket_outline, set_outline
from capillary_fem.plots.solids import solid_outlines
from capillary_fem.results.opened import Frame, Results
from capillary_fem.results.surface import Surface

_CROP_FROM = 5  # a container longer than this many widths is cut to the part that the interface visits
_MOST_ASPECT = 14  # beyond this, a picture to scale would be a line


class PlaneScene:
    """The container, in a view that holds all the frames."""

    ticks = True

    def __init__(
        self, wall: Surface, levels: Floats | None, frames: list[Frame], keeps_units: bool = False, symbol: str = ""
    ) -> None:
        self._symbol = symbol
        self._wall_loops = [wall.points[chain] for chain in chains(wall.cells)]
        self._walls, self._mirrors = (
            [wall.points[chain] for chain in chains(wall.cells[rows])] for rows in (~wall.is_mirror, wall.is_mirror)
        )
        self._solids = solid_outlines(wall, self._wall_loops)
        self._view = _view(wall.points, np.vstack([frame.interface.points for frame in frames]))
        self._unit = style.Unit(0) if keeps_units else style.Unit.suiting(self._view)
        width, height = self._view[1] - self._view[0]
        self.aspect = float(np.clip(width / height, 1 / _MOST_ASPECT, _MOST_ASPECT))
        self._stretched = self.aspect != width / height
        self.colours = None if levels is None else style.level_colours(levels)

    def draw_container(self, axes: Axes) -> None:
        for outline in self._solids:
            axes.add_patch(self._patch([outline], style.SOLID))
        axes.add_patch(self._patch(self._wall_loops, "#f6f7f8"))
        axes.add_collection(self._lines(self._walls, style.INK, 1.2, zorder=3))
        if self._mirrors:
            axes.add_collection(self._lines(self._mirrors, style.INK, 0.6, zorder=3)).set_linestyle("dashdot")
        view = self._view / self._unit.size
        axes.set(xlim=view[:, 0], ylim=view[:, 1])
        inches = np.array(axes.bbox.size) / axes.figure.dpi
        for axis, name, length, spacing in zip((axes.xaxis, axes.yaxis), "xy", inches, (0.75, 0.6), strict=True):
            axis.set_major_locator(MaxNLocator(max(3, round(length / spacing)), steps=[1, 2, 5, 10]))
            axis.set_label_text(self._unit.label(name, self._symbol))
        if self._stretched:
            axes.set_xlabel(f"{axes.get_xlabel()} (axes not to scale)")

    def draw_frame(self, axes: Axes, frame: Frame) -> list[Artist]:
        interface = frame.interface
        if self.colours is None or interface.levels is None:
            fills, width = (
                self.fill_set(axes, frame) + self.fill_pockets(axes, frame),
                1.6 if interface.trapped is None else 0.8,
            )
            return [*fills, self.draw_interface(axes, frame, style.BLUE, width)]
        first_points = [chain[0] for chain in chains(interface.cells)]
        return [self.draw_interface(axes, frame, self.colours(interface.levels[first_points]), 1.1)]

    def draw_interface(self, axes: Axes, frame: Frame, colour: str | Floats, width: float) -> Artist:
        curves = [frame.interface.points[chain] for chain in chains(frame.interface.cells)]
        return axes.add_collection(self._lines(curves, colour, width, zorder=2), autolim=False)

    def fill_set(self, axes: Axes, frame: Frame, colour: str | Floats = style.PALE_BLUE) -> list[Artist]:
        volume = frame.volume if self.colours is None else None
        loops = set_outline(frame.interface, self._wall_loops, volume, frame.is_revolved) if volume else []
        return [axes.add_artist(self._patch(loops, colour))] if loops else []

    def fill_pockets(self, axes: Axes, frame: Frame) -> list[Artist]:
        interface, artists = frame.interface, []
        for bit, colour in ((1, style.TRAPPED_SET), (2, style.TRAPPED_OTHER)) if interface.trapped is not None else ():
            cells = interface.cells[interface.trapped[interface.cells[:, 0]] & bit > 0]  # type: ignore[index]
            if loops := pocket_outline(interface.points, cells if bit == 1 else cells[:, ::-1], self._wall_loops):
                artists.append(axes.add_artist(self._patch(loops, colour)))
        return artists

    def _lines(self, curves: list[Floats], colour: str | Floats, width: float, zorder: int) -> LineCollection:
        scaled = [curve / self._unit.size for curve in curves]
        return LineCollection(scaled, colors=colour, linewidths=width, zorder=zorder, capstyle="round")

    def _patch(self, loops: list[Floats], colour: str | Floats) -> PathPatch:
        outline = Outline.make_compound_path(*(Outline(loop / self._unit.size, closed=True) for loop in loops))
        return PathPatch(outline, facecolor=colour, edgecolor="none", zorder=1)


def overlay_figure(run: Results, frames: list[Frame], options: Options) -> Figure:
    """All the frames in one panel, coloured by time, with the last set filled."""
    scene = PlaneScene(run.wall, run.levels, frames, symbol=unit_symbol(run, "length"))
    times = np.array([frame.time for frame in frames])
    colours = style.time_colours(times, unit_symbol(run, "time"), frames[0].clock) if len(frames) > 1 else None
    figure, (axes,) = style.panel_figure(1, scene.aspect, colours, ticks=True, size=options.size)
    scene.draw_container(axes)
    scene.fill_set(axes, frames[-1])
    scene.fill_pockets(axes, frames[-1])
    for frame in frames:
        width = 1.8 if frame in (frames[0], frames[-1]) else 1.0
        scene.draw_interface(axes, frame, colours(frame.time) if colours else style.BLUE, width)
    axes.set_title(
        run.remark
        if run.remark and frames[-1].time == run.times[-1]
        else ("" if colours else style.time_label(frames[0].time, frames[0].clock))
    )
    return figure


def _view(wall: Floats, visited: Floats) -> Floats:
    """The lower and upper corners of what is shown."""
    corners = np.array([wall.min(axis=0), wall.max(axis=0)])
    extents = corners[1] - corners[0]
    long, width = extents.argmax(), extents.min()
    if extents[long] > _CROP_FROM * width and len(visited):
        low, high = visited[:, long].min(), visited[:, long].max()
        margin = max(width / 2, (3 * width - (high - low)) / 2, (high - low) / 20)
        corners[:, long] = np.clip([low - margin, high + margin], *corners[:, long])
    extents = corners[1] - corners[0]
    padding = np.minimum(0.025 * extents.max(), 0.12 * extents)
    return corners + np.array([-padding, padding])
