import pickle

import meshio
import numpy as np
import pytest

from capillary_fem.case.angles import wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.initial import initial_level_set
from capillary_fem.errors import InputError

BALL = {"ball": {"center": [0.1, 0], "radius": 0.5}}
L_SHAPE = [[0, 0], [0.8, 0], [0.8, 0.4], [0.4, 0.4], [0.4, 0.8], [0, 0.8]]
L_DISTANCES = {(0.3, 0.3): -np.hypot(0.1, 0.1), (0.5, 0.7): 0.1, (-0.3, -0.4): 0.5, (-0.2, 0.4): 0.2, (0.1, 0.4): -0.1}


def box(*bounds):
    return {"box": {"bounds": bounds}}


@pytest.fixture
def start(make_case, square):
    def build(**initial):
        case = make_case(initial=initial)
        return pickle.loads(pickle.dumps(initial_level_set(case, square, wall_angles(case, square))))

    return build


@pytest.mark.parametrize(
    ("table", "distances"),
    [
        (BALL, {(0.1, 0): -0.5, (0.7, 0.8): 0.5}),
        ({"half_space": {"point": [0.5, 0], "normal": [3, 4]}}, {(0, 0): -0.3, (0.5, 1): 0.8}),
        (box([0, 0.5], [0, 0.4]), {(0.25, 0.1): -0.1, (0.8, 0.8): 0.5, (0.2, -0.3): 0.3}),
        ({"polygon": {"vertices": L_SHAPE}}, L_DISTANCES),
        ({"polygon": {"vertices": [L_SHAPE[0], *L_SHAPE[::-1]]}}, L_DISTANCES),
        ({"union": [BALL, box([-1, -0.8], [0, 1])]}, {(0.1, 0): -0.5, (-0.9, 0.5): -0.1, (-0.7, 0): 0.1}),
        ({"difference": [BALL, box([0, 1], [0, 1]), box([0, 1], [-1, -0.2])]}, {(0.2, 0.3): 0.2, (0.2, -0.1): -0.1}),
    ],
)
def test_sets_are_signed_distances(start, table, distances):
    np.testing.assert_allclose(start(set=table)(np.array(list(distances))), list(distances.values()), atol=1e-8)


def test_shared_sides_are_no_interface(start):
    line = np.linspace(-1, 1, 21)
    halves = start(set={"union": [box([-1, 0], [-1, 0.1 + 0.2]), box([0, 1], [-1, 0.3])]})
    assert (halves(np.column_stack([line, np.full(21, -1 - 1e-15)])) < 0).all()
    assert halves(np.array([[0.0, 0.0]])) < 0
    notched = start(set={"difference": [box([-0.5, 0.5], [-0.5, 0.5]), box([-0.2, 0.2], [0, 0.5])]})
    assert (notched(np.column_stack([0 * line, 0.5 + 1e-9 * line])) > 0).all()


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"level_set": "sqrt(x)"}, r"initial.level_set: is not finite .* at \(-"),
        ({"level_set": "x + 1"}, "initial.level_set: gives no interface.*is empty"),
        ({"level_set": "x - 1"}, "initial.level_set: gives no interface.*fills"),
        ({"set": box([1, 2], [-1, 1])}, "initial.set: gives no interface.*is empty"),
        ({"set": box([-1, 1], [-1, 1])}, "initial.set: gives no interface.*fills"),
        ({"function": "log(x)"}, "initial.function: is not finite"),
        ({"function": "0*x + 2"}, "initial.function: is 2 everywhere"),
        ({"function": "x", "levels": [2, 3]}, "initial.levels: none lies inside"),
        ({"field": "phi"}, "initial.field: the mesh has no nodal field"),
    ],
)
def test_refusals(start, initial, message):
    with pytest.raises(InputError, match=message):
        start(**initial)


def test_a_function_need_not_change_sign(start):
    assert start(function="x + 5")(np.array([[0.5, 0.0]])) == [5.5]


@pytest.fixture
def mesh_file(tmp_path, square):
    path = tmp_path / "square.vtu"
    points = np.column_stack([square.points, np.zeros(len(square.points))])
    meshio.write(path, meshio.Mesh(points, [("triangle", square.cells)], {"phi": points[:, 0] - 0.25}))
    return path


def test_a_nodal_field_follows_its_mesh_through_refinement(make_case, mesh_file, square):
    case = make_case(domain={"mesh": mesh_file, "refine": 2}, initial={"field": "phi"})
    mesh = build_mesh(case)
    assert len(mesh.cells) == 16 * len(square.cells)
    values = initial_level_set(case, mesh, wall_angles(case, mesh))
    np.testing.assert_allclose(values, mesh.points[:, 0] - 0.25, atol=1e-14)


@pytest.mark.parametrize(
    ("refine", "tables", "message"),
    [
        (10**6, {}, "domain.refine: .*limits.cells"),
        (0, {"limits": {"cells": 10}}, "domain.mesh: .*limits.cells"),
        (0, {"initial": {"level_set": "z"}}, "initial.level_set: uses z"),
    ],
)
def test_checks_that_wait_for_the_mesh_file(make_case, mesh_file, refine, tables, message):
    case = make_case(domain={"mesh": mesh_file, "refine": refine}, **tables)
    with pytest.raises(InputError, match=message):
        build_mesh(case)
