"""Drawing a 3D run: the shaded interface and its contact line in a container whose near side is left open."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, unit
from capillary_fem.plots import shading, style
from capillary_fem.plots.shading import Camera, Triangles
from capillary_fem.plots.solids import solid_facets
from capillary_fem.results.opened import Frame
from capillary_fem.results.surface import Surface

_OUTSIDE = np.array(to_rgb("#4a9be0"))
_INSIDE = np.array(to_rgb("#b9dcea"))  # the interface as seen from within the set
_WALL = np.array(to_rgb("#f7f8fa"))
_SOLID = np.array(to_rgb(style.SOLID))
_SOLID_PIECE = 0.02  # of the container's size; triangles are sorted by their centres, so large ones cover wrongly
_MOST_LEVELS = 6
_ELEVATION = 22


class SpaceScene:
    """The container, seen from a side that shows the outside of the first interface."""

    ticks = False

    def __init__(
        self, wall: Surface, levels: Floats | None, frames: list[Frame], view: tuple[float, float] | None = None
    ) -> None:
        self._camera = Camera.looking_at(wall.points, *view) if view else _choose_camera(wall, frames[0].interface)
        points = self._camera(wall.points)
        is_solid = solid_facets(wall)
        self._far_wall, self._wall_lines = _see_through(points, wall.cells, is_solid)
        self._solids, self._solid_lines = _obstacles(points, wall.cells, is_solid)
        low, high = points.min(axis=0)[:2], points.max(axis=0)[:2]
        half = np.maximum(high - low, (high - low).max() / 5) * 0.52
        self._view = (low + high) / 2 + np.array([-half, half])
        self.aspect = float(half[0] / half[1])

        self.colours = None if levels is None else style.level_colours(levels)
        if levels is not None:  # more would hide each other
            levels = levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))]
        self._levels = levels

    def draw_container(self, axes: Axes) -> None:
        axes.set(xlim=self._view[:, 0], ylim=self._view[:, 1])
        axes.set_axis_off()
        axes.add_artist(Triangles(*self._far_wall, zorder=0))
        for lines, colour, zorder in self._wall_lines:
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, zorder=zorder, capstyle="round"))

    def draw_axes_key(self, axes: Axes) -> None:
        draw_axes_key(axes, self._camera)

    def draw_frame(self, axes: Axes, frame: Frame) -> list[Artist]:
        """With the obstacles, since those and the interface hide each other."""
        point_width = np.ptp(self._view[:, 0]) / axes.bbox.width * axes.figure.dpi / 72
        edges = shading.ribbons(self._solid_lines, 0.5 * point_width, _SOLID_PIECE / 2)
        parts = [self._solids, (edges, np.broadcast_to(to_rgb("#6f6c66"), edges.shape))]
        if len(frame.interface.cells):
            interface = np.dstack(self._interface(frame, point_width))
            if len(self._solids[0]):
                interface = shading.in_pieces(interface, _SOLID_PIECE)
            parts.append((interface[..., :3], interface[..., 3:]))
        corners, colours = (np.concatenate(each) for each in zip(*parts, strict=True))
        return [axes.add_artist(Triangles(corners, colours, zorder=2))] if len(corners) else []

    def _interface(self, frame: Frame, point_width: float) -> tuple[Floats, Floats]:
        points, cells, levels = self._camera(frame.interface.points), frame.interface.cells, frame.interface.levels
        saved = frame.interface.normals  # those of the curved interface, which are smoother than the triangles'
        normals = shading.vertex_normals(points, cells) if saved is None else saved @ self._camera.rotation.T
        if self.colours is None or self._levels is None or levels is None:
            outside, inside = np.broadcast_to(_OUTSIDE, points.shape), np.broadcast_to(_INSIDE, points.shape)
            contact, _ = shading.edges_with_sides(cells, 1)
        else:
            outside = inside = 0.15 + 0.85 * self.colours(levels)[:, :3]
            shown = np.isclose(levels[:, None], self._levels, rtol=0, atol=1e-6 * np.ptp(self._levels)).any(axis=1)
            points, cells = self._cut_open(points, cells[shown[cells[:, 0]]])
            contact = np.empty((0, 2), dtype=int)  # the lines would show through the neighbouring level sets

        facing = (normals[cells, 2].sum(axis=1) >= 0)[:, None, None]
        colours = np.where(facing, shading.lit(outside, normals)[cells], shading.lit(inside, -normals)[cells])
        cell_size = np.linalg.norm(points[cells[:, 0]] - points[cells[:, 1]], axis=1).max(initial=0)
        if len(self._solids[0]):
            cell_size = max(cell_size, _SOLID_PIECE)
        line = shading.ribbons(points[contact], 0.9 * point_width, cell_size + 2 * point_width)
        colours = np.concatenate([colours, np.broadcast_to(to_rgb(style.ORANGE), line.shape)])
        return np.concatenate([points[cells], line]), colours

    def _cut_open(self, points: Floats, cells: Ints) -> tuple[Floats, Ints]:
        """Take away the near half of the container, as nested level sets would hide each other."""
        axis = self._camera.rotation[:, np.abs(self._camera.rotation[2]).argmax()]
        axis = axis * np.sign(axis[2])
        heights = points @ axis
        flattened = points - heights.clip(0)[:, None] * axis
        return flattened, cells[heights[cells].min(axis=1) < 0]


def draw_axes_key(axes: Axes, camera: Camera) -> None:
    """Three short lines at the lower left corner, along x, y and z."""
    for name, direction in zip("xyz", camera.rotation.T[:, :2], strict=True):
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


def _see_through(
    points: Floats, cells: Ints, is_solid: Bools
) -> tuple[tuple[Floats, Floats], list[tuple[list[Floats], str, int]]]:
    """The far side of the wall with its colours; and the wall's edges and outline, each with its colour and layer."""
    normals = unit(area_vectors(points[cells]))
    far = (normals[:, 2] < 0) & ~is_solid
    edges, sides = shading.edges_with_sides(cells, 2)
    is_bare = ~is_solid[sides].any(axis=1)
    edges, sides = edges[is_bare], sides[is_bare]
    sharp = (normals[sides[:, 0]] * normals[sides[:, 1]]).sum(axis=1) < shading.CREASE

    colours = 0.72 * _WALL + 0.28 * shading.lit(_WALL, -shading.corner_normals(points, cells)[far])

    far_sides = far[sides].sum(axis=1)
    return (points[cells[far]], colours), [
        (list(points[edges[sharp & (far_sides == 2)], :2]), "#b9bec6", 1),
        (list(points[edges[~sharp & (far_sides == 1)], :2]), "#7d848f", 1),
        (list(points[edges[sharp & (far_sides < 2)], :2]), "#7d848f", 3),
    ]


def _obstacles(points: Floats, cells: Ints, is_solid: Bools) -> tuple[tuple[Floats, Floats], Floats]:
    """Their triangles with colours, and the edges that are in view."""
    normals = unit(area_vectors(points[cells]))
    faces_viewer = normals[:, 2] < 0  # the wall's normals point into an obstacle
    # An obstacle's back shows only where the container's open side cuts it. In one colour it looks like that cut.
    lit = shading.lit(1.08 * _SOLID, -shading.corner_normals(points, cells)[is_solid])
    colours = np.where(faces_viewer[is_solid, None, None], lit, 1.04 * _SOLID)
    pieces = shading.in_pieces(np.dstack([points[cells[is_solid]], colours]), _SOLID_PIECE)

    edges, sides = shading.edges_with_sides(cells, 2)
    sharp = (normals[sides[:, 0]] * normals[sides[:, 1]]).sum(axis=1) < shading.CREASE
    shown = sharp & is_solid[sides].any(axis=1) & (is_solid[sides] == faces_viewer[sides]).any(axis=1)
    return (pieces[..., :3], pieces[..., 3:]), shading.in_pieces(points[edges[shown]], _SOLID_PIECE)


def _choose_camera(wall: Surface, interface: Surface) -> Camera:
    vectors = area_vectors(interface.points[interface.cells])
    outward = vectors.sum(axis=0) / (np.linalg.norm(vectors, axis=1).sum() or 1)
    along_y = np.ptp(wall.points[:, 1]) > 2 * np.ptp(wall.points[:, 0])
    azimuths = (-28, 28, 152, 208) if along_y else (-62, -118, 62, 118)  # a long side faces the viewer
    cameras = [Camera.looking_at(wall.points, a, e) for e in (_ELEVATION, -_ELEVATION) for a in azimuths]
    return next((camera for camera in cameras if camera.rotation[2] @ outward > -0.05), cameras[0])
