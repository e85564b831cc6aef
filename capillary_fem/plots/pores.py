"""A continuation in a pore space: the curve against saturation, and the map of the invasion."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from capillary_fem.arrays import Floats, Ints
from capillary_fem.plots import style
from capillary_fem.plots.continuation import in_units
from capillary_fem.plots.labels import unit_symbol
from capillary_fem.plots.options import USUAL, Options
from capillary_fem.plots.plane import PlaneScene
from capillary_fem.results.opened import Frame, Results

_MOST_FRAMES = 80


def is_invasion(run: Results) -> bool:
    return "continuation" in run.summary and "saturation" in run.history


def curve_figure(run: Results, options: Options = USUAL) -> Figure:
    """Each leg in a colour of its own, with the jumps as level lines, and beside it what is trapped."""
    table, key = run.continuation, run.summary["continuation"]["key"]
    label, values = (
        in_units(run, "pressure", "capillary pressure") if np.ptp(table["pressure"]) else (key, table["value"])
    )
    figure = style.new_figure(options.width or style.PAGE_WIDTH + 0.6, options.height or 3.4)
    figure.set_layout_engine("constrained")
    curve, trapped = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    saturations = table["saturation"]
    for number, leg in enumerate(_legs(table["value"])):
        name = "set advances" if saturations[leg[-1]] > saturations[leg[0]] else "set recedes"
        colour = style.BLUE if name == "set advances" else style.ORANGE
        curve.plot(saturations[leg], values[leg], "o-", color=colour, markersize=2, label=name if number < 2 else None)
    for number, event in enumerate(run.summary.get("events", [])):
        if event["kind"] == "breakthrough" and (before := np.flatnonzero(table["branch"] == number)).size:
            curve.plot(
                saturations[before[-1]], values[before[-1]], "*", color=style.INK, markersize=9, label="breakthrough"
            )
    volume = table["volume"].max() / saturations.max()
    for column, colour in (("trapped_set", style.TRAPPED_SET), ("trapped_other", style.TRAPPED_OTHER)):
        trapped.plot(table[column] / volume, values, color=colour, label=column.removeprefix("trapped_"))
    curve.set(xlim=(0, 1), xlabel="saturation of the set")
    curve.set_ylabel(label, parse_math=False)
    trapped.set_xlabel("trapped share")
    for axes in (curve, trapped):
        lines, names = axes.get_legend_handles_labels()
        unique = dict(zip(names, lines, strict=True))
        axes.legend(unique.values(), unique.keys(), frameon=False, fontsize=8)
        axes.grid(color="#e4e6e9", linewidth=0.5)
    return figure


def invasion_figure(run: Results, options: Options = USUAL) -> Figure:
    """Each place in the colour of the value at which it changed phase, between the first two given values."""
    rows = _legs(run.continuation["value"])[0]
    saturations = run.continuation["saturation"][rows]
    changes = np.abs(saturations - saturations[0]) / max(np.ptp(saturations), 1e-300)
    # A row that adds next to nothing is left out.
    rows = rows[np.unique(np.r_[np.unique(np.floor(_MOST_FRAMES * 2 * changes), return_index=True)[1], len(rows) - 1])]
    frames = run.frames_at((rows + 1.0).tolist())
    values = np.array([frame.time for frame in frames])
    scene = PlaneScene(run.wall, None, frames, symbol=unit_symbol(run, "length"))
    colours = style.time_colours(values, "", frames[0].clock)
    figure, (axes,) = style.panel_figure(1, scene.aspect, colours, ticks=True, size=options.size)
    scene.draw_container(axes)
    layers: list[tuple[Frame, str | Floats]]
    if saturations[-1] >= saturations[0]:
        layers = [(frame, colours(frame.time)) for frame in frames[::-1]]
    else:
        layers = [*zip(frames[:-1], colours(values[1:]), strict=True), (frames[-1], style.PALE_BLUE)]
    for frame, colour in layers:
        scene.fill_set(axes, frame, colour)
    scene.fill_pockets(axes, frames[-1])
    scene.draw_interface(axes, frames[-1], style.INK, 0.6)
    return figure


def _legs(values: Floats) -> list[Ints]:
    """The rows from each turn of the value to the next."""
    turns = np.r_[0, np.flatnonzero(np.diff(np.sign(np.diff(values)))) + 1, len(values) - 1]
    return [np.arange(first, last + 1) for first, last in pairwise(turns)]
