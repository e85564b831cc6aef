"""The curves of a continuation, with its events."""

import math
import re

import numpy as np
from matplotlib.figure import Figure

from capillary_fem.arrays import Floats
from capillary_fem.plots import style
from capillary_fem.plots.labels import axis_label
from capillary_fem.plots.options import USUAL, Options
from capillary_fem.results.opened import Results

_MEASURES = {
    "pressure": "pressure",
    "volume": "volume",
    "contact_angle": "contact angle (°)",
    "wetted_area": "wetted area",
    "energy": "energy",
}
_SI_SUFFIX = "_(Pa|N|J)(_per_m)?"
_MOST_PANELS = 6


def continuation_figure(run: Results, options: Options = USUAL) -> Figure:
    table, key = run.continuation, run.summary["continuation"]["key"]
    panels = [in_units(run, column, name) for column, name in _shown(table).items()][: _MOST_PANELS - 1]
    panels.append(in_units(run, "eigenvalue", "lowest eigenvalue"))
    width = options.width or style.PAGE_WIDTH + 0.6
    columns = 2 if width > 4.5 else 1
    rows = math.ceil(len(panels) / columns)
    figure = style.new_figure(width, options.height or 1.9 * rows + 0.4)
    figure.set_layout_engine("constrained")
    values, events, is_unstable = table["value"], run.summary.get("events", []), table["stability"] == "unstable"
    breaks = np.flatnonzero(np.diff(table["branch"])) + 1  # no line joins two branches
    for index, (label, heights) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.plot(
            *(np.insert(each, breaks, np.nan) for each in (values, heights)), "o-", color=style.BLUE, markersize=2.5
        )
        axes.plot(values[is_unstable], heights[is_unstable], "o", color=style.ORANGE, markersize=2.5)
        for event in events:
            axes.axvline(event["value"], color=style.ORANGE, linestyle="--", linewidth=0.8)
        axes.set_xlabel(key, parse_math=False)
        axes.set_ylabel(label, parse_math=False)
        axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
        axes.grid(color="#e4e6e9", linewidth=0.5)
    if events:
        words = [f"{event['kind']} at {event['value']:.4g}" for event in events]
        figure.suptitle(", ".join(words[:5]) + (len(words) > 5) * ", …", fontsize=9, color=style.ORANGE)
    figure.align_ylabels()
    return figure


def _shown(table: dict[str, Floats]) -> dict[str, str]:
    """The force that changes most, and the measures that change."""
    forces = [column for column in table if column.startswith("force_") and column.endswith(("_x", "_y", "_z"))]
    spans = {column: _span(table[column]) for column in forces}
    shown = {column: name for column, name in _MEASURES.items() if _span(table[column]) > 1e-6 * _size(table[column])}
    if _span(table["contact_angle"]) < 1:  # that is the noise of its measurement
        shown.pop("contact_angle", None)
    if forces and spans[largest := max(spans, key=spans.__getitem__)] > 1e-3 * _size(table["interface_area"]) ** 0.5:
        shown = {largest: f"force on {largest[6:-2]}, {largest[-1]}"} | shown
    return shown


def _span(values: Floats) -> float:
    return float(np.ptp(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0


def _size(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def in_units(run: Results, column: str, name: str) -> tuple[str, Floats]:
    """The surface tension may be what varies, so the values are those of the column in SI, where there is one."""
    table = run.continuation
    values, in_si = (
        table[column],
        next((each for each in table if re.fullmatch(re.escape(column) + _SI_SUFFIX, each)), None),
    )
    if in_si is not None and _size(table[in_si]):
        largest = 0 if values[0] else np.nanargmax(np.abs(values))
        values = table[in_si] * values[largest] / table[in_si][largest]
    label, factor = axis_label(run, column, name, values)
    return label, values * factor
