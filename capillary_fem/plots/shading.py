"""Smoothly shaded triangles, seen through a parallel projection.

mplot3d shades flatly and makes a Python object of every triangle, which takes seconds on a fine mesh.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Affine2D

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, sum_at, unit
from capillary_fem.geometry.topology import cell_facets, group_rows

CREASE = np.cos(np.radians(35))
# In the camera's frame: to the right, up, and towards the viewer.
_LIGHT = np.array([-0.4, 0.55, 0.73])
_HIGHLIGHT = np.array([-0.215, 0.296, 0.931])  # half way between the light and the viewer


@dataclass(frozen=True, eq=False)
class Camera:
    centre: Floats
    size: float
    rotation: Floats  # its rows point to the right, up, and towards the viewer

    @classmethod
    def looking_at(cls, points: Floats, azimuth: float, elevation: float) -> "Camera":
        a, e = np.radians([azimuth, elevation])
        right = np.array([-np.sin(a), np.cos(a), 0])
        towards = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(centre, np.ptp(points, axis=0).max(), np.array([right, np.cross(towards, right), towards]))

    def __call__(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size @ self.rotation.T


class Triangles(Artist):
    """Triangles with a colour at each corner, painted from back to front."""

    def __init__(self, corners: Floats, colours: Floats, zorder: float, opacity: float = 1) -> None:
        super().__init__()
        order = np.argsort(corners[:, :, 2].sum(axis=1))
        self._corners = corners[order, :, :2]
        self._colours = np.dstack([colours[order].clip(0, 1), np.ones((len(order), 3))])
        self.set_zorder(zorder)
        self.set_rasterized(True)  # PDF viewers show seams between shaded triangles, and SVG has none of its own
        if opacity < 1:  # of the finished layer, since triangles that overlap would show their seams
            self.set_agg_filter(lambda image, _: (np.asarray(image) * [1, 1, 1, opacity], 0, 0))

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        if len(self._corners):
            context, transform = renderer.new_gc(), Affine2D(self.get_transform().get_matrix())
            renderer.draw_gouraud_triangles(context, self._corners, self._colours, transform)
            context.restore()


def vertex_normals(points: Floats, triangles: Ints) -> Floats:
    return unit(sum_at(triangles, area_vectors(points[triangles]), len(points)))


def corner_normals(points: Floats, triangles: Ints) -> Floats:
    """At each triangle's corners: smooth, except on a crease."""
    normals = unit(area_vectors(points[triangles]))
    edges, sides = edges_with_sides(triangles, 2)
    creases = edges[(normals[sides[:, 0]] * normals[sides[:, 1]]).sum(axis=1) < CREASE]
    on_crease = np.isin(triangles, creases)[..., None]
    return np.where(on_crease, normals[:, None], vertex_normals(points, triangles)[triangles])


def in_pieces(corners: Floats, longest: float) -> Floats:
    """Lines or triangles, halved until no side is longer. Further columns, such as colours, are interpolated."""
    done, count = [corners[:0]], corners.shape[1]
    while len(corners):
        sides = np.linalg.norm((np.roll(corners, -1, axis=1) - corners)[..., :3], axis=2)
        is_long = sides.max(axis=1) > longest
        done.append(corners[~is_long])
        turned = (sides[is_long].argmax(axis=1)[:, None] + np.arange(count)) % count
        first = np.take_along_axis(corners[is_long], turned[..., None], axis=1)
        second = first.copy()
        first[:, 1] = second[:, 0] = first[:, :2].mean(axis=1)
        corners = np.concatenate([first, second])
    return np.concatenate(done)


def lit(colours: Floats, normals: Floats) -> Floats:
    """The colours under a lamp above the viewer's left shoulder. The normals face the viewer."""
    diffuse = 0.58 + 0.46 * (normals @ _LIGHT).clip(0)
    return colours * diffuse[..., None] + 0.18 * (normals @ _HIGHLIGHT).clip(0)[..., None] ** 30


def edges_with_sides(triangles: Ints, sides: int) -> tuple[Ints, Ints]:
    """The edges that belong to that many triangles, and those triangles."""
    edges = cell_facets(triangles)
    order, starts, counts = group_rows(edges)
    rows = order[starts[counts == sides, None] + np.arange(sides)]
    return edges[rows[:, 0]], rows // 3


def ribbons(lines: Floats, width: float, lift: float) -> Floats:
    """Lines as pairs of triangles, so that surfaces can hide them. `lift` brings them in front of their own surface."""
    along = unit((lines[:, 1] - lines[:, 0]) * [1, 1, 0]) * width / 2
    across = np.column_stack([-along[:, 1], along[:, 0], along[:, 2]])
    start, end = lines[:, 0] - along / 2, lines[:, 1] + along / 2
    corners = np.stack([start - across, end - across, end + across, start + across], axis=1) + np.array([0, 0, lift])
    return corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
