"""Shapes with obstacles: volumes and patch areas against exact values."""

from math import gamma, pi, sqrt

import numpy as np
import pytest

from capillary_fem.errors import InputError
from capillary_fem.geometry import topology
from capillary_fem.geometry.axis import circumferences
from capillary_fem.meshing.refinement.uniform import finished, refine
from capillary_fem.meshing.shapes import obstacles as obstacles_module
from capillary_fem.meshing.shapes.catalogue import SHAPES, shape_mesh, shape_volume
from capillary_fem.meshing.shapes.obstacles import obstructed_mesh

SQUARE, CUBE = {"bounds": [[-1, 1]] * 2}, {"bounds": [[-1, 1]] * 3}
KEYS = {
    "disk": {"radius": 1},
    "ellipse": {"semi_axes": [1, 1.5]},
    "superellipse": {"semi_axes": [1.5, 1], "exponent": 6},
    "stadium": {"radius": 1, "length": 1},
    "rectangle": SQUARE,
    "ball": {"radius": 1},
    "ellipsoid": {"semi_axes": [1, 1.2, 0.9]},
    "cylinder": {"radius": 1, "height": 1.5},
    "box": CUBE,
}


def ball(radius, *center):
    return {"ball": {"center": center, "radius": radius}}


def box(*bounds):
    return {"box": {"bounds": bounds}}


def cylinder(radius, start, end):
    return {"cylinder": {"start": start, "end": end, "radius": radius}}


def polygon(*vertices):
    return {"polygon": {"vertices": vertices}}


def volume(mesh):
    return topology.cell_volumes(mesh) @ circumferences(mesh.points, mesh.axisymmetric)[mesh.cells].mean(axis=1)


def areas(mesh):
    measures = topology.facet_measures(mesh) * circumferences(mesh.points, mesh.axisymmetric)[mesh.wall].mean(axis=1)
    return {patch.name: measures[patch.facets].sum() for patch in mesh.patches}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_keeps_its_patches(shape):
    dimension = SHAPES[shape].dimension
    obstacles = {"grain": ball(0.4, *[0.1] * dimension)}
    mesh = refine(obstructed_mesh(shape, 0.1 * dimension, obstacles, curved=True, **KEYS[shape]))
    grain = 0.4**dimension * pi ** (dimension / 2) / gamma(1 + dimension / 2)
    assert volume(mesh) == pytest.approx(shape_volume(shape, **KEYS[shape]) - grain, rel=0.01)
    names = [*SHAPES[shape].patches, "grain"]
    assert [(patch.number, patch.name) for patch in mesh.patches] == list(enumerate(names, start=1))
    plain = areas(shape_mesh(shape, 0.1 * dimension, **KEYS[shape]))
    assert areas(mesh) == pytest.approx(plain | {"grain": dimension * grain / 0.4}, rel=0.02)


@pytest.mark.parametrize("shape", [name for name, shape in SHAPES.items() if shape.dimension == 2])
def test_axisymmetric_obstacles_are_spheres_and_rings(shape):
    obstacles = {"sphere": ball(0.3, 0, 0.4), "ring": ball(0.2, 0.5, -0.3)}
    mesh = obstructed_mesh(shape, 0.04, obstacles, axisymmetric=True, **KEYS[shape])
    plain = shape_mesh(shape, 0.04, axisymmetric=True, **KEYS[shape])
    assert mesh.points[:, 0].min() == 0
    assert volume(plain) - volume(mesh) == pytest.approx(0.036 * pi + 0.04 * pi**2, rel=0.01)
    assert areas(mesh) == pytest.approx(areas(plain) | {"sphere": 0.36 * pi, "ring": 0.4 * pi**2}, rel=3e-3)


def test_obstacles_overlap_stand_on_the_wall_and_stick_out():
    obstacles = {
        "first": box([-0.5, 0.1], [-1, 0]),
        "second": box([0, 0.5], [-1e9, 0]),
        "tooth": polygon([1.5, 0], [0.5, 0.5], [1.5, 1], [1.5, 0]),
        "Hidden": ball(0.1, -0.2, -0.5),
    }
    mesh = obstructed_mesh("rectangle", 0.2, obstacles, **SQUARE)
    assert volume(mesh) == pytest.approx(4 - 1 - 0.125)
    sides = {"left": 2, "right": 1.5, "bottom": 1, "top": 2}
    assert areas(mesh) == pytest.approx(sides | {"first": 1.6, "second": 1.4, "tooth": sqrt(1.25), "Hidden": 0})
    assert mesh.notes == ("The obstacle 'Hidden' is hidden in others, so its patch is empty.",)


@pytest.mark.parametrize(
    ("shape", "obstacles", "taken"),
    [
        ("rectangle", {"a": ball(0.5, -0.5, 0), "b": ball(0.5, 0.5, 0)}, pi / 2),
        ("box", {"a": cylinder(0.5, [-2, 0, -0.5], [2, 0, -0.5]), "b": cylinder(0.5, [-2, 0, 0.5], [2, 0, 0.5])}, pi),
    ],
)
def test_nothing_passes_where_obstacles_touch(shape, obstacles, taken):
    mesh = obstructed_mesh(shape, 0.15, obstacles, **KEYS[shape])
    assert 2**mesh.dimension - volume(mesh) == pytest.approx(taken, rel=0.02)
    assert topology.count_pieces(mesh) == 2 and "2 separate pieces" in mesh.notes[0]
    assert (topology.find_rows(topology.boundary_facets(mesh.cells), mesh.wall) >= 0).all()


def test_spheres_touch_each_other_and_the_floor():
    mesh = obstructed_mesh("box", 0.2, {"a": ball(0.3, 0, 0, -0.7), "b": ball(0.3, 0.2, 0.4, -0.3)}, **CUBE)
    assert [areas(mesh)[name] for name in ("a", "b", "bottom")] == pytest.approx([0.36 * pi, 0.36 * pi, 4], rel=0.035)
    assert topology.cell_volumes(mesh).min() > 0


@pytest.mark.parametrize(("shape", "corner"), [("disk", [0.59999, 0.8]), ("ball", [0.333, 0.666, 0.666])])
def test_a_gap_narrower_than_the_facets_sag_is_resolved(shape, corner):
    mesh = obstructed_mesh(shape, 0.3, {"block": box(*([0, side] for side in corner))})
    assert areas(mesh)["block"] == pytest.approx(2 * np.prod(corner) * np.sum(1 / np.array(corner)))
    assert topology.cell_volumes(mesh).min() > 0


def test_obstacles_thinner_than_a_cell_stay_round():
    mesh = obstructed_mesh("box", 0.4, {"fibre": cylinder(0.02, [-0.2, 0, 0], [0.2, 0, 0])}, **CUBE)
    assert areas(mesh)["fibre"] == pytest.approx(2 * pi * 0.02 * 0.42, rel=0.015)
    mesh = obstructed_mesh("disk", 0.2, {"pin": ball(1e-3, 0.3, 0)})
    assert areas(mesh)["pin"] == pytest.approx(2e-3 * pi, rel=0.01) and len(mesh.cells) < 1500


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_mesh_is_the_same_in_any_unit(dimension):
    def mesh_in(unit):
        obstacles = {
            "a": ball(0.3 * unit, *[0.7 * unit] * dimension),
            "b": box(*[[0.1 * unit, 0.6 * unit]] * dimension),
        }
        shape = "rectangle" if dimension == 2 else "box"
        return obstructed_mesh(shape, 0.17 * unit, obstacles, bounds=[[0.1 * unit, 1.3 * unit]] * dimension)

    mesh = mesh_in(1)
    for unit in (1, 1e-6, 25.4):
        other = mesh_in(unit)
        assert np.array_equal(other.cells, mesh.cells) and np.allclose(other.points / unit, mesh.points, atol=1e-12)


def test_a_large_mesh_is_refined_onto_the_true_wall(monkeypatch):
    monkeypatch.setattr(obstacles_module, "MOST_GMSH_TRIANGLES", 500)
    mesh = finished(obstructed_mesh("disk", 0.04, {"grain": ball(0.5, 0, 0)}))
    assert np.linalg.norm(mesh.points[mesh.wall[mesh.patches[1].facets]], axis=2) == pytest.approx(0.5, abs=1e-6)
    assert topology.mean_cell_size(mesh) == pytest.approx(0.04, rel=0.15)


@pytest.mark.parametrize("none", [None, {}])
def test_without_obstacles_the_mesh_is_the_shapes(none):
    mesh, plain = obstructed_mesh("disk", 0.2, none), shape_mesh("disk", 0.2)
    assert np.array_equal(mesh.points, plain.points) and np.array_equal(mesh.cells, plain.cells)


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ({"a": ball(0.5, 3, 0)}, r"obstacles.a: lies outside the container, which spans \(-1, -1\) to \(1, 1\)"),
        ({"a": box([1, 2], [0, 1])}, "obstacles.a: lies outside"),
        ({"a": ball(5, 0, 0)}, "obstacles.a: fills the whole"),
        ({"a": box([-2, 0], [-2, 2]), "b": box([0, 2], [-2, 2])}, "together they fill"),
        ({"a": ball(1e-9, 0, 0)}, "obstacles.a: .* too small"),
        ({"left": ball(0.5, 0, 0)}, "obstacles.left: the rectangle has a patch of that name"),
        ({"default": ball(0.5, 0, 0)}, "obstacles.default: default means"),
        ({"2": ball(0.5, 0, 0)}, "obstacles.2: a number"),
        ({"a": ball(0.5, 0, 0, 0)}, "obstacles.a.ball.center: must be 2 numbers"),
        ({"a": ball(-1, 0, 0)}, "radius: must be greater"),
        ({"a": cylinder(0.1, [0, 0], [0, 1])}, "needs a 3D container"),
        ({"a": polygon([0, 0], [1, 1], [1, 0], [0, 1])}, r"cross or touch at \(0.5, 0.5\)"),
        ({"a": polygon([0, 0], [1, 0], [1, 1], [0.5, 0], [0, 1])}, r"cross or touch at \(0.5, 0\)"),
        ({"a": {"sphere": {}}}, "needs exactly one of ball"),
        ({"a": {"ball": {"radius": 1}}}, "takes center and radius"),
        ([ball(0.5, 0, 0)], "dict by name"),
    ],
)
def test_wrong_obstacles_are_named(obstacles, message):
    with pytest.raises(InputError, match=message):
        obstructed_mesh("rectangle", 0.3, obstacles, **SQUARE)
