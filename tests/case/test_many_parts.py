"""Many drops cost in proportion to their number. Work is counted here; the benchmarks have the times."""

import pickle

import numpy as np
import pytest

from capillary_fem.case.angles import wall_angles
from capillary_fem.case.initial import initial_level_set
from capillary_fem.interface import sets
from capillary_fem.interface.cap.surface import Sphere


def random_part(random, dimension):
    centre, size = random.uniform(0, 10, dimension), 10 ** random.uniform(-1.5, 0.2)
    ball = sets.Ball(centre, size)
    box = sets.Box(centre[:, None] + size * random.uniform(0.1, 1, (dimension, 2)) * [-1, 1])
    kinds = [
        ball,
        box,
        sets.Grown(box, size),
        sets.Difference(ball, box),
        sets.Union((box, sets.Ball(centre + 1, size))),
    ]
    kinds += [sets.Polygon(centre + size * random.normal(size=(5, 2)))] if dimension == 2 else []
    return kinds[random.integers(len(kinds))]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_union_of_many_is_the_least_of_its_parts(dimension):
    random = np.random.default_rng(dimension)
    parts = [random_part(random, dimension) for _ in range(200)] + [
        sets.HalfSpace(-np.ones(dimension), np.ones(dimension))
    ]
    points = np.vstack([random.uniform(-3, 13, (5000, dimension)), random.normal(0, 1e3, (50, dimension))])
    points[0, 0] = np.nan
    union = pickle.loads(pickle.dumps(sets.Union(tuple(parts))))
    np.testing.assert_allclose(union(points), np.min([part(points) for part in parts], axis=0), rtol=1e-14, atol=1e-14)
    assert union(points[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("kind", "counted", "method"),
    [("ball", sets.Ball, "__call__"), ("cap", Sphere, "quadratic")],
    ids=["balls", "caps"],
)
def test_a_drop_looks_at_its_own_surroundings_only(make_case, cached_mesh, monkeypatch, kind, counted, method):
    def points_per_drop(count):
        mesh = cached_mesh("rectangle", 0.1, bounds=((0, count), (0, 2)))
        tables = {"ball": lambda x: {"center": [x, 0], "radius": 0.3}, "cap": lambda x: {"at": [x, 0], "volume": 0.14}}
        union = [{kind: tables[kind](k + 0.5)} for k in range(count)]
        case = make_case(domain={"mesh": "given.msh"}, wall={"angle": 90}, initial={"set": {"union": union}})
        sizes.clear()
        level_set = initial_level_set(case, mesh, wall_angles(case, mesh))
        work, (x, y) = sum(sizes) / count, mesh.points.T
        radius = 0.3 if kind == "ball" else np.sqrt(0.28 / np.pi)
        np.testing.assert_allclose(level_set(mesh.points), np.hypot(x % 1 - 0.5, y) - radius, atol=1e-4)
        return work

    sizes, evaluate = [], getattr(counted, method)
    monkeypatch.setattr(counted, method, lambda self, points: sizes.append(len(points)) or evaluate(self, points))
    assert points_per_drop(42) < 1.3 * points_per_drop(14)
