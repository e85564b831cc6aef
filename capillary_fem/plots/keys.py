"""What tells a 3D picture's directions, scale and colours."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from capillary_fem.plots import style
from capillary_fem.plots.shading import Camera


def draw_axes_key(axes: Axes, camera: Camera) -> None:
    """Three short lines at the lower left corner, along x, y and z."""
    for name, direction in zip("xyz", camera.rotation.T[:, :2], strict=True):
        if math.hypot(*direction) < 0.2:  # it points at the viewer
            continue
        axes.annotate(
            name,
            (0, 0),
            tuple(19 * direction),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            color=style.INK,
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0, "color": style.INK},
            bbox={"pad": 0.5, "facecolor": "none", "edgecolor": "none"},
        )


def draw_scale(axes: Axes, camera: Camera, symbol: str) -> None:
    """A bar of a round length under the lower right corner."""
    left, right = axes.get_xlim()
    most = (right - left) * camera.size / 3
    power = 10.0 ** math.floor(math.log10(most))
    size = max(digit * power for digit in (1, 2, 5) if digit * power <= most * (1 + 1e-9))
    start = 1 - size / camera.size / (right - left)
    look = {"color": style.INK, "linewidth": 0.8, "marker": "|", "markersize": 4, "markeredgewidth": 0.8}
    axes.add_artist(Line2D([start, 1], [0, 0], transform=axes.transAxes, clip_on=False, gid="scale", **look))  # type: ignore[arg-type]
    place, text = ((start + 1) / 2, 0), f"{size:g} {symbol}".rstrip()
    axes.annotate(text, place, (0, -3), "axes fraction", "offset points", ha="center", va="top", fontsize=8)


def draw_colour_key(figure: Figure) -> None:
    handles = [
        Patch(color=style.OUTSIDE, label="interface"),
        Patch(color=style.INSIDE, label="liquid's side"),
        Line2D([], [], color=style.ORANGE, linewidth=1.1, label="contact line"),
    ]
    look = {"ncols": 3, "handlelength": 1.2, "handletextpad": 0.5, "columnspacing": 1.2, "borderaxespad": 0.2}
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), **look)
