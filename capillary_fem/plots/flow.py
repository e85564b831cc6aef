"""The interface over time: in one panel, in a panel for each of a few times, or as an animation."""

import io
from dataclasses import replace

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from capillary_fem.plots import style
from capillary_fem.plots.keys import draw_colour_key
from capillary_fem.plots.labels import unit_symbol
from capillary_fem.plots.options import USUAL, Options
from capillary_fem.plots.plane import PlaneScene, overlay_figure
from capillary_fem.plots.space import SpaceScene
from capillary_fem.results.opened import Frame, Results

_CURVES = 11
_PANELS = 4
_ANIMATION_FRAMES = 60
_ANIMATION_DPI = 130
_ANIMATION_SECONDS = 4


def flow_figure(run: Results, options: Options = USUAL) -> Figure:
    if run.dimension == 2 and run.levels is None and "saturation" not in run.history:
        return overlay_figure(run, options.frames_of(run, _CURVES), options)
    return _panels(run, options.frames_of(run, _PANELS, end_visibly=True), options, largest=4.6)


def view_figure(run: Results, options: Options = USUAL) -> Figure:
    """The last interface, large."""
    return _panels(run, replace(options, frames=1).frames_of(run, 1)[-1:], options, largest=style.PAGE_WIDTH)


def animation(run: Results, options: Options = USUAL) -> bytes:
    """A GIF that loops, and rests on its last frame."""
    frames = options.frames_of(run, _ANIMATION_FRAMES)
    scene = _scene(run, frames, options)
    figure, (axes,) = style.panel_figure(1, scene.aspect, scene.colours, ticks=scene.ticks, size=options.size)
    figure.set_dpi(options.dpi or _ANIMATION_DPI)
    canvas = FigureCanvasAgg(figure)
    scene.draw_container(axes)
    if isinstance(scene, SpaceScene):
        scene.draw_keys(axes)
    pictures = []
    for frame in frames:
        artists = scene.draw_frame(axes, frame)
        axes.set_title(style.time_label(frame.time, frame.clock), loc="left", y=1)
        canvas.draw()
        pictures.append(np.asarray(canvas.buffer_rgba())[:, :, :3].copy())
        for artist in artists:
            artist.remove()

    # One palette for all frames, so that nothing flickers. The median cut would spend it all on the pale wall.
    sample = Image.fromarray(np.vstack(pictures[:: max(1, len(pictures) // 3)]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures
    )
    milliseconds = [min(1000 * _ANIMATION_SECONDS // len(frames), 400)] * len(rest) + [1200]
    content = io.BytesIO()
    first.save(content, "GIF", save_all=True, append_images=rest, duration=milliseconds if rest else 1200, loop=0)
    return content.getvalue()


def _scene(run: Results, frames: list[Frame], options: Options) -> PlaneScene | SpaceScene:
    symbol = unit_symbol(run, "length")
    if run.dimension == 2:
        return PlaneScene(run.wall, run.levels, frames, symbol=symbol)
    return SpaceScene(run.wall, run.levels, frames, options.view, symbol)


def _panels(run: Results, frames: list[Frame], options: Options, largest: float) -> Figure:
    scene = _scene(run, frames, options)
    figure, panels = style.panel_figure(
        len(frames), scene.aspect, scene.colours, ticks=scene.ticks, largest=largest, size=options.size
    )
    left, bottom = panels[0].get_position().x0, panels[-1].get_position().y0
    for axes, frame in zip(panels, frames, strict=True):
        scene.draw_container(axes)
        scene.draw_frame(axes, frame)
        axes.set_title(style.time_label(frame.time, frame.clock))
        first_column, last_row = axes.get_position().x0 == left, axes.get_position().y0 == bottom
        if not first_column:
            axes.set(ylabel="", yticklabels=[])
        if not last_row:
            axes.set(xlabel="", xticklabels=[])
        if first_column and last_row and isinstance(scene, SpaceScene):
            scene.draw_keys(axes)
    if isinstance(scene, SpaceScene) and scene.colours is None:
        draw_colour_key(figure)
    if run.remark and frames[-1].time == run.times[-1]:
        panels[-1].set_title(run.remark)  # which names the time
    elif run.remark and options.times is None:
        figure.text(0.5, 1, run.remark, ha="center", va="bottom")
    return figure
