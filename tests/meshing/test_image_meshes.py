"""The mesh of an image has the image's topology, and the smooth wall of the shape that was drawn."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import euler_number

from capillary_fem import InputError
from capillary_fem.geometry.topology import cell_edges, count_pieces, facet_normals, volume
from capillary_fem.geometry.wall_geometry import find_ridges
from capillary_fem.meshing.images import ImageSource, image_mesh
from capillary_fem.meshing.images.clusters import open_pores
from capillary_fem.meshing.refinement.uniform import refine


def meshed(pores, cell_size, pixel_size=1.0, **keys):
    """`pores` has the axes x, y and z."""
    return image_mesh(ImageSource(pores.T[..., ::-1, :], True), pixel_size, cell_size, **keys)


def outside_ball(shape, centre, radius):
    return np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) + 0.5 - centre, axis=-1) > radius


def sharp_ridges_of_the_solid(mesh):
    ridges = find_ridges(mesh)
    return ridges.turns[ridges.sharp & np.isin(ridges.facets, mesh.patches[-1].facets).all(axis=1)]


def euler_characteristic(mesh):
    rest = len(mesh.cells) if mesh.dimension == 2 else len(mesh.cells) + len(mesh.wall) // 2
    return len(mesh.points) - len(cell_edges(mesh.cells)[0]) + rest


@pytest.mark.parametrize(
    ("dimension", "radius", "cell_size", "most_degrees"),
    [(2, 30, 1, 1.5), (2, 30, 0.4, 1.5), (2, 10, 1, 3), (3, 10, 2, 4)],
)
def test_a_round_grain_is_recovered(dimension, radius, cell_size, most_degrees, figure):
    centre = radius + np.array([2.3, 3.6, 2.85])[:dimension]
    mesh = meshed(outside_ball((2 * radius + 7,) * dimension, centre, radius), cell_size)
    solid = mesh.patches[-1].facets
    offsets = np.linalg.norm(mesh.points[np.unique(mesh.wall[solid])] - centre, axis=1) - radius
    inward = centre - mesh.points[mesh.wall[solid]].mean(axis=1)
    cosines = (facet_normals(mesh)[solid] * inward).sum(axis=1) / np.linalg.norm(inward, axis=1)
    degrees = np.degrees(np.sqrt(np.mean(np.arccos(cosines.clip(max=1)) ** 2)))
    figure(f"image, {dimension}D radius {radius}: off by {offsets.mean():.3f} ± {offsets.std():.3f} px, {degrees:.1f}°")
    assert abs(offsets.mean()) < 0.08
    assert offsets.std() < 0.12
    assert degrees < most_degrees
    assert len(sharp_ridges_of_the_solid(mesh)) == 0


@pytest.mark.parametrize(("shape", "blur", "cell_size"), [((60, 50), 1.5, 4), ((14, 14), 0, 2), ((14, 12, 10), 1.5, 3)])
def test_no_throat_opens_or_closes(shape, blur, cell_size):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), blur)
    pores = open_pores(field < np.quantile(field, 0.6), (), ())[0]
    mesh = meshed(pores, cell_size)
    assert count_pieces(mesh) == ndimage.label(pores)[1]
    assert euler_characteristic(mesh) == euler_number(pores, connectivity=1)
    assert len(shape) == 3 or len(sharp_ridges_of_the_solid(mesh)) == 0


@pytest.mark.parametrize("thickness", [(), (9,)])
def test_a_wall_and_a_hole_of_one_pixel(thickness):
    pores = np.ones((21, 11, *thickness), dtype=bool)
    pores[10] = False
    assert count_pieces(meshed(pores, 4)) == 2
    pores[(10, 5, 4)[: pores.ndim]] = True
    mesh = meshed(pores, 4)
    assert count_pieces(mesh) == 1
    assert any("do not resolve 1 of the image's 1 throats" in note for note in mesh.notes)


def test_a_drawn_channel_keeps_its_width_and_place():
    picture = np.zeros((30, 40), dtype=np.uint8)
    picture[4:14] = 255  # near the top
    mesh = image_mesh(ImageSource(picture, 255), 0.1, 0.2)
    assert [mesh.points.min(axis=0), mesh.points.max(axis=0)] == pytest.approx(np.array([[0, 1.6], [4, 2.6]]))
    assert volume(mesh) == pytest.approx(4)
    counts = {patch.name: len(patch.facets) for patch in mesh.patches}
    assert counts == {"left": 5, "right": 5, "bottom": 0, "top": 0, "solid": 40}


def test_closed_pores_are_dropped():
    pores = np.zeros((40, 40), dtype=bool)
    pores[:, 5:15] = pores[10:20, 20:25] = pores[25:35, 35:] = True  # a channel, a cavity, and a bay at the top
    assert "0.3125, 0.2812 after 1 closed pore is dropped" in meshed(pores, 2).notes[0]
    mesh = meshed(pores, 2, inlet=["left"], outlet=["right"])
    assert "0.2500 after 2 closed pores are dropped, and 0.2500" in mesh.notes[0]
    with pytest.raises(InputError, match="no pore reaches the outlet"):
        meshed(pores, 2, inlet=["left"], outlet=["bottom"])
    with pytest.raises(InputError, match=r"no path .* that of the grains"):
        meshed(~(np.indices((20, 20)) // 5 == 1).any(axis=0), 2, inlet=["left"], outlet=["right"])


@pytest.mark.parametrize("dimension", [2, 3])
def test_refinement_follows_the_smooth_wall(dimension):
    mesh = meshed(~outside_ball((24,) * dimension, 12.2, 10), 4)
    exact = np.pi * 100 * (1 if dimension == 2 else 40 / 3)
    assert abs(volume(refine(mesh)) - exact) < 0.6 * abs(volume(mesh) - exact)


def test_the_unit_of_length_does_not_matter():
    pores = outside_ball((30, 20), (12.2, 9.1), 6)
    assert meshed(pores, 2e-6, 1e-6).points == pytest.approx(1e-6 * meshed(pores, 2).points, abs=1e-18)
