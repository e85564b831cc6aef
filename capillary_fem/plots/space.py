"""Drawing a 3D run: the shaded interface and its contact line in a container whose near side is left open."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import area_vectors, length, unit
from capillary_fem.plots import keys, shading, style
from capillary_fem.plots.outlines import chains
from capillary_fem.plots.shading import Camera, Triangles
from capillary_fem.plots.sight import CLEARANCE, Screen, hidden_share
from capillary_fem.plots.solids import solid_facets
from capillary_fem.plots.wetted import split_wall
from capillary_fem.results.opened import Frame
from capillary_fem.results.surface import Surface

_OUTSIDE, _INSIDE, _SOLID, _WALL = (
    np.array(to_rgb(colour)) for colour in (style.OUTSIDE, style.INSIDE, style.SOLID, "#f7f8fa")
)
# Of the container's size:
_SOLID_PIECE = 0.02  # triangles are sorted by their centres, so large ones cover wrongly
_LINE_PIECE = 0.004  # each is either hidden or seen
_MOST_HIDDEN = 0.15  # of a piece of the interface, before it shows through the solids
_VEIL = 0.35  # the opacity of what the interface is seen through
_MOST_LEVELS = 6
_ELEVATION = 22


class SpaceScene:
    """The container, by default from a side that shows the outside of the first interface."""

    ticks = False

    def __init__(
        self,
        wall: Surface,
        levels: Floats | None,
        frames: list[Frame],
        view: tuple[float, float] | None = None,
        symbol: str = "",
    ) -> None:
        self._symbol = symbol
        self._camera = Camera.looking_at(wall.points, *view) if view else _choose_camera(wall, frames[0].interface)
        points, is_solid = self._camera(wall.points), solid_facets(wall)
        self._wall, self._solids = (
            Surface(points, wall.cells, mirrors=wall.mirrors),
            Screen(points, wall.cells[is_solid]),
        )
        # The wall's normals point into an obstacle, so its near side is far in this sense.
        is_far = area_vectors(points[wall.cells])[:, 2] < -1e-12
        flags = np.repeat(np.column_stack([is_far, is_solid, wall.is_mirror])[:, None], 3, axis=1)
        self._facets = np.dstack([points[wall.cells], shading.corner_normals(points, wall.cells), flags])
        self._wall_lines, self._solid_lines = _edges(self._wall, is_far, is_solid)
        self._shows_through = is_solid.any() and any(
            hidden_share(self._camera(frame.interface.points), frame.interface.cells, self._solids) > _MOST_HIDDEN
            for frame in frames
            if len(frame.interface.cells)
        )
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
        axes.add_artist(_layer([_far_wall(self._facets, _WALL)], zorder=0))
        for lines, colour, zorder in self._wall_lines:
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, zorder=zorder, capstyle="round"))

    def draw_keys(self, axes: Axes) -> None:
        keys.draw_axes_key(axes, self._camera)
        keys.draw_scale(axes, self._camera, self._symbol)

    def draw_frame(self, axes: Axes, frame: Frame) -> list[Artist]:
        """With the obstacles, since those and the interface hide each other."""
        saved, cells = frame.interface.normals, frame.interface.cells  # smoother than the triangles' normals
        points = self._camera(frame.interface.points)
        normals = shading.vertex_normals(points, cells) if saved is None else saved @ self._camera.rotation.T
        interface = Surface(points, cells, normals, frame.interface.levels)
        wet, dry, artists = self._facets[:0], self._facets, []
        if self.colours is None:
            wet, dry = split_wall(self._wall, self._facets, interface, bool(frame.volume), _SOLID_PIECE)
            wet = wet[wet[:, 0, 8] < 0.5]  # nothing wets a mirror
            artists += [_layer([_far_wall(wet, _INSIDE)], zorder=0.5), *_near_wall(wet), *self._contact(interface)]

        point_width = np.ptp(self._view[:, 0]) / axes.bbox.width * axes.figure.dpi / 72
        edges = shading.ribbons(self._solid_lines, 0.5 * point_width, _SOLID_PIECE / 2)
        edges = np.dstack([edges, np.broadcast_to(to_rgb("#6f6c66"), edges.shape)])
        solids = [_solid(dry, 1.08 * _SOLID), _solid(wet, _INSIDE), edges]
        shaded = self._shaded(interface) if len(cells) else edges[:0]
        if len(solids[0]) or len(solids[1]):
            shaded = shading.in_pieces(shaded, _SOLID_PIECE)
        if self._shows_through:
            artists += [_layer(solids, zorder=1.5), _layer([shaded], zorder=1.6)]
        artists.append(_layer([*solids, shaded], zorder=2, opacity=_VEIL if self._shows_through else 1))
        for artist in artists:
            if isinstance(artist, LineCollection):
                axes.add_collection(artist, autolim=False)
            else:
                axes.add_artist(artist)
        return artists

    def _shaded(self, interface: Surface) -> Floats:
        points, cells, normals, levels = interface.points, interface.cells, interface.normals, interface.levels
        assert normals is not None
        if self.colours is None or self._levels is None or levels is None:
            outside, inside = np.broadcast_to(_OUTSIDE, points.shape), np.broadcast_to(_INSIDE, points.shape)
        else:
            outside = inside = 0.15 + 0.85 * self.colours(levels)[:, :3]
            shown = np.isclose(levels[:, None], self._levels, rtol=0, atol=1e-6 * np.ptp(self._levels)).any(axis=1)
            points, cells = self._cut_open(points, cells[shown[cells[:, 0]]])
        facing = (normals[cells, 2].sum(axis=1) >= 0)[:, None, None]
        from_within = (inside + shading.lit(inside, -normals)) / 2  # a deep shade would pass for a solid's grey
        colours = np.where(facing, shading.lit(outside, normals)[cells], from_within[cells])
        return np.dstack([points[cells], colours])

    def _contact(self, interface: Surface) -> list[Artist]:
        """Hidden behind solids, and dashed behind the interface."""
        assert interface.normals is not None
        if not len(interface.cells) or not len(edges := shading.edges_with_sides(interface.cells, 1)[0]):
            return []
        table = np.hstack([interface.points, interface.normals])
        pieces = np.concatenate([_evenly_cut(table[chain]) for chain in chains(edges)])
        middles, normals = np.hsplit(pieces.mean(axis=1), 2)
        facets, feet = self._wall.nearest(middles)  # on a following mesh, the saved wall is not quite this frame's
        is_seen = ~self._solids.hides(feet - CLEARANCE * self._wall.cell_normals(facets))
        is_seen &= ~self._wall.is_mirror[facets]
        lifted = middles + CLEARANCE * np.sign(normals[:, 2:]) * normals
        is_behind = Screen(interface.points, interface.cells).hides(lifted)
        is_dash = np.arange(len(pieces)) % 5 < 3
        kinds = [
            ("contact line, behind", is_seen & is_behind & is_dash, "#f0a268", 0.7),
            ("contact line", is_seen & ~is_behind, style.ORANGE, 1.1),
        ]
        return [
            LineCollection(list(pieces[rows, :, :2]), colors=colour, lw=width, zorder=4, capstyle="round", gid=name)
            for name, rows, colour, width in kinds
        ]

    def _cut_open(self, points: Floats, cells: Ints) -> tuple[Floats, Ints]:
        """Take away the near half of the container, as nested level sets would hide each other."""
        axis = self._camera.rotation[:, np.abs(self._camera.rotation[2]).argmax()]
        axis = axis * np.sign(axis[2])
        heights = points @ axis
        flattened = points - heights.clip(0)[:, None] * axis
        return flattened, cells[heights[cells].min(axis=1) < 0]


def _evenly_cut(curve: Floats) -> Floats:
    """Lines of about `_LINE_PIECE` along the places in the first three columns."""
    along = np.append(0, length(np.diff(curve[:, :3], axis=0)).cumsum())
    cuts = np.linspace(0, along[-1], 2 + int(along[-1] / _LINE_PIECE))
    points = np.column_stack([np.interp(cuts, along, column) for column in curve.T])
    return np.stack([points[:-1], points[1:]], axis=1)


def _layer(parts: list[Floats], zorder: float, opacity: float = 1) -> Triangles:
    """Each part has triangles whose corners are a place and a colour."""
    triangles = np.concatenate(parts)
    return Triangles(triangles[..., :3], triangles[..., 3:], zorder, opacity)


def _chosen(facets: Floats, *, far: bool | None, solid: bool) -> Floats:
    """The corners of facets hold a place, a normal, these two flags, and one for a mirror."""
    is_far, is_solid = facets[:, 0, 6:8].T > 0.5
    return facets[(is_solid == solid) & (True if far is None else is_far == far)]


def _far_wall(facets: Floats, colour: Floats) -> Floats:
    facets = _chosen(facets, far=True, solid=False)
    return np.dstack([facets[..., :3], 0.72 * colour + 0.28 * shading.lit(colour, -facets[..., 3:6])])


def _near_wall(wet: Floats) -> list[Artist]:
    """A veil where the open side is wetted. In one path, so that it has no seams."""
    corners = _chosen(wet, far=False, solid=False)[..., :2]
    outline = Outline.make_compound_path_from_polys(corners)
    return [PathPatch(outline, facecolor=style.INSIDE, edgecolor="none", alpha=_VEIL, zorder=2.5, rasterized=True)]


def _solid(facets: Floats, colour: Floats) -> Floats:
    """An obstacle's back shows only where the container's open side cuts it. In one colour it looks like that cut."""
    facets = _chosen(facets, far=None, solid=True)
    colours = np.where(facets[..., 6:7] > 0.5, shading.lit(colour, -facets[..., 3:6]), 1.04 * _SOLID)
    return shading.in_pieces(np.dstack([facets[..., :3], colours]), _SOLID_PIECE)


def _edges(wall: Surface, is_far: Bools, is_solid: Bools) -> tuple[list[tuple[list[Floats], str, int]], Floats]:
    """The open wall's edges and outline, each with its colour and layer; and the obstacles' edges that are in view."""
    normals = unit(area_vectors(wall.points[wall.cells]))
    edges, sides = shading.edges_with_sides(wall.cells, 2)
    lines, is_bare = wall.points[edges], ~is_solid[sides].any(axis=1)
    sharp = (normals[sides[:, 0]] * normals[sides[:, 1]]).sum(axis=1) < shading.CREASE
    far_sides = is_far[sides].sum(axis=1)
    of_solids = sharp & ~is_bare & (is_solid[sides] == is_far[sides]).any(axis=1)
    return [
        (list(lines[is_bare & sharp & (far_sides == 2), :, :2]), "#b9bec6", 1),
        (list(lines[is_bare & ~sharp & (far_sides == 1), :, :2]), "#7d848f", 1),
        (list(lines[is_bare & sharp & (far_sides < 2), :, :2]), "#7d848f", 3),
    ], shading.in_pieces(lines[of_solids], _SOLID_PIECE)


def _choose_camera(wall: Surface, interface: Surface) -> Camera:
    vectors = area_vectors(interface.points[interface.cells])
    outward = vectors.sum(axis=0) / (np.linalg.norm(vectors, axis=1).sum() or 1)
    along_y = np.ptp(wall.points[:, 1]) > 2 * np.ptp(wall.points[:, 0])
    azimuths = (-28, 28, 152, 208) if along_y else (-62, -118, 62, 118)  # a long side faces the viewer
    cameras = [Camera.looking_at(wall.points, a, e) for e in (_ELEVATION, -_ELEVATION) for a in azimuths]
    return next((camera for camera in cameras if camera.rotation[2] @ outward > -0.05), cameras[0])
