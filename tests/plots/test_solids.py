"""Obstacles are drawn solid, and every patch gets its label."""

import numpy as np
import pytest
from jobs import ROOT
from matplotlib.colors import to_rgb

from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.shapes.obstacles import obstructed_mesh
from capillary_fem.plots import style
from capillary_fem.plots.patches import patches_figure
from capillary_fem.plots.plane import PlaneScene
from capillary_fem.plots.solids import solid_facets
from capillary_fem.plots.space import SpaceScene
from capillary_fem.results.opened import Frame
from capillary_fem.results.surface import Surface


@pytest.fixture(scope="module")
def crowded():
    obstacles = {
        "fibre": {"cylinder": {"start": [-2, 0, 0], "end": [2, 0, 0], "radius": 0.2}},
        "pillar": {"box": {"bounds": [[0.5, 0.8], [0.5, 0.8], [-1, -0.5]]}},
        "grain": {"ball": {"center": [-0.5, -0.5, -1], "radius": 0.3}},
    }
    return obstructed_mesh("box", 0.3, obstacles, bounds=[[-1, 1]] * 3)


def colour_at(scene, frame):
    figure, (axes,) = style.panel_figure(1, scene.aspect, None, ticks=False, largest=2)
    scene.draw_container(axes)
    scene.draw_frame(axes, frame)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    return lambda place: pixels[tuple(axes.transData.transform(place[:2]).astype(int)[::-1])]


def test_the_obstacles_are_solid_and_no_other_wall(crowded):
    obstacles = np.concatenate([patch.facets for patch in crowded.patches[6:]])
    assert np.array_equal(np.flatnonzero(solid_facets(Surface(crowded.points, crowded.wall))), np.sort(obstacles))
    for mesh in (shape_mesh("ball", 0.4), read_mesh(ROOT / "meshes" / "egg.msh")):
        assert not solid_facets(Surface(mesh.points, mesh.wall)).any()


def test_a_fibre_and_a_drop_hide_each_other(crowded):
    ball = shape_mesh("ball", 0.2, radius=0.55)
    frame = Frame(0, Surface(ball.points, ball.wall))
    scene = SpaceScene(Surface(crowded.points, crowded.wall), None, [frame])
    colour = colour_at(scene, frame)
    (red, _, blue), (hidden_red, _, hidden_blue) = (colour(scene._camera(np.array([x, 0, 0]))) for x in (0.58, -0.58))
    assert red > blue and hidden_blue > hidden_red + 0.2


def test_a_section_shows_its_solids_and_a_sealed_pocket():
    corner = {"grain": {"ball": {"center": [0.5, -0.5], "radius": 0.5}}}
    mesh = obstructed_mesh("rectangle", 0.1, corner, bounds=[[-1, 1]] * 2)
    frame = Frame(0, Surface(np.array([[1, 0.5], [-1, 0.5]]), np.array([[0, 1]])), 3 - np.pi / 4)
    colour = colour_at(PlaneScene(Surface(mesh.points, mesh.wall), None, [frame]), frame)
    for place, name in (((0.5, -0.5), style.SOLID), ((-0.5, 0), style.PALE_BLUE), ((0.93, -0.93), style.PALE_BLUE)):
        assert colour(place) == pytest.approx(to_rgb(name), abs=0.01)


def test_every_patch_is_labelled(crowded):
    for mesh in (crowded, shape_mesh("rectangle", 0.5, bounds=[[0, 2], [0, 1]])):
        labels = {text.get_text() for axes in patches_figure(mesh).axes for text in axes.texts}
        assert labels - set("xyz") == {f"{patch.number} {patch.name}" for patch in mesh.patches}
