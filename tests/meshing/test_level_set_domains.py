"""Domains by formula: their walls, their patches, the theorem on them, and what is refused."""

import json
from functools import partial

import numpy as np
import pytest
from cases import PROBLEMS, ball_at, last, observed_order, tracked
from jobs import final_points, write_case

import capillary_fem as cf
from capillary_fem.case.container import build_mesh
from capillary_fem.case.expressions import Expression
from capillary_fem.case.loading import load_case
from capillary_fem.case.problem import Problem
from capillary_fem.geometry import topology
from capillary_fem.meshing.implicit import meshing

SQUARE, CUBE = [[-1.2, 1.2]] * 2, [[-1.2, 1.2]] * 3
QUARTIC_AREA = 3.49607673905616  # 4 Γ(5/4) Γ(3/2) / Γ(7/4)


def case_of(level_set, bounds, cell_size, start="x - 0.2", **keys):
    domain = {"level_set": level_set, "bounds": bounds, "cell_size": cell_size, **keys}
    return load_case({"domain": domain, "wall": {"angle": 70}, "initial": {"level_set": start}, "time": {"end": 1}})


def worst_value_on_wall(mesh, level_set):
    assert mesh.patches[0].name == "wall"
    assert topology.cell_volumes(mesh).min() > 0
    return np.abs(Expression(level_set)(mesh.points[mesh.wall[mesh.patches[0].facets].ravel()])).max()


@pytest.mark.parametrize(
    ("level_set", "bounds", "area", "sides"),
    [
        ("x^4 + y^2 - 1", SQUARE, QUARTIC_AREA, []),
        ("x^4 + y^2 - 1", [[-1, 1]] * 2, QUARTIC_AREA, []),
        ("x^4 + y^2 - 1", [[-100, 300]] * 2, QUARTIC_AREA, []),
        ("x^4 + y^2 - 1", [[-2, 2], [0, 2]], QUARTIC_AREA / 2, ["bottom"]),
        ("1 - x^2 - y^2", SQUARE, 2.4**2 - np.pi, ["left", "right", "bottom", "top"]),
        ("abs(hypot(x, y) - 0.7) - 0.2", SQUARE, 0.56 * np.pi, []),
        ("max(x^2 + y^2 - 1, -y)", SQUARE, np.pi / 2, []),
    ],
    ids=["roomy bounds", "tangent bounds", "vast bounds", "cut", "hole", "ring", "corners"],
)
def test_the_mesh_fills_the_set(level_set, bounds, area, sides):
    mesh = build_mesh(case_of(level_set, bounds, 0.05))
    assert worst_value_on_wall(mesh, level_set) < 1e-9
    assert [patch.name for patch in mesh.patches] == ["wall", *sides]
    assert topology.volume(mesh) == pytest.approx(area, rel=1e-3)
    assert topology.mean_cell_size(mesh) == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("slope", [1, 2, 5])
@pytest.mark.parametrize("shift", [0, 0.013])
def test_corners_are_vertices(slope, shift):
    mesh = build_mesh(case_of(f"abs(x - {shift}) + {slope}*abs(y + {shift}) - 1", SQUARE, 0.07))
    assert topology.volume(mesh) == pytest.approx(2 / slope, abs=1e-7)


def test_the_unit_of_length_does_not_matter():
    unit, tiny = (build_mesh(case_of(f"(x/{s})^4 + (y/{s})^2 - 1", s * np.array(SQUARE), 0.1 * s)) for s in (1.0, 1e-6))
    assert topology.volume(tiny) * 1e12 == pytest.approx(topology.volume(unit), rel=1e-3)
    assert len(tiny.points) == pytest.approx(len(unit.points), rel=0.05)


@pytest.mark.parametrize(
    ("level_set", "bounds", "cell_size"),
    [
        ("exp(x) + exp(-2*x) + y^4 + y^2 - 3", [[-2, 2]] * 2, 0.01),
        pytest.param("x^4 + y^2 + z^2 - 1", [*SQUARE, [0.3, 2]], 0.08, marks=pytest.mark.verify),
    ],
)
def test_a_following_mesh_has_its_wall_vertices_on_the_true_wall(level_set, bounds, cell_size):
    mesh = Problem.of(case_of(level_set, bounds, cell_size, far_cell_size=0.32)).mesh
    assert worst_value_on_wall(mesh, level_set) < 1e-12
    near = np.abs(mesh.points[mesh.wall].mean(axis=1)[:, 0] - 0.2) < cell_size
    assert topology.facet_measures(mesh)[near].mean() < 1.2 * cell_size ** (mesh.dimension - 1)


def test_a_large_mesh_is_refined_onto_the_true_wall(monkeypatch):
    monkeypatch.setitem(meshing._MOST_CELLS, 2, 1000)
    mesh = build_mesh(case_of("x^4 + y^2 - 1", SQUARE, 0.02))
    assert worst_value_on_wall(mesh, "x^4 + y^2 - 1") < 1e-12
    assert topology.mean_cell_size(mesh) == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("level_set", "angle", "reason"),
    [
        ("x^2/1.44 + y^2 - 1", "75 + 12*y", None),
        ("x^4 + y^2 - 1", "70", None),
        ("x^4 + y^2 - 1", "70 + 10*x", "exceeds the least principal curvature"),
        ("hypot(x, y) - 1 - 0.15*cos(3*atan2(y, x))", "70", "not convex"),
        ("abs(x) + abs(y) - 1", "70", "4 sharp corners"),
    ],
)
def test_check_tests_the_theorem(cli, tmp_path, level_set, angle, reason):
    text = f'[domain]\nlevel_set = "{level_set}"\nbounds = {SQUARE}\ncell_size = 0.05\n[wall]\nangle = "{angle}"\n'
    outcome = cli("check", write_case(tmp_path, text + '[initial]\nlevel_set = "x"\n[time]\nend = 1'), "--json")
    theorem = json.loads(outcome.out)["theorem"]
    assert theorem["applies"] == (reason is None)
    assert (reason or "") in " ".join(theorem["reasons"])


@pytest.mark.parametrize(
    ("level_set", "bounds", "keys", "message"),
    [
        ("x^2 + y^2 + 1", SQUARE, {}, "domain.level_set: .* is empty"),
        ("x^2 + y^2 - 9", SQUARE, {}, "Widen the bounds"),
        ("x^2 + (y/0.02)^2 - 1", SQUARE, {}, "domain.level_set: .* too thin"),
        ("x^2 + ((y - 0.0123)/0.0002)^2 - 1", SQUARE, {}, "too thin"),
        ("min(hypot(x, y) - 0.5, max(abs(y - 0.01) - 0.001, abs(x) - 1))", SQUARE, {}, "too thin"),
        ("max(hypot(x, y) - 1, 0.004 - hypot(x - 0.31, y - 0.2))", SQUARE, {}, r"near \(0.3.* too thin"),
        ("sqrt(x) + y", SQUARE, {}, "is undefined at"),
        ("x^2 + z^2 - 1", SQUARE, {}, "domain.level_set: uses z"),
        ("x^2 + y^2 - 1 - t", SQUARE, {}, "domain.level_set: uses t"),
        ("x^2 + y^2 - 1", None, {}, "domain.bounds: is missing"),
        ("x^2 - 1", [[-2, 2]], {}, "2 or 3 axes"),
        ("x^2 + y^2 - 1", SQUARE, {"shape": "disk"}, "not both"),
        ("x^2 + y^2 - 1e8", [[-1e5, 1e5]] * 2, {}, "above the limit"),
        ("x^2 + y^2 + z^2 - 1", CUBE, {"axisymmetric": True}, "section is 2D"),
        ("max(x^2 + y^2 + z^2 - 0.2, -z)", CUBE, {}, "sharp edge"),
    ],
)
def test_refusals(level_set, bounds, keys, message):
    with pytest.raises(cf.InputError, match=message):
        build_mesh(case_of(level_set, bounds, 0.1, **keys))


def test_an_axisymmetric_drop_in_a_ball_by_formula(tmp_path):
    drop = {
        "domain": {"level_set": "x^2 + y^2 - 1", "bounds": SQUARE, "cell_size": 0.04, "axisymmetric": True},
        "wall": {"angle": {"wall": 60}},
        "initial": {"level_set": "hypot(x, y + 2.532088886) - 1.879385242"},
        "time": {"step": 0.004, "end": 0.1},
        "scheme": {"order": 2},
    }
    cf.run_case(drop, tmp_path)
    assert PROBLEMS["ball"].distance(np.insert(final_points(tmp_path), 1, 0, axis=1)).max() < 5e-4


def cap_at_the_bottom(semi_axes, angle, foot):
    """The error of a run from the cap that meets the wall at `angle`, at `foot` times the first semi-axis."""
    a, b = semi_axes[-2:]
    x, y = foot * a, -np.sqrt(1 - foot**2) * b
    opening = np.radians(angle) - np.arctan2(x / a**2, -y / b**2)
    radius = x / np.sin(opening)
    centre = np.r_[[0] * (len(semi_axes) - 1), y - radius * np.cos(opening)]

    def start(u):
        return np.c_[-radius * np.sin(opening * u), centre[-1] + radius * np.cos(opening * u)]

    distance = tracked(start, (a, b), lambda x, y: angle + 0 * x, 0.06, axisymmetric=len(semi_axes) == 3)

    def error(mesh, size):
        state = last(cf.Flow(mesh, angle, size / 10, order=2).run(ball_at(centre, radius), 0.06))
        return distance(state.interface.points).max()

    return error


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:the mesh is too coarse")
@pytest.mark.parametrize(
    ("shape", "semi_axes", "sizes", "caps"),
    [
        ("ellipse", (1.5, 1), (0.16, 0.08, 0.04, 0.02, 0.01), [(60, 0.6), (80, 0.8)]),
        ("ellipsoid", (1, 1, 0.8), (0.2, 0.1, 0.05), [(80, 0.8)]),
    ],
)
def test_a_formula_is_as_accurate_as_the_built_in_shape(shape, semi_axes, sizes, caps, figure):
    """The larger error of the caps, since a single one's varies by half from one mesh to the next."""
    runs, bounds = [cap_at_the_bottom(semi_axes, *cap) for cap in caps], [[-1.1 * a, 1.1 * a] for a in semi_axes]
    meshers = {
        "built in": partial(cf.shape_mesh, shape, semi_axes=semi_axes),
        "by formula": partial(cf.level_set_mesh, lambda p: ((p / semi_axes) ** 2).sum(axis=1) - 1, bounds=bounds),
    }
    errors = {}
    for name, mesher in meshers.items():
        meshes = ((mesher(size)[0], size) for size in sizes)
        errors[name] = np.array([max(run(mesh, size) for run in runs) for mesh, size in meshes])
        listed = ", ".join(f"{error:.1e}" for error in errors[name])
        figure(f"{shape} {name}: {listed}, order {observed_order(errors[name]):.2f}")
    assert (errors["by formula"] <= 1.5 * errors["built in"]).all()
    assert observed_order(errors["by formula"]) > 1.8
