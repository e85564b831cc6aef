"""What a 3D picture shows and hides, judged from the geometry."""

import numpy as np
import pytest
from made_up_runs import sphere
from matplotlib.colors import to_rgb

from capillary_fem.geometry.simplices import area_vectors, length
from capillary_fem.meshing.shapes.obstacles import obstructed_mesh
from capillary_fem.plots import shading, style
from capillary_fem.plots.space import SpaceScene
from capillary_fem.plots.wetted import split_wall
from capillary_fem.results.opened import Frame
from capillary_fem.results.surface import Surface

POST = {"post": {"cylinder": {"start": [0, 0, -2], "end": [0, 0, 0.3], "radius": 0.4}}}


@pytest.fixture(scope="module")
def wall():
    mesh = obstructed_mesh("cylinder", 0.25, POST, radius=1, height=2)
    return Surface(mesh.points, mesh.wall)


def level(height, upwards=True):
    """The ring between the post and the side, with the set below it or above."""
    angles = np.arange(96) * np.pi / 48
    points = np.concatenate([np.c_[r * np.cos(angles), r * np.sin(angles), height + 0 * angles] for r in (0.4, 1)])
    k, onward = np.arange(96), (np.arange(96) + 1) % 96
    cells = np.concatenate([np.c_[k, k + 96, onward + 96], np.c_[k, onward + 96, onward]])
    return Surface(points, cells if upwards else cells[:, ::-1])


class Picture:
    def __init__(self, wall, interface, view):
        frame = Frame(0, interface, 1)
        self.scene = SpaceScene(wall, None, [frame], view)
        figure, (self.axes,) = style.panel_figure(1, self.scene.aspect, None, ticks=False, largest=2.5)
        self.scene.draw_container(self.axes)
        self.scene.draw_frame(self.axes, frame)
        self.scene.draw_keys(self.axes)
        figure.canvas.draw()
        self.pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255

    def around(self, point, reach=0):
        column, row = self.axes.transData.transform(self.scene._camera(np.array(point))[:2]).astype(int)
        return self.pixels[row - reach : row + reach + 1, column - reach : column + reach + 1].reshape(-1, 3)

    def blueness(self, point):
        return float(self.around(point)[0] @ [-1, 0, 1])


@pytest.mark.parametrize(
    ("height", "upwards", "area"),
    [
        (-0.5, True, 0.84 + 2 * 0.5 * 1.4),
        (-0.5, False, 1 + 2 * 1.5 + 2 * 0.4 * 0.8 + 0.16),
        (0.3, True, 0.84 + 2 * 1.3 * 1.4),
    ],
    ids=["below", "above", "pinned on the rim"],
)
def test_the_wetted_wall_has_its_area(wall, height, upwards, area):
    corners = np.dstack([wall.points[wall.cells], shading.corner_normals(wall.points, wall.cells)])
    wet, dry = split_wall(wall, corners, level(height, upwards), False, 0.04)
    whole, wet, dry = (length(area_vectors(each[..., :3])).sum() for each in (corners, wet, dry))
    assert (wet, wet + dry) == (pytest.approx(np.pi * area, rel=0.02), pytest.approx(whole))


def test_the_liquid_s_side_is_blue(wall):
    for upwards in (True, False):
        picture = Picture(wall, level(0, upwards), (-90, 5))
        below, above = (picture.blueness([0.7, 0, z]) > 0.15 for z in (-0.5, 0.5))
        assert (below, above) == (upwards, not upwards)


def test_the_contact_line_is_hidden_behind_solids_and_only_there(wall):
    """From 22° above, the post's top at z = 0.3 covers what is up to 0.8/tan 22° behind it at z = −0.5."""
    picture = Picture(wall, level(-0.5), (-90, 22))
    for radius in (0.4, 1):
        for angle in np.radians(np.arange(5, 360, 10)):
            x, y = radius * np.cos(angle), radius * np.sin(angle)
            is_drawn = np.abs(picture.around([x, y, -0.5], 2) - to_rgb(style.ORANGE)).max(axis=1).min() < 0.05
            if y < 0 or abs(abs(x) - 0.4) > 0.05:
                assert is_drawn == (y < 0 or abs(x) > 0.4), (x, y)


def test_a_drop_shows_through_the_obstacle_before_it(wall):
    points, cells = sphere(0.2)
    picture = Picture(wall, Surface(points + np.array([0, 0.7, -0.5]), cells), (-90, 0))
    assert picture.blueness([0, 0.7, -0.5]) > 0.25
    assert picture.blueness([0.3, 0, 0]) < 0


@pytest.mark.parametrize("unit", [1, 3e-6])
def test_the_bar_has_the_length_that_it_says(wall, unit):
    ring = level(0)
    picture = Picture(Surface(unit * wall.points, wall.cells), Surface(unit * ring.points, ring.cells), (-90, 0))
    (bar,), said = picture.axes.lines, float(picture.axes.texts[-1].get_text())
    ends = picture.axes.transData.transform(picture.scene._camera(np.array([[0, 0, 0], [said, 0, 0]]))[:, :2])
    assert np.ptp(bar.get_transform().transform(bar.get_xydata())[:, 0]) == pytest.approx(np.ptp(ends[:, 0]))
