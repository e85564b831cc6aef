"""The signed geodesic distance, and the set that a level-set function gives."""

import firedrake as fd
import numpy as np
import pytest
from cases import ball_at, last, mesh_of
from containers import write_grid, write_ring, write_u_shape

import capillary_fem as cf
from capillary_fem.geometry.point_tree import point_tree


def distance_and_points(mesh, level_set):
    return cf.Flow(mesh, 90, 1).start(level_set).signed_distance().dat.data_ro, mesh.coordinates.dat.data_ro


@pytest.mark.parametrize(("shape", "cell_size", "limit"), [("disk", 0.05, 2e-4), ("ball", 0.08, 2e-3)])
def test_distance_to_a_sphere_is_to_the_curved_surface(shape, cell_size, limit):
    """The straight contour would be off by about Δx²/8R: 5e-4 in 2D, and 5e-3 with the longer edges in 3D."""
    distance, points = distance_and_points(mesh_of(shape, cell_size, radius=1), ball_at(0, 0.6))
    exact = ball_at(0, 0.6)(points)
    assert np.abs(distance - exact)[exact > -0.3].max() < limit


def test_the_interface_ends_at_the_wall():
    mesh = mesh_of("rectangle", 0.05, bounds=((-1, 1), (0, 1)))
    distance, points = distance_and_points(mesh, lambda points: points[:, 0] + points[:, 1] - 0.01)
    beyond = (points[:, 0] - points[:, 1] > 0.1) & (points[:, 1] < 0.3)
    assert distance[beyond] == pytest.approx(np.linalg.norm(points[beyond] - [0.01, 0], axis=1), abs=1e-6)


@pytest.mark.parametrize(
    "shape",
    [lambda d: d, lambda d: np.tanh(1e4 * d), lambda d: d**3, lambda d: 1e200 * d, np.sign, lambda d: np.expm1(40 * d)],
    ids=["distance", "steep", "flat", "huge", "step", "lopsided"],
)
def test_any_function_with_the_right_sign_gives_the_same_set(shape):
    circle = ball_at([0.1, -0.8], 0.6)
    state = cf.Flow(mesh_of("disk", 0.05, radius=1), 90, 1).start(lambda points: shape(circle(points)))
    assert np.abs(circle(state.interface.points)).max() < 5e-5


def test_a_set_flush_with_the_wall_has_no_interface_there():
    def box(points):
        return np.abs(points - 0.26).max(axis=1) - 0.26

    state = cf.Flow(mesh_of("rectangle", 0.05, bounds=((0, 1), (0, 1))), 90, 1).start(box)
    assert state.wetted_area == pytest.approx(1.04, abs=1e-4)
    assert state.interface_area == pytest.approx(1.04, abs=0.03)


def test_distance_around_a_hole_converges(tmp_path):
    def error(cell_size):
        mesh, _ = cf.file_mesh(write_ring(tmp_path / f"{cell_size}.msh", cell_size))
        distance, points = distance_and_points(mesh, ball_at([0.7, 0], 0.15))
        radii, turn = np.linalg.norm(points, axis=1), np.abs(np.arctan2(points[:, 1], points[:, 0]))
        arc = turn - np.arccos(0.4 / 0.7) - np.arccos(np.minimum(0.4 / radii, 1))
        around = np.sqrt(0.7**2 - 0.16) + 0.4 * arc + np.sqrt(np.maximum(radii**2 - 0.16, 0)) - 0.15
        return np.abs(distance - around)[arc > 0].max()

    errors = [error(cell_size) for cell_size in (0.08, 0.04, 0.02)]
    assert errors[2] < 0.7 * errors[1] < 0.49 * errors[0]
    assert errors[2] < 0.015


def test_distance_past_a_reentrant_corner(tmp_path):
    grid = np.linspace(-1, 1, 61)
    mesh, _ = cf.file_mesh(write_grid(tmp_path / "ell.msh", grid, grid, keep=lambda x, y: x < 0 or y < 0))
    distance, points = distance_and_points(mesh, lambda points: 0.51 - points[:, 1])
    hidden = points[:, 0] > 0.1
    assert np.abs(distance - 0.51 - np.linalg.norm(points, axis=1))[hidden].max() < 1.5 / 30  # 1.5 cells


def test_distance_past_an_edge_in_three_dimensions():
    cube = fd.BoxMesh(12, 12, 2, 2, 2, 1 / 3)
    x, y, _ = fd.SpatialCoordinate(cube)
    kept = fd.Function(fd.FunctionSpace(cube, "DG", 0)).interpolate(fd.conditional(fd.And(x > 1, y > 1), 0, 1))
    cells = cube.coordinates.cell_node_map().values[kept.dat.data_ro > 0]
    used, cells = np.unique(cells, return_inverse=True)
    mesh = fd.Mesh(fd.mesh.plex_from_cell_list(3, cells.reshape(-1, 4), cube.coordinates.dat.data_ro[used], cube.comm))
    distance, points = distance_and_points(mesh, lambda points: 1.6 - points[:, 1])
    hidden = points[:, 0] > 1.2
    assert np.abs(distance - 0.6 - np.linalg.norm(points[:, :2] - 1, axis=1))[hidden].max() < 0.12


@pytest.mark.parametrize("band", [True, False])
@pytest.mark.parametrize("order", [1, 2])
def test_an_interface_does_not_act_through_a_thin_wall(tmp_path, order, band):
    """A half-disk on the gap shrinks as on any flat wall, and a flat interface across the gap stays put."""

    def level_set(points):
        return np.where(points[:, 0] < 0, ball_at([-0.005, 1.2], 0.33)(points), 1.23 - points[:, 1])

    mesh, _ = cf.file_mesh(write_u_shape(tmp_path / "u.msh"))
    points = last(cf.Flow(mesh, 90, 0.001, order=order, band=band).run(level_set, 0.015)).interface.points
    left = points[:, 0] < 0
    assert np.abs(ball_at([-0.005, 1.2], np.sqrt(0.33**2 - 0.03))(points[left])).max() < 1.5e-3
    assert np.abs(points[~left, 1] - 1.23).max() < 1e-4


def test_a_piece_of_the_container_without_an_interface_stays_as_it_is(tmp_path):
    xs = np.r_[np.linspace(0, 1, 11), np.linspace(1.01, 2, 11)]
    mesh, _ = cf.file_mesh(
        write_grid(tmp_path / "two.msh", xs, np.linspace(0, 1, 11), keep=lambda x, y: not 1 < x < 1.01)
    )
    flow = cf.Flow(mesh, 90, 0.01, band=False)
    state = last(flow.run(lambda points: np.where(points[:, 0] < 1.005, points[:, 1] - 0.45, -1), 0.03))
    assert (state.volume, state.components) == pytest.approx((0.45 + 0.99, 2), abs=1e-5)


def test_a_tree_of_points_on_an_axis_after_a_kernel_has_run():
    fd.assemble(1 * fd.dx(fd.UnitSquareMesh(2, 2)))
    points = np.c_[np.r_[np.zeros(60), 9], np.linspace(0, 1, 61)]
    assert point_tree(points).query([8, 1])[1] == 60
