from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from mesh_samples import assert_valid, patch_centres, patch_measures, qualities

from capillary_fem.errors import InputError
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.topology import cell_volumes, mean_cell_size, volume
from capillary_fem.meshing.curved.lagrange import flat_nodes
from capillary_fem.meshing.refinement.following import Follower, base_cell_size
from capillary_fem.meshing.refinement.uniform import HELD_BACK_NOTE, refine
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.with_gmsh.model import generated_mesh, gmsh_model, mesh_options


@cache
def base_of(name):
    """Containers that reach from -1 to 1. A wild wall makes vertices hold back, and a hole has smaller cells."""
    if name in ("disk", "ball"):
        return shape_mesh(name, 0.4, curved=True)
    if name == "cylinder":
        return shape_mesh(name, 0.4, curved=True, radius=1, height=2)
    if name == "box":
        return shape_mesh(name, 0.4, bounds=[[-1, 1]] * 3)
    if name == "wild":
        nodes = flat_nodes(base_of("box").points[base_of("box").wall])
        return replace(base_of("box"), wall_nodes=nodes + 0.1 * np.sin(9 * nodes[..., ::-1]))
    dimension = int(name[-1])
    grading = {"Mesh.MeshSizeMin": 0, "Mesh.MeshSizeFromCurvature": 16, "Mesh.MeshSizeExtendFromBoundary": 1}
    with gmsh_model(mesh_options(0.5, dimension) | grading) as model:
        if dimension == 2:
            model.occ.cut([(2, model.occ.addRectangle(-1, -1, 0, 2, 2))], [(2, model.occ.addDisk(0, 0, 0, 0.1, 0.1))])
        else:
            model.occ.cut([(3, model.occ.addBox(-1, -1, -1, 2, 2, 2))], [(3, model.occ.addSphere(0, 0, 0, 0.2))])
        model.occ.synchronize()
        return generated_mesh(model, dimension, True)[0]


def dry(vertices, _):
    return np.ones(len(vertices))


def near(mesh, points, width):
    return point_tree(points).query(mesh.points)[0] <= width


def as_bytes(corners):
    return {each.tobytes() for each in corners}


def cells_near(mesh, is_near):
    return as_bytes(mesh.points[mesh.cells[is_near[mesh.cells].any(axis=1)]])


@pytest.mark.parametrize("name", ["disk", "ball", "cylinder", "box", "wild"])
def test_the_fine_zone_is_that_of_uniform_refinement(name):
    base = base_of(name)
    uniform = refine(refine(base))
    assert (HELD_BACK_NOTE in uniform.notes) == (name == "wild")
    random = np.random.default_rng(1)
    for width in (0, 0.1, 0.4):
        points = uniform.points[[*random.choice(uniform.wall.ravel(), 3), *random.choice(len(uniform.points), 2)]]
        mesh = Follower(base, 0.1, 0.4).around(points, width, dry)
        assert cells_near(mesh, near(mesh, points, width)) == cells_near(uniform, near(uniform, points, width))
        assert len(mesh.cells) < 0.8 * len(uniform.cells)
        assert_valid(mesh)


@pytest.mark.parametrize(("name", "cell_size"), [("hole2", 0.003), ("hole3", 0.035), ("ball", 0.025)])
@pytest.mark.parametrize("seed", range(2))
def test_two_meshes_agree_where_both_are_fine(name, cell_size, seed):
    base, width = base_of(name), 4 * cell_size
    follower, random = Follower(base, cell_size, 0.3), np.random.default_rng(seed)
    first = base.points[random.choice(len(base.points), 6)]
    second = first + random.normal(size=first.shape) * width / 2
    meshes = [follower.around(points, width, dry) for points in (first, second)]
    shared = [cells_near(mesh, near(mesh, first, width) & near(mesh, second, width)) for mesh in meshes]
    assert shared[0] == shared[1] and len(shared[0]) > 100
    assert_valid(meshes[0])
    assert qualities(meshes[0]).min() > 0.2 * qualities(base).min()
    fine = replace(meshes[0], cells=meshes[0].cells[near(meshes[0], first, width)[meshes[0].cells].all(axis=1)])
    assert 0.6 < mean_cell_size(fine) / cell_size / (1 if base.dimension == 2 else 1.3) < 1.4


def test_patches_fields_and_the_level_set_are_carried():
    base, asked = base_of("box"), []
    base = replace(base, fields={"u": base.points @ [1, 2, 3]})

    def level_set(vertices, parents_mean):
        asked.append(len(vertices))
        assert (parents_mean is None) == (len(asked) == 1)
        assert parents_mean is None or parents_mean == pytest.approx(vertices[:, 0])
        return vertices[:, 0]

    mesh = Follower(base, 0.05, 0.4).around([[1, 1, 1], [0, 0, -1]], 0.2, level_set)
    assert sum(asked) == len(mesh.points)
    assert np.array_equal(mesh.fields["level_set"], mesh.points[:, 0])
    assert mesh.fields["u"] == pytest.approx(mesh.points @ [1, 2, 3])
    assert patch_measures(mesh) == pytest.approx(patch_measures(base))
    assert patch_centres(mesh) == patch_centres(base)


@pytest.mark.parametrize("name", ["disk", "cylinder"])
def test_a_wetted_wall_is_fine_where_it_is_curved(name):
    base = base_of(name)
    uniform = refine(refine(base))
    mesh = Follower(base, 0.1, 0.4).around([], 0, lambda vertices, _: vertices[:, 0])

    def round_and_wet(each):
        corners = each.points[each.wall]
        is_round = (np.hypot(corners[..., 0], corners[..., 1]) > 0.999).all(axis=1)
        return as_bytes(corners[is_round & (corners[..., 0] <= 0).any(axis=1) & (np.ptp(corners[..., -1], axis=1) > 0)])

    assert round_and_wet(mesh) == round_and_wet(uniform)
    assert len(mesh.wall) < 0.7 * len(uniform.wall)
    wet = Follower(base, 0.1, 0.4).around([], 0, lambda vertices, _: -np.ones(len(vertices)))
    assert volume(wet) == pytest.approx(volume(uniform), rel=1e-13)
    assert volume(refine(mesh)) > volume(mesh)  # its wall is still curved


def test_far_cells_are_refined_but_never_coarsened():
    base = base_of("disk")
    assert cell_volumes(Follower(base, 0.01, 0.11).around([], 0, dry)).size == 16 * len(base.cells)
    assert np.array_equal(Follower(base, 1, 5).around([[0, 0]], 1, dry).cells, base.cells)


def test_the_base_size_halves_to_the_cell_size():
    assert [base_cell_size(0.00625, far) for far in (0.00625, 0.099, 0.1, 0.19)] == [0.00625, 0.05, 0.1, 0.1]


@pytest.mark.parametrize(
    ("cell_size", "far_cell_size", "width", "message"),
    [
        (0, 1, 1, "cell_size must be a positive"),
        (0.1, 0.05, 1, "far_cell_size must be"),
        (1e-200, 1, 1, "billion"),
        (1e-6, 1e-5, 1, "limit is 10,000"),
        (1e-6, 1, 1, "limit is 10,000"),
        (0.1, 1, np.nan, "finite width"),
    ],
)
def test_bad_sizes_are_refused_early(cell_size, far_cell_size, width, message):
    with pytest.raises(InputError, match=message):
        Follower(base_of("disk"), cell_size, far_cell_size, most_cells=10_000).around([[0, 0]], width, dry)
