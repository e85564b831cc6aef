"""The kernels against brute force."""

import firedrake as fd
import igl
import numpy as np
import pytest
from cases import mesh_of
from mpi4py import MPI
from scipy.sparse.csgraph import dijkstra

import capillary_fem as cf
from capillary_fem.container.container import Container
from capillary_fem.container.facet_tree import FacetTree
from capillary_fem.geometry.simplices import basis_gradients, in_space
from capillary_fem.geometry.topology import label_components
from capillary_fem.kernels.library import Kernels


@pytest.fixture(params=[2, 3])
def dimension(request):
    return request.param


@pytest.fixture
def kernels(dimension):
    return Kernels(dimension, MPI.COMM_WORLD)


def scattered_facets(dimension, count):
    random = np.random.default_rng(count)
    corners = random.random((count, 1, dimension)) + 0.1 * random.normal(size=(count, dimension, dimension))
    return corners.reshape(-1, dimension), np.arange(count * dimension).reshape(count, dimension)


@pytest.mark.parametrize("count", [1, 8, 9, 65, 700])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_nearest_point_of_scattered_facets(kernels, dimension, count, scale):
    points, facets = scattered_facets(dimension, count)
    queries = np.random.default_rng(0).uniform(-1, 2, (300, dimension))
    exact = np.sqrt(igl.point_mesh_squared_distance(in_space(1e3 * queries), in_space(1e3 * points), facets)[0]) / 1e3
    tree = FacetTree(kernels, scale * points, facets)
    nearest, weights = tree.nearest(scale * queries)
    assert weights.min() > -1e-15
    feet = np.einsum("nk,nkd->nd", weights, points[facets[nearest]])
    assert np.linalg.norm(feet - queries, axis=1) == pytest.approx(exact, abs=1e-12)
    assert np.array_equal(tree.is_within(scale * queries, 0.5 * scale), exact < 0.5)


def test_the_nearest_of_points_that_coincide_on_a_grid(kernels, dimension):
    random = np.random.default_rng(0)
    points, queries = random.integers(4, size=(900, dimension)).astype(float), random.uniform(-1, 4, (200, dimension))
    nearest, _ = FacetTree.of_points(kernels, points).nearest(queries)
    exact = np.linalg.norm(queries[:, None] - points, axis=2).min(axis=1)
    assert np.linalg.norm(queries - points[nearest], axis=1) == pytest.approx(exact, abs=1e-14)


def test_an_empty_tree_finds_nothing(kernels, dimension):
    tree, ends = FacetTree.of_points(kernels, np.empty((0, dimension))), np.eye(dimension)
    assert not tree.is_within(ends, np.inf).any()
    assert np.isinf(tree.first_crossings(0 * ends, ends)).all()


@pytest.mark.parametrize("count", [3, 300])
def test_where_paths_first_cross_scattered_facets(kernels, dimension, count):
    points, facets = scattered_facets(dimension, count)
    starts, ends = np.random.default_rng(0).random((2, 200, 1, dimension))
    corners = points[facets]
    sides = np.broadcast_to(corners[:, 1:] - corners[:, :1], (200, count, dimension - 1, dimension))
    backwards = np.broadcast_to((starts - ends)[:, :, None], (200, count, 1, dimension))
    columns = np.concatenate([backwards, sides], axis=2).swapaxes(2, 3)
    solved = np.linalg.solve(columns, (starts - corners[:, 0])[..., None])[..., 0]
    is_hit = (solved >= 0).all(axis=2) & (solved[..., 0] <= 1) & (solved[..., 1:].sum(axis=2) <= 1)
    assert is_hit.any()
    found = FacetTree(kernels, points, facets).first_crossings(starts[:, 0], ends[:, 0])
    assert found == pytest.approx(np.where(is_hit, solved[..., 0], np.inf).min(axis=1))


def test_no_path_slips_through_a_vertex_of_the_wall(dimension):
    wall = Container(fd.UnitSquareMesh(6, 6) if dimension == 2 else fd.UnitCubeMesh(4, 4, 4)).wall
    centres = np.full_like(wall.points, 0.5)
    assert wall.blocks(centres, 2 * wall.points - centres).all()
    assert not wall.blocks(centres, 0.999 * wall.points + 0.001 * centres).any()
    assert wall.depths(slice(None)) == pytest.approx(1, abs=1e-3)


def test_the_measures_and_neighbours_of_a_mesh(dimension):
    container = Container(mesh_of("disk", 0.1, radius=1) if dimension == 2 else mesh_of("ball", 0.2, radius=1))
    assert container.cell_volumes == pytest.approx(basis_gradients(container.points[container.cells])[1], rel=1e-12)
    seeds = expected = np.arange(len(container.points)) % 97 == 0
    for layers in range(3):
        assert np.array_equal(container.widen(seeds, layers), expected)
        touching = np.flatnonzero(expected[container.cells].any(axis=1))
        assert np.array_equal(container.cells_around(expected), touching)
        assert np.array_equal(container.corners_among(expected, touching), expected[container.cells[touching]].sum(1))
        neighbours, expected = container.neighbours(expected), container.vertices_of(touching)
        assert np.array_equal(neighbours, expected)


def test_the_parts_of_a_graph(kernels):
    links, labels = np.random.default_rng(0).integers(500, size=(130, 3)), np.empty(500, np.int64)
    count, expected = label_components(500, links[:, :-1].ravel(), links[:, 1:].ravel())
    assert kernels.label_parts(links, len(links), 3, 500, labels) == count
    assert np.array_equal(labels, expected)


def test_a_kernel_refuses_to_write_to_an_array_of_another_type(kernels):
    with pytest.raises(TypeError, match="contiguous float64"):
        kernels.clear_rows(np.ones(4, np.float32), 1, np.arange(2), 2)


@pytest.mark.parametrize("scale", [1e-30, 1e-8, 1e8, 1e30])
def test_the_search_is_exact_in_any_unit_of_length(kernels, dimension, scale):
    """Its bounds are in single precision."""
    random = np.random.default_rng(3)
    points, queries = (
        scale * (100 + random.random((500, dimension))),
        scale * (99 + 3 * random.random((200, dimension))),
    )
    nearest, _ = FacetTree.of_points(kernels, points).nearest(queries)
    assert np.array_equal(nearest, np.linalg.norm(queries[:, None] - points, axis=2).argmin(axis=1))


def test_the_nearest_source_along_the_wall_is_dijkstras():
    wall = Container(cf.shape_mesh("ball", 0.25, radius=1)[0]).wall
    sources, targets = (
        np.random.default_rng(1).permutation(len(wall.facets))[:12],
        np.flatnonzero(wall.midpoints[:, 0] > 0.6),
    )
    expected = dijkstra(wall._paths, indices=sources).argmin(axis=0)
    for facets in (targets, np.arange(len(wall.facets)), targets[:1]):
        assert np.array_equal(wall.nearest_of(sources, facets), expected[facets])
