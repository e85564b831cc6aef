import numpy as np
import pytest
from mesh_samples import BRICK, SQUARE, SQUARE_CELLS, assert_valid, grid, patch_measures, through_file

from capillary_fem.errors import InputError
from capillary_fem.geometry.topology import facet_measures, volume


@pytest.mark.parametrize("seed", range(6))
def test_warped_hexahedra_split_conformingly_in_any_numbering(tmp_path, seed):
    random = np.random.default_rng(seed)
    points, cells = grid(3, 3, 3)
    inner = ((points > 0) & (points < 3)).all(axis=1)
    points[inner] += random.uniform(-0.4, 0.4, (inner.sum(), 3))
    order = random.permutation(len(points))
    points, cells = points[order], np.argsort(order)[cells]
    cells[::2] = np.roll(cells[::2], 4, axis=1)  # every other one inside out
    mesh = through_file(tmp_path, points, [("hexahedron", cells)], point_data={"x": points[:, 0]})
    assert_valid(mesh)
    assert (volume(mesh), facet_measures(mesh).sum()) == pytest.approx((27, 54))
    assert mesh.fields["x"] == pytest.approx(mesh.points[:, 0])


@pytest.mark.parametrize("seed", range(6))
def test_mixed_solids_share_their_faces(tmp_path, seed):
    points = np.vstack([BRICK, [0.5, 1, 4.5], [2, 0, 0], [2, 0, 3]])
    order = np.random.default_rng(seed).permutation(len(points))
    cells = {"hexahedron": range(8), "pyramid": [4, 5, 6, 7, 8], "wedge": [1, 9, 2, 5, 10, 6]}
    mesh = through_file(tmp_path, points[order], [(kind, np.argsort(order)[[nodes]]) for kind, nodes in cells.items()])
    assert volume(mesh) == pytest.approx(6 + 1 + 3)
    assert len(mesh.wall) == 4 * 2 + 4 + (2 * 2 + 2)


@pytest.mark.parametrize("seed", range(6))
def test_hexahedra_with_a_flat_corner(tmp_path, seed):
    points, cells = grid(1, 1, 2)
    points[(points[:, :2] == 1).all(axis=1), :2] = 0.5
    order = np.random.default_rng(seed).permutation(len(points))
    cells = np.argsort(order)[cells]
    blocks = [("hexahedron", cells), ("quad", cells[:1, 3::-1])]
    mesh = through_file(tmp_path, points[order], blocks, cell_data={"tag": [[0, 0], [5]]})
    assert (volume(mesh), facet_measures(mesh).sum()) == pytest.approx((1, 5 + 2 * 2**0.5))
    assert patch_measures(mesh) == {"5": 0.5}


@pytest.mark.parametrize("shift", range(4))
def test_concave_quadrilateral(tmp_path, shift):
    dart = [[0, 0], [4, 0], [1, 1], [0, 4]]
    assert volume(through_file(tmp_path, dart, [("quad", [np.roll(range(4), shift)])])) == 4


def test_collapsed_cells_stand_for_simpler_ones(tmp_path):
    assert volume(through_file(tmp_path, SQUARE, [("quad", [[0, 1, 2, 2], [0, 0, 2, 3]])])) == 1
    assert volume(through_file(tmp_path, BRICK, [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6]])])) == pytest.approx(3)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_strong_grading_in_any_unit(tmp_path, scale):
    points, cells = grid(6, 6)
    mesh = through_file(tmp_path, scale * 10 ** (points - 6), [("quad", cells)])
    assert volume(mesh) == pytest.approx((scale * (1 - 1e-6)) ** 2, rel=1e-12, abs=0)
    assert len(mesh.notes) == 1


def test_repeated_cells_count_once(tmp_path):
    assert volume(through_file(tmp_path, SQUARE, [("triangle", [*SQUARE_CELLS, [2, 1, 0]])])) == 1


def test_slit_stays_a_wall(tmp_path):
    points, cells = grid(2, 2)
    cells[0, 3] = len(points)  # the cell below the slit gets its own copy of the node (0, 1)
    mesh = through_file(tmp_path, [*points, [0, 1]], [("quad", cells)])
    assert facet_measures(mesh).sum() == 8 + 2
    assert "2 nodes coincide" in " ".join(mesh.notes)


def test_pieces_a_hair_apart_are_accepted(tmp_path):
    points = [*SQUARE, *SQUARE + np.array([1.001, 0.3])]
    mesh = through_file(tmp_path, points, [("triangle", [*SQUARE_CELLS, *SQUARE_CELLS + 4])])
    assert mesh.notes == ("The mesh has 2 separate pieces.",)


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([*SQUARE, [0.5, 0]], [*SQUARE_CELLS, [0, 4, 1]], r"degenerate.* 1 of 3.*\(0.5, 0\)"),
        (SQUARE, [[0, 1, 2], [0, 2, 2]], "degenerate"),
        (BRICK, [[0, 1, 3, 4], [0, 1, 2, 3]], "degenerate"),
        ([*SQUARE, [-1, 2]], [*SQUARE_CELLS, [0, 2, 4]], "not a manifold"),
        ([*SQUARE, [1.2, 0.5]], [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], "tangled"),
        ([*BRICK, [0.1, 0.1, 1]], [[0, 1, 3, 4], [0, 1, 3, 8]], "tangled"),
        ([*SQUARE, *SQUARE / 100 + 0.2], [*SQUARE_CELLS, *SQUARE_CELLS + 4], "overlap"),
        ([*BRICK, *BRICK + 0.1], [[0, 1, 3, 4], [8, 9, 11, 12]], "overlap"),
        ([*SQUARE, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "hanging nodes"),
        (SQUARE[SQUARE_CELLS.ravel()], [[0, 1, 2], [3, 4, 5]], "share no facets"),
        (BRICK, [[0, 1, 6], [0, 6, 7]], "tilted surface"),
        (BRICK, [[0, 1, 2], [0, 1, 5]], "a surface in 3D"),
        (SQUARE, [[0, 1], [1, 2]], "no cells"),
        ([[0, 0], [1, 0], [np.inf, 1]], [[0, 1, 2]], "not finite"),
        (SQUARE, [[0, 1, 9]], "does not define"),
    ],
)
def test_faulty_meshes_are_refused_with_the_cause(tmp_path, points, cells, cause):
    kind = {2: "line", 3: "triangle", 4: "tetra"}[len(cells[0])]
    with pytest.raises(InputError, match=cause):
        through_file(tmp_path, points, [(kind, cells)])
