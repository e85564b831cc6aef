import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import grid, mesh_of, patch_measures, through_file

from capillary_fem.container.theorem import assess_theorem
from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.patches import find_patch
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.shapes.catalogue import shape_mesh

EXAMPLES = Path(__file__).resolve().parents[2] / "meshes"


def constant(degrees):
    return lambda points, facets: np.full(len(points), float(degrees))


def with_beta(beta):
    return lambda points, facets: np.degrees(np.arccos(beta(points)))


def by_patch(mesh, **degrees):
    angles = np.full(len(mesh.wall), 90.0)
    for name, value in degrees.items():
        angles[find_patch(mesh, name).facets] = value
    return lambda points, facets: angles[facets]


def unit_box(dimension):
    return shape_mesh("rectangle" if dimension == 2 else "box", 0.2, bounds=[[0, 1]] * dimension)


@pytest.mark.parametrize(
    ("shape", "size", "keys", "curvature", "tolerance"),
    [
        ("disk", 1.5, {"radius": 2}, 1 / 2, 1e-6),
        ("ellipse", 0.05, {"semi_axes": [1.5, 1]}, 1 / 1.5**2, 1e-3),
        ("stadium", 0.4, {"radius": 1, "length": 1}, 0, 0),
        ("ball", 0.8, {"radius": 2}, 1 / 2, 1e-6),
        ("ellipsoid", 0.12, {"semi_axes": [1.5, 1, 0.7]}, 0.7 / 1.5**2, 2e-2),
    ],
)
def test_smooth_convex_shapes_are_covered(shape, size, keys, curvature, tolerance):
    report = assess_theorem(shape_mesh(shape, size, **keys), constant(10))
    assert (report.applies, report.convex, report.smooth) == (True, True, True)
    assert (report.reasons, report.concus_finn_corners) == ((), ())
    assert report.least_curvature == pytest.approx(curvature, rel=tolerance)
    assert (report.max_abs_beta, report.max_beta_gradient) == (pytest.approx(np.cos(np.pi / 18)), 0)


@pytest.mark.parametrize("shape", ["disk", "ball"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("gradient", [0.8, 1.2])
def test_gradient_is_weighed_against_curvature_in_any_unit(shape, scale, gradient):
    mesh = shape_mesh(shape, (0.05 if shape == "disk" else 0.12) * scale, radius=scale)
    report = assess_theorem(mesh, with_beta(lambda p: gradient / 2 * np.sin(2 * p[:, 0] / scale)))
    assert report.max_beta_gradient * scale == pytest.approx(gradient, rel=0.02)
    assert report.margin * scale == pytest.approx(1 - gradient, abs=0.02)
    assert abs(report.margin_position[0]) < 0.15 * scale
    assert report.applies == (gradient < 1)


def test_the_margin_is_pointwise():
    # β = 0.6 y changes fastest at the ends of the long axis, where the curvature is 2 and not its least, 1/4.
    report = assess_theorem(shape_mesh("ellipse", 0.05, semi_axes=[2, 1]), with_beta(lambda p: 0.6 * p[:, 1]))
    t = np.linspace(0, np.pi / 2, 1000)
    speed = np.hypot(2 * np.sin(t), np.cos(t))
    assert report.margin == pytest.approx((2 / speed**3 - 0.6 * np.cos(t) / speed).min(), abs=2e-3)
    assert report.max_beta_gradient > report.least_curvature
    assert report.applies


def test_jump_between_patches():
    egg = read_mesh(EXAMPLES / "egg.msh")
    assert assess_theorem(egg, by_patch(egg, lower=60, upper=60)).applies
    report = assess_theorem(egg, by_patch(egg, lower=60))
    assert (report.applies, report.continuous, report.max_beta_jump) == (False, False, pytest.approx(0.5))


def test_angles_at_the_limits():
    disk = shape_mesh("disk", 0.3, radius=1)
    assert assess_theorem(disk, constant(180)).reasons == ("|β| reaches 1",)
    with pytest.raises(InputError, match="not finite"):
        assess_theorem(disk, constant(np.nan))


@pytest.mark.parametrize(
    ("name", "size", "patches", "convex", "corners", "curvature"),
    [
        ("annulus", 0.84 * np.pi, ["outer", "inner"], False, 0, -1 / 0.4),
        ("egg", 1.2 * np.pi, ["lower", "upper"], True, 0, 1 / 1.4**2),
        ("flask", None, ["bottom", "bulb", "neck", "lid"], False, 4, -1 / 0.4),
        ("bowl", 2 * np.pi / 3, ["bowl", "lid"], True, 1, 0),
    ],
)
def test_example_meshes(name, size, patches, convex, corners, curvature):
    mesh = read_mesh(EXAMPLES / f"{name}.msh")
    report = assess_theorem(mesh, constant(90))
    assert (list(patch_measures(mesh)), mesh.notes) == (patches, ())
    assert size is None or volume(mesh) == pytest.approx(size, rel=0.01)
    assert (report.convex, report.corners, report.smooth) == (convex, corners, corners == 0)
    assert report.least_curvature == pytest.approx(curvature, rel=0.01)


@pytest.mark.parametrize("counts", [(2, 2), (2, 2, 1)])
def test_l_shape_is_not_convex_and_its_inner_corner_is_harmless(tmp_path, counts):
    points, cells = grid(*counts)
    mesh = through_file(tmp_path, points, [("quad" if len(counts) == 2 else "hexahedron", cells[:3])])
    report = assess_theorem(mesh, constant(10))
    assert not report.convex
    assert report.corners - len(report.concus_finn_corners) == 1


@pytest.mark.parametrize("shape", ["disk", "ball"])
def test_smooth_dent_and_second_piece_are_not_convex(shape):
    mesh = shape_mesh(shape, 0.12, radius=1)
    points = mesh.points.copy()
    points[:, 1:] *= 1 - 0.25 * np.exp(-4 * points[:, :1] ** 2)
    dented = assess_theorem(replace(mesh, points=points), constant(90))
    assert (dented.convex, dented.smooth, dented.least_curvature < 0) == (False, True, True)
    pair = mesh_of([*mesh.points, *mesh.points + 3], [*mesh.cells, *mesh.cells + len(mesh.points)])
    assert assess_theorem(pair, constant(90)).reasons == ("the container is not convex (it has 2 pieces)",)


def test_concave_wall_of_a_mesh_one_cell_thick(tmp_path):
    points, cells = grid(12, 2, 1)
    points[:, 1] += 0.03 * (points[:, 0] - 6) ** 2
    assert not assess_theorem(through_file(tmp_path, points, [("hexahedron", cells)]), constant(90)).convex


@pytest.mark.parametrize(("dimension", "corners"), [(2, 5), (3, 15)])
def test_shallow_ridge_is_a_corner(tmp_path, dimension, corners):
    points, cells = grid(*[6] * dimension)
    points[:, 1] *= 1 - 0.02 * np.abs(points[:, 0] - 3)
    mesh = through_file(tmp_path, points, [("quad" if dimension == 2 else "hexahedron", cells)])
    assert assess_theorem(mesh, constant(90)).corners == corners


@pytest.mark.parametrize(("dimension", "count"), [(2, 4), (3, 12)])
@pytest.mark.parametrize(("degrees", "broken"), [(44, True), (45, False), (135, False), (136, True)])
def test_concus_finn_condition_in_a_box(dimension, count, degrees, broken):
    report = assess_theorem(unit_box(dimension), constant(degrees))
    assert (report.applies, report.convex, report.smooth, report.corners) == (False, True, False, count)
    assert len({corner.position for corner in report.concus_finn_corners}) == (count if broken else 0)
    assert all(corner.opening == pytest.approx(90) for corner in report.concus_finn_corners)


def test_concus_finn_condition_with_two_angles():
    square = unit_box(2)
    report = assess_theorem(square, by_patch(square, left=20, bottom=60, top=160))
    (corner,) = report.concus_finn_corners
    assert (corner.position, corner.angles) == ((0, 0), (20, 60))
    assert "corner at (0, 0) opens by 90°, with contact angles of 20° and 60°" in report.describe()[-1]
    assert json.loads(json.dumps(report.as_dict(), allow_nan=False)) == report.as_dict()
    assert report.as_dict()["concus_finn_corners"][0]["angles"] == [20, 60]


def test_cylinder_has_two_edges():
    cylinder = shape_mesh("cylinder", 0.25, radius=1, height=1)
    report = assess_theorem(cylinder, by_patch(cylinder, side=40, bottom=30))
    assert (report.convex, report.corners, report.least_curvature) == (True, 2, 0)
    assert [corner.position[2] for corner in report.concus_finn_corners] == [-0.5]
