"""A picture of a surface energy's Wulff shape."""

from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from capillary_fem.anisotropy.directions import directions
from capillary_fem.anisotropy.surface import SurfaceProperties
from capillary_fem.anisotropy.wulff import ConvexShape
from capillary_fem.geometry.simplices import unit
from capillary_fem.plots import style
from capillary_fem.plots.patches import draw_beside_case

_MOST_POINTS = 3000


def draw_wulff_shape(surface: SurfaceProperties, folder: Path, stem: str) -> Path:
    """Write STEM.wulff.png, or STEM.wulff-2.png if that is someone else's file."""
    return draw_beside_case(lambda: _figure(surface), folder, f"{stem}.wulff")


def _figure(surface: SurfaceProperties) -> Figure:
    assert surface.energy is not None
    points, figure = surface.energy.wulff_points, style.new_figure(4.2, 4.2)
    hull = ConvexShape(points[:: 1 + len(points) // _MOST_POINTS]).hull
    if points.shape[1] == 2:
        axes, normals = figure.subplots(), directions(2)
        axes.fill(*hull.points[hull.vertices].T, facecolor=style.PALE_BLUE, edgecolor=style.BLUE, label="Wulff shape")
        axes.plot(*(surface.energies(normals) * normals.T), color=style.ORANGE, linewidth=1, label="γ(n) n")
        axes.plot(0, 0, "+", color=style.INK)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.02), borderaxespad=0, ncols=2)
        axes.set(xlabel="x", ylabel="y", aspect="equal")
        return figure
    axes = figure.add_subplot(projection="3d")
    light = 0.7 + 0.3 * hull.equations[:, :3] @ unit(np.array([0.3, -0.6, 1.0]))
    colours = light[:, None] * to_rgb(style.OUTSIDE)
    axes.add_collection3d(Poly3DCollection(hull.points[hull.simplices], facecolors=colours, antialiased=False))
    limits = np.abs(points).max() * np.array([-1, 1])
    axes.set(xlabel="x", ylabel="y", zlabel="z", xlim=limits, ylim=limits, zlim=limits, title="Wulff shape")
    axes.set_box_aspect((1, 1, 1), zoom=0.85)
    axes.locator_params(nbins=4)
    return figure
