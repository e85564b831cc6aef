from dataclasses import replace

import numpy as np
import pytest

from capillary_fem.geometry.convexity import is_convex_polyhedron, is_convex_wall
from capillary_fem.geometry.simplices import length, unit
from capillary_fem.geometry.smooth_wall import SmoothWall
from capillary_fem.geometry.wall_geometry import find_ridges
from capillary_fem.meshing.shapes.catalogue import shape_mesh


@pytest.mark.parametrize(("shape", "size", "axes"), [("disk", 0.7, [1, 1]), ("ellipsoid", 0.4, [1.5, 1, 0.7])])
def test_the_normals_of_a_coarse_quadric_are_exact(shape, size, axes):
    mesh = shape_mesh(shape, size, **({} if shape == "disk" else {"semi_axes": axes}))
    normals = SmoothWall(mesh.points, mesh.wall, find_ridges(mesh)).corner_normals(np.arange(len(mesh.wall)))
    assert length(normals - unit(mesh.points[mesh.wall] / np.square(axes))).max() < 1e-6


def test_the_least_curvature_of_a_coarse_ellipsoid_is_exact():
    mesh = shape_mesh("ellipsoid", 0.4, semi_axes=[1.5, 1, 1])
    curvatures = SmoothWall(mesh.points, mesh.wall, find_ridges(mesh)).least_curvatures()
    along_meridians = length(mesh.points[mesh.wall] / [1.5**2, 1, 1]) ** -3 / 1.5**2
    assert curvatures == pytest.approx(along_meridians, rel=1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("dent", [0, 1e-4])
def test_a_slight_dent_matters_to_straight_paths_but_not_to_the_theorem(dimension, dent):
    mesh = shape_mesh("rectangle" if dimension == 2 else "box", 0.3, bounds=[[0, 1]] * dimension)
    points = mesh.points.copy()
    points[:, -1] *= 1 - dent * np.sin(np.pi * points[:, 0])
    points[:, 0] += 0.37 * points[:, -1]  # so that rounding tilts the facets of a flat side
    mesh = replace(mesh, points=points)
    ridges = find_ridges(mesh)
    assert (is_convex_polyhedron(ridges), is_convex_wall(mesh, ridges)) == (dent == 0, True)
