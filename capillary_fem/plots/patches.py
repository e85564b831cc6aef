"""A picture of a wall's patches, with their numbers and names."""

import textwrap
from collections.abc import Callable
from itertools import count
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt, find_objects

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.geometry.simplices import area_vectors, length, unit
from capillary_fem.plots import shading, style
from capillary_fem.plots.keys import draw_axes_key
from capillary_fem.plots.plane import PlaneScene
from capillary_fem.plots.shading import Camera, Triangles
from capillary_fem.results.opened import Frame
from capillary_fem.results.surface import Surface

_MARK = {"Description": "Patches, drawn by capillary-fem check"}  # only a file with this is replaced
_VIEWS = {"from above": (-62, 28), "from below, opposite": (118, -28)}
_PIXELS = 500
_NO_PATCH = (0.85, 0.85, 0.85)
_MOST_NAMED = 16  # with more patches, names go below the picture


def draw_patches(mesh: MeshData, folder: Path, stem: str) -> Path:
    """Write STEM.patches.png, or STEM.patches-2.png if that is someone else's file."""
    return draw_beside_case(lambda: patches_figure(mesh), folder, f"{stem}.patches")


def draw_beside_case(figure: Callable[[], Figure], folder: Path, name: str) -> Path:
    paths = (folder / f"{name}{f'-{k}' * (k > 1)}.png" for k in count(1))
    path = next(path for path in paths if _is_free(path))
    with style.house_style():
        return style.save_figure(figure(), path, {**_MARK})


def _is_free(path: Path) -> bool:
    if path.is_symlink() or not path.exists():
        return not path.is_symlink()
    try:
        with Image.open(path) as picture:
            return _MARK.items() <= picture.info.items()
    except (OSError, ValueError, Image.DecompressionBombError):
        return False


def patches_figure(mesh: MeshData) -> Figure:
    patches = [patch for patch in mesh.patches if len(patch.facets)]
    owners = np.full(len(mesh.wall), -1)
    # Where patches overlap, the smaller one shows.
    for index in sorted(range(len(patches)), key=lambda index: -len(patches[index].facets)):
        owners[patches[index].facets] = index
    wheel = np.array(matplotlib.colormaps["tab20"](np.r_[0:14:2, 16, 18, 1:14:2, 17, 19]))[:, :3]
    colours = np.vstack([wheel[np.arange(len(patches)) % len(wheel)], _NO_PATCH])
    is_crowded = len(np.unique(owners)) > _MOST_NAMED
    labels = [_label(patch, is_crowded) for patch in patches]

    figure, seen = (_in_plane if mesh.dimension == 2 else _in_space)(mesh, owners, colours, labels)
    remarks, unseen = [], []
    for index, patch in enumerate(patches):
        if index not in owners:
            parts = ", ".join(_label(patches[part], True) for part in np.unique(owners[patch.facets]))
            remarks.append(f"{_label(patch, False)} = {parts}")
        elif index not in seen:
            unseen.append(_label(patch, False))
        elif labels[index] != _label(patch, False):
            remarks.append(_label(patch, False))
    lines = [
        ";  ".join(remark.replace(" ", "\xa0", 1) for remark in remarks),
        f"Not in view: {', '.join(unseen)}" if unseen else "",
    ]
    text = "\n".join(textwrap.fill(line, 120, max_lines=12) for line in lines if line)
    figure.text(0.5, 0, text, ha="center", va="top", fontsize=7)
    return figure


def _label(patch: Patch, is_short: bool) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in patch.name[:30])
    if patch.number is None or patch.name == str(patch.number):
        return name
    return str(patch.number) if is_short else f"{patch.number} {name}"


def _write(axes: Axes, label: str, place: Floats, colour: Floats) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "linewidth": 0.9}
    axes.text(place[0], place[1], label, ha="center", va="center", fontsize=7, bbox=box, zorder=5)


def _in_plane(mesh: MeshData, owners: Ints, colours: Floats, labels: list[str]) -> tuple[Figure, set[int]]:
    wall = Surface(mesh.points, mesh.wall)
    scene = PlaneScene(wall, None, [Frame(0, wall)], keeps_units=True)
    figure, (axes,) = style.panel_figure(1, scene.aspect, None, ticks=True)
    scene.draw_container(axes)
    lines = mesh.points[mesh.wall]
    axes.add_collection(LineCollection(list(lines), colors=colours[owners], linewidths=2.5, zorder=4, capstyle="round"))
    seen = set(np.unique(owners[owners >= 0]).tolist())
    for index in seen:
        middles = lines[owners == index].mean(axis=1)
        _write(axes, labels[index], middles[length(middles - middles.mean(axis=0)).argmin()], colours[index])
    return figure, seen


def _in_space(mesh: MeshData, owners: Ints, colours: Floats, labels: list[str]) -> tuple[Figure, set[int]]:
    """Two views from outside, and the same two without the faces that face the viewer, to show the inside."""
    used, cells = np.unique(mesh.wall, return_inverse=True)
    cells = cells.reshape(-1, 3)
    figure, panels = style.panel_figure(4, 1.0, None, ticks=False)
    edges, sides = shading.edges_with_sides(cells, 2)
    is_border = owners[sides[:, 0]] != owners[sides[:, 1]]
    seen = set()
    views = [(title, angles, is_open) for is_open in (False, True) for title, angles in _VIEWS.items()]
    for axes, (title, angles, is_open) in zip(panels, views, strict=True):
        camera = Camera.looking_at(mesh.points, *angles)
        points = camera(mesh.points[used])
        points[:, :2] -= (points[:, :2].min(axis=0) + points[:, :2].max(axis=0)) / 2
        points /= 2.06 * np.abs(points[:, :2]).max()
        shown = (unit(area_vectors(points[cells]))[:, 2] < 0) == is_open
        normals = shading.corner_normals(points, cells)[shown] * (-1 if is_open else 1)
        lit = shading.lit(0.3 + 0.7 * colours[owners[shown], None], normals)
        faces = shading.in_pieces(np.dstack([points[cells[shown]], lit]), 0.03)
        borders = shading.in_pieces(points[edges[is_border & shown[sides].any(axis=1)]], 0.03)
        lines = shading.ribbons(borders, 0.002, 0.015)
        corners = np.concatenate([faces[..., :3], lines])
        axes.add_artist(Triangles(corners, np.concatenate([faces[..., 3:], np.full(lines.shape, 0.2)]), zorder=1))
        axes.set(xlim=(-0.5, 0.5), ylim=(-0.5, 0.5), title=f"{'inside' if is_open else 'outside'}, {title}")
        axes.set_axis_off()
        draw_axes_key(axes, camera)
        for index, place in _label_places(points[cells], owners, shown).items():
            _write(axes, labels[index], place, colours[index])
            seen.add(index)
    return figure, seen


def _label_places(corners: Floats, owners: Ints, shown: Bools) -> dict[int, Floats]:
    """For each patch in view, the place that is farthest inside what is seen of it."""
    picture = Image.new("I", (_PIXELS, _PIXELS))
    draw, rows = ImageDraw.Draw(picture), np.flatnonzero(shown)
    rows = rows[corners[rows, :, 2].sum(axis=1).argsort()]
    for outline, owner in zip(((corners[rows, :, :2] + 0.5) * _PIXELS).reshape(-1, 6), owners[rows], strict=True):
        draw.polygon(outline.tolist(), fill=int(owner) + 1)
    pixels, places = np.asarray(picture), {}
    for index, box in enumerate(find_objects(pixels)):
        if box is not None:
            depths = distance_transform_edt(np.pad(pixels[box] == index + 1, 1))
            if depths.max() >= 2:  # anything less is a face seen edge on
                deepest = np.argwhere(depths >= 0.95 * depths.max())
                row, column = deepest[length(deepest - deepest.mean(axis=0)).argmin()]
                places[index] = (np.array([box[1].start + column, box[0].start + row]) - 0.5) / _PIXELS - 0.5
    return places
