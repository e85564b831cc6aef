"""Errors against a mesh size or a step, on logarithmic axes."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from capillary_fem.plots import style

_SLOPES = {1: (0, (1, 2)), 2: (0, (5, 2))}  # with their dashes


def convergence_figure(
    sizes: Sequence[float], curves: Mapping[str, Sequence[float | None]], size_label: str, error_label: str
) -> Figure:
    """Each size is half the one before. All text lies outside the axes, so that no line can cross it."""
    figure = style.new_figure(4.6, 3.6)
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    known: list[tuple[float, float]] = []
    for (name, errors), marks, colour in zip(curves.items(), ("o-", "s-"), (style.BLUE, style.ORANGE), strict=False):
        points = [(size, error) for size, error in zip(sizes, errors, strict=True) if error]
        orders = [f"{math.log2(coarse / fine):.2f}" for coarse, fine in pairwise(errors) if coarse and fine]
        label = f"{name}: order{'s' * (len(orders) > 1)} {', '.join(orders)}" if orders else name
        if points:
            axes.plot(*zip(*points, strict=True), marks, color=colour, markersize=4, label=label)
        known += points

    shown = np.unique([size for size, _ in known] or sizes)
    if len(shown) > 1 and known:
        for slope, dashes in _SLOPES.items():
            # Both start from one point, so that they fan out below all the errors.
            start = 0.6 * min(error * shown[-1] / size for size, error in known)
            heights = start * (shown[[0, -1]] / shown[-1]) ** slope
            axes.plot(shown[[0, -1]], heights, color="0.45", linewidth=0.9, linestyle=dashes, label=f"slope {slope}")
    low, high = axes.get_ylim() if known else (1e-3, 1)
    axes.set_ylim(10 ** math.floor(math.log10(low)) if high < 10 * low else low, high)
    axes.set_xlim(shown[0] / 1.2, shown[-1] * 1.2)
    axes.set_xticks(shown, [f"{size:.3g}" for size in shown])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.yaxis.set_major_formatter(lambda value, _: _scientific(value))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=size_label, ylabel=error_label)
    axes.grid(color="#e4e6e9", linewidth=0.5)
    if known:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.02), borderaxespad=0, ncols=2, columnspacing=1.5)
    return figure


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}×" * (mantissa != "1") + style.power_of_ten(int(exponent))
