"""The curves of history.csv."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from capillary_fem.arrays import Floats
from capillary_fem.plots import style
from capillary_fem.plots.labels import axis_label
from capillary_fem.plots.options import USUAL, Options
from capillary_fem.results.opened import Results


@dataclass(frozen=True)
class _Panel:
    label: str
    columns: dict[str, str]  # column -> its name in the legend
    counts: bool = False
    logarithmic: bool = False


def _panels(run: Results) -> list[_Panel]:
    volume, area = ("area", "length") if run.dimension + run.is_axisymmetric == 2 else ("volume", "area")
    panels = [
        _Panel(volume, {"volume": ""}),
        _Panel("energy", {"energy": ""}),
        _Panel(area, {"interface_area": "interface", "wetted_area": "wetted wall"}),
        _Panel("contact angle (degrees)", {"contact_angle": "measured", "prescribed_angle": "prescribed"}),
        _Panel("pressure", {"pressure": ""}),
        _Panel("largest speed", {"speed": ""}, logarithmic=True),
        _Panel("components", {"components": ""}, counts=True),
        _Panel("Newton iterations", {"newton_iterations": ""}, counts=True),
    ]
    return [panels[0], *(panel for panel in panels[1:] if _finite_values(run, panel).any())]


def history_figure(run: Results, options: Options = USUAL) -> Figure:
    """A panel for each quantity that the run recorded. For the function operator, a curve for each level."""
    panels = _panels(run)
    width = options.width or style.PAGE_WIDTH + 0.6
    columns = 2 if width > 4.5 else 1
    rows = math.ceil(len(panels) / columns)
    figure = style.new_figure(width, max(options.height or 1.75 * rows + 0.4, 0.5 * rows + 0.6))
    figure.set_layout_engine("constrained")
    time_label, time_factor = axis_label(run, "time", "time", run.history["time"])
    colours = None if run.levels is None else style.level_colours(run.levels)
    grid: list[Axes] = []
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=grid[0] if grid else None)
        grid.append(axes)
        _draw_panel(axes, run, panel, run.history["time"] * time_factor, colours)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if index >= len(panels) - columns:
            axes.set_xlabel(time_label)
        else:
            axes.tick_params(labelbottom=False)
    figure.align_ylabels()
    if colours is not None:
        colours.draw_bar(figure.add_axes((1.02, 0.3, 0.015, 0.45)))
    if run.remark:
        figure.suptitle(run.remark, fontsize=9)
    return figure


def _draw_panel(axes: Axes, run: Results, panel: _Panel, times: Floats, colours: style.ColourScale | None) -> None:
    finite = _finite_values(run, panel)
    logarithmic = panel.logarithmic and finite.min() > 0 and finite.max() > 100 * finite.min()
    label, factor = axis_label(run, next(iter(panel.columns)), panel.label, np.ones(1) if logarithmic else finite)
    columns = [column for column in panel.columns if column in run.history]
    for column, colour, dashes in zip(columns, (style.BLUE, style.ORANGE), ("-", "--"), strict=False):
        values = run.history[column] * factor
        if colours is None or run.levels is None:
            curves: list[tuple[Floats, Floats, Any]] = [(times, values, colour)]
        else:
            rows_of_levels = ((run.history["level"] == level, level) for level in run.levels)
            curves = [(times[rows], values[rows], colours(level)) for rows, level in rows_of_levels]
        for x, y, curve_colour in curves:
            marker = "o" if np.isfinite(y).sum() == 1 else ""
            steps = "steps-mid" if panel.counts else "default"
            axes.plot(x, y, color=curve_colour, linestyle=dashes, marker=marker, markersize=3, drawstyle=steps)
        if len(columns) > 1:
            axes.plot([], [], color=style.INK if colours else colour, linestyle=dashes, label=panel.columns[column])
    if len(columns) > 1:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, borderpad=0.1)

    axes.set_ylabel(label)
    axes.grid(color="#e4e6e9", linewidth=0.5)
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: style.power_of_ten(round(math.log10(value))))
        axes.minorticks_off()
    elif panel.counts:
        axes.set_ylim(-0.05 * finite.max(), 1.1 * finite.max())
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    elif finite.any() and np.ptp(finite) < 1e-6 * np.abs(finite).max():  # rounding must not look like a trend
        axes.set_ylim(*sorted(finite[0] * factor * np.array([0.99, 1.01])))
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _finite_values(run: Results, panel: _Panel) -> Floats:
    values = np.concatenate([run.history.get(column, np.empty(0)) for column in panel.columns])
    return values[np.isfinite(values)]
