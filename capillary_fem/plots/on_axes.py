"""Drawing on a user's own axes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from capillary_fem.errors import InputError
from capillary_fem.plots import style
from capillary_fem.plots.labels import unit_symbol
from capillary_fem.plots.mirrored_runs import Images
from capillary_fem.plots.options import Options
from capillary_fem.plots.plane import PlaneScene
from capillary_fem.plots.round_runs import for_drawing
from capillary_fem.plots.solids import solid_facets
from capillary_fem.plots.space import SpaceScene
from capillary_fem.results.opened import Frame, Results
from capillary_fem.results.surface import Surface, joined

_CURVES = 11


def plot(
    subject: Any,
    ax: Axes | None = None,
    *,
    frames: int | None = None,
    times: Sequence[float] | None = None,
    view: str | Sequence[float] | None = None,
) -> Axes:
    """Draw a state, or a run's results, in its container. Returns the axes, and changes no global style.

    Results in 2D show the interface at several times; otherwise the last is drawn. A 3D interface is shaded on plain
    axes, or added to axes with `projection="3d"`. The options are those of `capillary-fem plot`.
    """
    return _plot(subject, ax, Options.of(frames, times, view))


def _plot(subject: Any, ax: Axes | None, options: Options) -> Axes:
    if isinstance(subject, Results):
        wall, levels, frames = subject.wall, subject.levels, options.frames_of(subject, _CURVES, end_visibly=True)
    elif hasattr(subject, "sets") or hasattr(subject, "snapshot"):  # their classes would import Firedrake
        sets, levels = (
            getattr(subject, "sets", [subject]),
            np.array(subject.levels) if hasattr(subject, "sets") else None,
        )
        wall = Surface(sets[0].region.container.wall.points, sets[0].region.container.wall.facets)
        if sets[0].mirrors.markers:
            wall = replace(wall, mirrors=sets[0].mirrors.at_points.astype(int))
        frames = [
            Frame(
                subject.time,
                joined([each.interface for each in sets], levels),
                sets[0].volume,
                sets[0].region.container.axisymmetric,
            )
        ]
    else:
        raise InputError(f"plot needs a state or the results of a run, not {type(subject).__name__}")
    axes, symbol = ax or pyplot.gca(), unit_symbol(subject, "length") if isinstance(subject, Results) else ""
    if wall.mirrors is not None:
        images = Images(wall)
        wall, frames = images.wall, list(map(images.of, frames))
    if frames[0].is_revolved:
        dimension = 3 if axes.name == "3d" or options.view else 2
        frames = [replace(frame, interface=for_drawing(frame.interface, wall, dimension)) for frame in frames]
        wall = for_drawing(wall, wall, dimension)
    last = frames[-1].interface
    if options.view and wall.points.shape[1] == 2:
        raise InputError("view applies only to a 3D or axisymmetric container")
    if axes.name == "3d":
        if wall.points.shape[1] == 2:
            raise InputError("ax has a 3D projection, but the container is 2D")
        _draw_in_space(axes, wall, last)
        if symbol:
            axes.set(**{f"{name}label": f"{name} ({symbol})" for name in "xyz"})
        if options.view:
            axes.view_init(azim=options.view[0], elev=options.view[1])  # type: ignore[attr-defined]
    else:
        is_plane = wall.points.shape[1] == 2
        scene = (
            PlaneScene(wall, levels, frames, keeps_units=True, symbol=symbol)
            if is_plane
            else SpaceScene(wall, levels, frames, options.view, symbol)
        )
        scene.draw_container(axes)
        if isinstance(scene, PlaneScene) and levels is None and len(frames) > 1:
            colours = style.time_colours(np.array([frame.time for frame in frames]), clock=frames[0].clock)
            for frame in frames[:-1]:
                scene.draw_interface(axes, frame, colours(frame.time), 1.0)
        scene.draw_frame(axes, frames[-1])
        if isinstance(scene, SpaceScene):
            scene.draw_keys(axes)
    axes.set_aspect("equal")
    return axes


def _draw_in_space(axes: Any, wall: Surface, interface: Surface) -> None:
    is_solid = solid_facets(wall)
    if not is_solid.all():
        axes.plot_trisurf(*wall.points.T, triangles=wall.cells[~is_solid], color="grey", alpha=0.08)
    if is_solid.any():  # in one collection, as mplot3d sorts by depth only within each
        corners = [wall.points[wall.cells[is_solid, ::-1]], interface.points[interface.cells]]
        colours = np.repeat([to_rgba(style.SOLID), to_rgba(style.BLUE)], [len(each) for each in corners], axis=0)
        axes.add_collection3d(Poly3DCollection(np.concatenate(corners), facecolors=colours, shade=True))
    elif len(interface.cells):
        axes.plot_trisurf(*interface.points.T, triangles=interface.cells, color=style.BLUE)
