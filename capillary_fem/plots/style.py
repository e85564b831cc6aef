"""The look that all pictures share, the layout of their panels, and how they are saved."""

import io
import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from capillary_fem.arrays import Floats
from capillary_fem.results.files import replace_file

DPI = 220
PAGE_WIDTH = 6.4  # inches
_PAD = 0.06
INK = "#2b2f36"
BLUE = "#1f6fb2"
PALE_BLUE = "#d3e6f5"
ORANGE = "#d9601a"
OUTSIDE = "#4a9be0"  # a 3D interface as seen from outside the set
INSIDE = "#a9d8e6"  # and from within it; also the wall that it wets
TRAPPED_SET, TRAPPED_OTHER = "#5b8fc7", "#f0a868"
SOLID = "#c4c0b8"

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.solid_capstyle": "round",
    "text.parse_math": False,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "svg.hashsalt": "capillary_fem",  # or its names are random
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def house_style() -> AbstractContextManager[None]:
    """Settings that replace the user's own, which might ask for LaTeX or a dark background."""
    return matplotlib.style.context(["default", _SETTINGS])


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_SUPERSCRIPTS)}"


@dataclass(frozen=True)
class Unit:
    """A power of 1000 that keeps tick labels short."""

    exponent: int

    @classmethod
    def suiting(cls, values: Floats) -> "Unit":
        size = float(np.abs(values).max(initial=0))
        return cls(0 if size == 0 or 5e-3 <= size < 1e4 else 3 * math.floor(math.log10(2 * size) / 3))

    @property
    def size(self) -> float:
        return 10.0**self.exponent

    def label(self, name: str, symbol: str = "") -> str:
        if symbol:
            return f"{name} ({power_of_ten(self.exponent)} {symbol})" if self.exponent else f"{name} ({symbol})"
        return f"{name} / {power_of_ten(self.exponent)}" if self.exponent else name


class ColourScale:
    """Colours for times or levels. The palest end of the map is left out, as it is lost on white paper."""

    def __init__(self, name: str, values: Floats, colour_map: str, symbol: str = "") -> None:
        self._unit = Unit.suiting(values)
        self._label = self._unit.label(name, symbol)
        self._mappable = ScalarMappable(
            Normalize(values.min() / self._unit.size, values.max() / self._unit.size),
            ListedColormap(matplotlib.colormaps[colour_map](np.linspace(0, 0.88, 256))),
        )

    def __call__(self, values: Floats | float) -> Floats:
        return np.asarray(self._mappable.to_rgba(np.asarray(values) / self._unit.size))

    def draw_bar(self, axes: Axes) -> None:
        box = axes.get_position().transformed(axes.figure.transSubfigure)
        orientation = "vertical" if box.height > box.width else "horizontal"
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        axes.figure.colorbar(self._mappable, axes, orientation=orientation, ticks=ticks, label=self._label)


def time_colours(times: Floats, symbol: str = "", clock: str = "t") -> ColourScale:
    return ColourScale("time", times, "viridis", symbol) if clock == "t" else ColourScale(clock, times, "viridis", "")


def level_colours(levels: Floats) -> ColourScale:
    return ColourScale("level", levels, "plasma")


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=DPI)
    FigureCanvasAgg(figure)
    return figure


def panel_figure(
    count: int,
    aspect: float,
    colours: ColourScale | None,
    *,
    ticks: bool,
    largest: float = 4.6,
    size: tuple[float | None, float | None] = (None, None),
) -> tuple[Figure, list[Axes]]:
    """A figure with panels `aspect` times as wide as high, in the grid that makes them largest on a page.

    The layout is fixed in inches, so that it is quick and does not jitter in an animation.
    """
    left, bottom, top = (0.75, 0.55, 0.32) if ticks else (0.35, 0.3, 0.32)
    across, down = 0.22, 0.4
    page_width = page_height = PAGE_WIDTH
    if size[0] is not None:
        page_width, largest = max(size[0] - 0.5 * ticks - 0.7 * (colours is not None), 1), math.inf
        page_height = size[1] or page_width

    def panel_width(columns: int) -> float:
        rows = math.ceil(count / columns)
        fitting = min(page_width / columns - across, aspect * (page_height / rows - down), largest * math.sqrt(aspect))
        return max(fitting, 0.1 / (rows + columns))

    # A grid with gaps must make the panels much larger.
    columns = max(range(1, count + 1), key=lambda columns: panel_width(columns) * (0.6 if count % columns else 1))
    rows, width = math.ceil(count / columns), panel_width(columns)
    height = width / aspect
    grid_width, grid_height = columns * (width + across) - across, rows * (height + down) - down
    bar_below = colours is not None and grid_width > 2 * grid_height
    bottom += 0.65 if bar_below else 0
    right = 1.05 if colours is not None and not bar_below else 0.3
    whole = np.array([left + grid_width + right, bottom + grid_height + top])
    figure = new_figure(*whole)

    def add_axes(x: float, y: float, width: float, height: float) -> Axes:
        return figure.add_axes((x / whole[0], y / whole[1], width / whole[0], height / whole[1]))

    panels = [
        add_axes(left + column * (width + across), bottom + (rows - 1 - row) * (height + down), width, height)
        for row, column in (divmod(index, columns) for index in range(count))
    ]
    if colours is not None and bar_below:
        colours.draw_bar(add_axes(left + 0.2 * grid_width, 0.5, 0.6 * grid_width, 0.11))
    elif colours is not None:
        length = min(grid_height, 3.2)
        colours.draw_bar(add_axes(left + grid_width + 0.2, bottom + (grid_height - length) / 2, 0.11, length))
    return figure, panels


def time_label(time: float, clock: str = "t") -> str:
    return f"{clock} = {time:.4g}"


def save_figure(
    figure: Figure,
    path: Path,
    metadata: dict[str, str | None] | None = None,
    size: tuple[float | None, float | None] = (None, None),
    dpi: int = DPI,
) -> Path:
    """Cropped to what is drawn, or exactly as wide and high as `size`, in inches."""
    content = io.BytesIO()
    # Without a date, the same results give the same file.
    date = {".pdf": "CreationDate", ".svg": "Date"}.get(path.suffix)
    metadata = {date: None} if date else metadata
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if path.suffix == ".png" else {}
    box = "tight" if size[0] is None else _fitted_box(figure, size[0], size[1])
    figure.savefig(
        content, format=path.suffix[1:], dpi=dpi, bbox_inches=box, pad_inches=_PAD, metadata=metadata, **quick
    )
    return replace_file(path, content.getvalue())


def _fitted_box(figure: Figure, width: float, height: float | None) -> Bbox:
    """Scales the figure to fill that size. Text keeps its own size, so this takes a few rounds."""
    room = np.array([width, height or np.inf]) - 2 * _PAD
    for _ in range(6):
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        if abs((factor := (room / box.size).min()) - 1) < 1e-3:
            break
        figure.set_size_inches(figure.get_size_inches() * factor)
    size = np.array([width, height or box.height + 2 * _PAD]) + 1e-6  # pixels are counted by rounding down
    return Bbox.from_bounds(*(box.min + (box.size - size) / 2), *size)
