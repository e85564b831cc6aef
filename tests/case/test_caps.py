"""Caps are measured from outside, through the sign of their level set alone."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from capillary_fem.case.angles import wall_angles
from capillary_fem.case.initial import initial_level_set
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets, orient_cells

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cap_in(make_case):
    def build(mesh, at, volume, angle):
        initial = {"set": {"cap": {"at": at, "volume": volume}}}
        case = make_case(domain={"mesh": "given.msh"}, wall={"angle": angle}, initial=initial)
        return pickle.loads(pickle.dumps(initial_level_set(case, mesh, wall_angles(case, mesh))))

    return build


def grid_mesh(xs, ys, keep=lambda x, y: x == x):
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    low = np.arange(len(points)).reshape(len(xs), -1)[:-1, :-1].reshape(-1, 1)
    cells = np.vstack([low + np.array([0, len(ys), len(ys) + 1]), low + np.array([0, len(ys) + 1, 1])])
    used, cells = np.unique(cells[keep(*points[cells].mean(axis=1).T)], return_inverse=True)
    cells = cells.reshape(-1, 3)
    return MeshData(points[used], cells, boundary_facets(cells))


def sampled_volume(cap, mesh, samples=200):
    corners = mesh.points[mesh.cells]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if mesh.dimension == 2 else 6)
    values = cap(mesh.points)[mesh.cells]
    near = (np.abs(values).min(axis=1) < np.ptp(corners, axis=1).max(axis=1)) | (np.ptp(np.sign(values), axis=1) > 0)
    weights = np.random.default_rng(0).dirichlet(np.ones(mesh.dimension + 1), (near.sum(), samples))
    inside = cap((weights @ corners[near]).reshape(-1, mesh.dimension)).reshape(-1, samples) < 0
    return volumes[~near & (values[:, 0] < 0)].sum() + volumes[near] @ inside.mean(axis=1)


def contact_angle(cap, wall_curve, end):
    """The angle where the cap leaves a curve on the true wall, which has the container on its left in its plane."""
    s = brentq(lambda s: cap(wall_curve(s)[None])[0], 0, end)
    contact, tangent = wall_curve(s), wall_curve(s + 1e-6) - wall_curve(s - 1e-6)
    steps = 1e-6 * np.linalg.norm(tangent) / 2e-6 * np.eye(len(contact))
    normal = cap(contact + steps) - cap(contact - steps)
    inward = np.zeros_like(tangent)
    inward[[0, -1]] = -tangent[-1], tangent[0]
    return np.degrees(np.arccos(normal @ inward / np.linalg.norm(normal) / np.linalg.norm(inward)))


@pytest.mark.parametrize("angle", [15, 90, 165])
def test_on_a_flat_wall_the_cap_is_the_circular_segment(cap_in, square, angle):
    theta = np.radians(angle)
    radius = np.sqrt(0.1 / (theta - np.sin(theta) * np.cos(theta)))
    distances = np.linalg.norm(square.points - [0.03, -1 - radius * np.cos(theta)], axis=1) - radius
    np.testing.assert_allclose(cap_in(square, [0.03, -1], 0.1, angle)(square.points), distances, atol=2e-5)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
@pytest.mark.parametrize(
    ("angle", "volume"),
    [(120, 0.3), (60, np.pi / 3 - np.sqrt(3) / 4), (20, 0.8), (45, 2.9)],
    ids=["convex", "flat", "concave", "nearly full"],
)
def test_in_a_disk(cap_in, cached_mesh, angle, volume, scale):
    def wall(s):
        return scale * np.array([np.cos(s + 1), np.sin(s + 1)])

    unit = cached_mesh("disk", 0.08, radius=1)
    mesh = replace(unit, points=scale * unit.points)
    cap = cap_in(mesh, wall(0), volume * scale**2, angle)
    assert contact_angle(cap, wall, np.pi) == pytest.approx(angle, abs=2e-3)
    assert sampled_volume(cap, mesh, 1000) == pytest.approx(volume * scale**2, rel=1e-3)


@pytest.mark.parametrize(("angle", "volume"), [(25, 0.6), (130, 0.4)])
def test_in_a_ball(cap_in, cached_mesh, angle, volume):
    mesh = cached_mesh("ball", 0.2, radius=1)
    cap = cap_in(mesh, [np.cos(1), 0, np.sin(1)], volume, angle)
    measured = contact_angle(cap, lambda s: np.array([np.cos(s + 1), 0, np.sin(s + 1)]), np.pi)
    assert measured == pytest.approx(angle, abs=0.02)
    assert sampled_volume(cap, mesh, 1000) == pytest.approx(volume, rel=2e-3)


def test_on_the_outside_of_a_circle(cap_in):
    polar = grid_mesh(np.linspace(0.5, 2, 25), np.linspace(-2.5, 2.5, 80))
    radii, turns = polar.points.T
    mesh = replace(polar, points=np.column_stack([radii * np.cos(turns), radii * np.sin(turns)]))
    cap = cap_in(mesh, [0.5, 0], 0.3, 50)
    assert contact_angle(cap, lambda s: 0.5 * np.array([np.cos(s), -np.sin(s)]), 2.5) == pytest.approx(50, abs=2e-3)
    assert sampled_volume(cap, mesh, 1000) == pytest.approx(0.3, rel=1e-3)


def test_in_an_ellipse_the_angle_is_that_at_the_contact_points(cap_in, cached_mesh):
    def wall(s):
        return np.array([1.5 * np.cos(s), np.sin(s)])

    mesh = cached_mesh("ellipse", 0.05, semi_axes=(1.5, 1))
    cap = cap_in(mesh, [1.5, 0], 1, "60 + 20*x")
    contact = wall(brentq(lambda s: cap(wall(s)[None])[0], 0, np.pi))
    assert contact_angle(cap, wall, np.pi) == pytest.approx(60 + 20 * contact[0], abs=0.1)
    assert sampled_volume(cap, mesh) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("turn", "volume", "angle"), [(-0.51, 0.044, 10), (-1.23, 0.044, 170)], ids=["thin", "round"])
def test_off_the_axes_of_an_ellipse(cap_in, cached_mesh, turn, volume, angle):
    mesh = cached_mesh("ellipse", 0.05, semi_axes=(2, 0.7))
    at = [2 * np.cos(turn), 0.7 * np.sin(turn)]
    assert sampled_volume(cap_in(mesh, at, volume, angle), mesh, 4000) == pytest.approx(volume, rel=4e-3)


@pytest.mark.parametrize(
    ("at", "volume", "angle"), [([0, -0.7], 3, 30), ([1.8, -0.56], 0.66, 5), ([3, 0], 2, 175), ([0, -0.7], 6.2, 30)]
)
def test_where_no_sphere_has_the_angle_the_nearest_cap_is_taken(cap_in, cached_mesh, at, volume, angle):
    mesh = cached_mesh("ellipse", 0.1, semi_axes=(3, 0.7))
    with pytest.warns(CapillaryWarning, match="the nearest one"):
        cap = cap_in(mesh, at, volume, angle)
    assert sampled_volume(cap, mesh, 1000) == pytest.approx(volume, rel=2e-3)
    assert cap(np.array([at], dtype=float))[0] < 0


def test_the_nearest_cap_in_a_long_ellipsoid(cap_in, cached_mesh):
    ball = cached_mesh("ball", 0.2, radius=1)
    mesh = replace(ball, points=ball.points * [3, 0.7, 0.7])
    with pytest.warns(CapillaryWarning, match="the nearest one"):
        cap = cap_in(mesh, [0, -0.7, 0], 4, 10)
    assert sampled_volume(cap, mesh) == pytest.approx(4, rel=3e-3)


def test_the_nearest_cap_is_nearer_than_a_flat_one_and_says_how_near(cap_in, cached_mesh):
    def wall(s):
        return np.array([3 * np.sin(s), -0.7 * np.cos(s)])

    mesh = cached_mesh("ellipse", 0.1, semi_axes=(3, 0.7))
    with pytest.warns(CapillaryWarning) as caught:
        angle = contact_angle(cap_in(mesh, [0, -0.7], 2, 20), wall, np.pi)
    assert float(re.search(r"(\d+)°", str(caught[0].message))[1]) == pytest.approx(abs(angle - 20), abs=2)
    assert abs(angle - 20) < 15  # the chord that cuts off this area has 35°


@pytest.mark.parametrize("side", [-1, 1])
def test_nothing_appears_behind_a_thin_wall(cap_in, side):
    xs = np.concatenate([np.linspace(-1, -1e-4, 15), np.linspace(1e-4, 1, 15)])
    mesh = grid_mesh(xs, np.linspace(0, 3, 43), keep=lambda x, y: (abs(x) > 1e-4) | (y < 0.5))
    cap = cap_in(mesh, [side * 1e-4, 2], 0.1, 40)
    behind = side * mesh.points[:, 0] < 0
    scattered = np.random.default_rng(0).uniform([1e-4, 0], [1, 3], (5000, 2)) * [-side, 1]
    assert (cap(np.vstack([mesh.points[behind], scattered])) > 0).all()
    assert sampled_volume(cap, mesh, 2000) == pytest.approx(0.1, rel=2e-3)


def test_nothing_appears_in_another_piece_of_the_container(cap_in, cached_mesh):
    disk = cached_mesh("disk", 0.08, radius=1)
    points = np.vstack([disk.points, disk.points + np.array([2.5, 0])])
    cells = orient_cells(points, np.vstack([disk.cells, disk.cells + len(disk.points)]))
    cap = cap_in(MeshData(points, cells, boundary_facets(cells)), [0, -1], 0.8, 20)  # the outside of a ball
    assert (cap(points[len(disk.points) :]) > 0).all()
    assert sampled_volume(cap, disk, 1000) == pytest.approx(0.8, rel=1e-3)


def test_a_cap_that_reaches_a_corner_keeps_its_volume_and_gets_a_warning(cap_in, square):
    with pytest.warns(CapillaryWarning, match="another side"):
        cap = cap_in(square, [0.9, -1], 0.4, 60)
    assert sampled_volume(cap, square, 1000) == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize(
    ("at", "volume", "message"),
    [
        ([0, -0.5], 0.1, r"initial.set.cap.at: .*not on the wall.*\(0, -1\)"),
        ([0, -3], 0.1, "initial.set.cap.at: .*not on the wall"),
        ([0, -1], 4.5, "initial.set.cap.volume: .*holds 4"),
        ([0.05, -1], 1e-6, "initial.set.cap.volume: .*smaller than a cell"),
    ],
)
def test_refusals(cap_in, square, at, volume, message):
    with pytest.raises(InputError, match=message):
        cap_in(square, at, volume, 60)
