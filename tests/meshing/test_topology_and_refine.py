from dataclasses import replace

import numpy as np
import pytest
from mesh_samples import SQUARE, SQUARE_CELLS, assert_valid, mesh_of, patch_centres, patch_measures, qualities

from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import Patch
from capillary_fem.geometry.topology import facet_measures, facet_normals, find_rows, mean_cell_size, volume
from capillary_fem.meshing.patches import find_patch
from capillary_fem.meshing.refinement.uniform import refine
from capillary_fem.meshing.shapes.catalogue import shape_mesh


def test_measures_of_a_tetrahedron():
    mesh = mesh_of([[0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 2, 3]])
    largest = facet_measures(mesh).argmax()
    assert volume(mesh) == pytest.approx(1 / 6)
    assert sorted(facet_measures(mesh)) == pytest.approx([0.5, 0.5, 0.5, 3**0.5 / 2])
    assert facet_normals(mesh)[largest] == pytest.approx([3**-0.5] * 3)
    assert mean_cell_size(mesh) == pytest.approx((1 + 2**0.5) / 2)


def test_rows_are_told_apart_where_packed_keys_would_overflow():
    top = 2**32 - 1
    table = np.array([[0, 5, top], [1, 5, top], [2, 5, top]])
    assert find_rows(table, np.array([[top, 2, 5], [5, top, 0], [3, 5, top]])).tolist() == [2, 0, -1]


@pytest.mark.parametrize(
    ("shape", "keys"), [("rectangle", {"bounds": [[0, 1], [0, 2]]}), ("cylinder", {"radius": 1, "height": 1})]
)
def test_refinement_keeps_the_container_its_patches_and_linear_fields(shape, keys):
    coarse = shape_mesh(shape, 0.4, **keys)
    slope = np.arange(1, coarse.dimension + 1)
    fine = refine(replace(coarse, fields={"u": coarse.points @ slope}))
    assert_valid(fine)
    assert len(fine.cells) == 2**coarse.dimension * len(coarse.cells)
    assert volume(fine) == pytest.approx(volume(coarse))
    assert patch_measures(fine) == pytest.approx(patch_measures(coarse))
    assert patch_centres(fine) == patch_centres(coarse)
    assert fine.fields["u"] == pytest.approx(fine.points @ slope)


@pytest.mark.parametrize("seed", range(5))
def test_tetrahedra_do_not_flatten_under_repeated_refinement(seed):
    mesh = mesh_of(np.random.default_rng(seed).random((4, 3)), [[0, 1, 2, 3]])
    once = refine(mesh)
    assert qualities(refine(refine(refine(once)))).min() >= 0.999 * qualities(once).min()


def with_patches(*labels):
    patches = tuple(Patch(name, number, np.array([0])) for name, number in labels)
    return replace(mesh_of(SQUARE, SQUARE_CELLS), patches=patches)


def test_patches_are_found_by_name_before_number():
    mesh = with_patches(("left", 1), ("right", 2), ("2", 5), ("lid", None))
    assert [find_patch(mesh, key).number for key in ("left", "1", "2", "lid")] == [1, 1, 5, None]


@pytest.mark.parametrize(
    ("labels", "key", "message"),
    [
        ([("left", 1), ("7", 7)], "Lfet", r"Did you mean 'left'\? The patches are 'left' \(1\), '7'\."),
        ([("lid", None)], "None", "no wall patch 'None'"),
        ([("3", 5), ("3", 3)], "3", "could mean"),
        ([], "left", "has no patches"),
    ],
)
def test_unknown_patches_get_help(labels, key, message):
    with pytest.raises(InputError, match=message):
        find_patch(with_patches(*labels), key)
