"""Planes of symmetry, against the exact solutions of the whole."""

import gmsh
import numpy as np
import pytest
from caps import cap, cap_radius
from cases import ball_at, last
from jobs import history, run, summary, table, write_case

import capillary_fem as cf

pytestmark = pytest.mark.filterwarnings("ignore:the resting state is unstable")
verify = pytest.mark.verify
ROUND = {"axisymmetric": True}

HALF_DROP = """
[domain]
shape = "rectangle"
bounds = [[0, 1.2], [0, 1]]
cell_size = 0.04
[wall]
angle = 60
mirror = ["left"]
[initial]
set = { cap = { at = [0, 0], volume = 0.2 } }
[time]
stop_when_steady = true
[physics]
preserve_volume = true
"""


def model(bounds, cell_size, mirrors, axisymmetric=False, **options):
    shape = "rectangle" if len(bounds) == 2 else "box"
    mesh, patches = cf.shape_mesh(shape, cell_size, bounds=bounds, axisymmetric=axisymmetric)
    options = {"angle": 90, "preserve_volume": True} | options
    return cf.Flow(mesh, mirror=[patches[name] for name in mirrors], axisymmetric=axisymmetric, **options), patches


def at_rest(flow, start, **options):
    state = last(flow.run(start, steady_tolerance=1e-4, **options))
    assert state.status == "steady"
    return state


def test_half_a_drop_rests_as_the_whole():
    flow, patches = model([[0, 1.2], [0, 1]], 0.03, ["left"], angle=60, friction=0.1, volume=0.2)
    state, radius = at_rest(flow, cap(90, 0.5, 0)), cap_radius(60, 0.4)
    foot = radius * np.sin(np.radians(60))
    assert state.pressure == pytest.approx(1 / radius, rel=1e-3)
    assert state.wetted_area == pytest.approx(foot, rel=1e-3)
    assert state.contact.points == pytest.approx(np.array([[foot, 0]]), abs=1e-3)
    # The floor is pulled inwards by cos θ, and the image holds against that.
    assert state.force() == pytest.approx([-0.5, 0], abs=5e-3)
    assert state.force(patches["left"]) == pytest.approx([0.5, 0], abs=5e-3)


def test_a_mirror_has_no_hysteresis():
    flow, _ = model([[0, 1.2], [0, 1]], 0.04, ["left"], angle=None, advancing=170, receding=10)
    state = at_rest(flow, lambda p: np.hypot(p[:, 0] / 0.6, p[:, 1] / 0.4) - 1)
    radius = 1 / state.pressure
    height = state.interface.points[:, 1].max()
    assert state.contact.points == pytest.approx(np.array([[0.6, 0]]), abs=2e-3)
    assert radius == pytest.approx((0.6**2 + height**2) / (2 * height), rel=5e-3)


@pytest.mark.parametrize("length", [2.8, 3.5])
def test_half_a_cylinder_between_plates_has_the_eigenvalue_of_the_whole(length):
    flow, patches = model([[0, 1.5], [0, length / 2]], 1 / 16, ["bottom"], **ROUND)
    state = at_rest(flow, lambda p: p[:, 0] - 1, leave_unstable=True)
    found = state.stability()
    assert found.eigenvalue == pytest.approx((np.pi / length) ** 2 - 1, abs=3e-3)
    assert found.verdict == ("stable" if length < np.pi else "unstable")
    assert (found.antisymmetric_about, found.azimuthal_mode, found.can_be_followed) == ((patches["bottom"],), 0, False)
    assert any("antisymmetric about a mirror" in each for each in state.warnings) == (length > np.pi)
    assert np.abs(found.mode) == pytest.approx(np.sin(np.pi * state.interface.points[:, 1] / length), abs=0.01)


@pytest.mark.parametrize(
    ("bounds", "mirrors", "options", "exact"),
    [
        ([[0, 1.5]] * 2, ["left", "bottom"], {}, 3),
        ([[0, 1.5]] * 2, ["bottom"], ROUND, 4),
        pytest.param([[0, 1.5]] * 3, ["left", "front", "bottom"], {}, 4, marks=verify),
    ],
)
def test_a_ball_may_move_through_its_mirrors(bounds, mirrors, options, exact):
    flow, _ = model(bounds, 0.06 if len(bounds) == 2 else 0.12, mirrors, **options)
    state = at_rest(flow, ball_at(0, 1))
    assert state.stability().eigenvalue == pytest.approx(exact, rel=0.02)
    assert (len(state.contact.points), state.wetted_area) == (0, 0)


def test_half_a_heavy_layer_tips_over():
    flow, _ = model([[0, 0.5], [0, 1]], 1 / 32, ["left"], gravity=(0, -16))
    found = at_rest(flow, lambda p: 0.5 - p[:, 1]).stability()
    assert (found.verdict, found.eigenvalue) == ("unstable", pytest.approx(np.pi**2 - 16, rel=2e-3))


@pytest.mark.parametrize(("kept", "exact"), [(True, -4), ("each", 12)])
def test_a_drop_trades_volume_with_its_image_only_under_one_pressure(kept, exact):
    flow, _ = model([[0, 2], [0, 1]], 0.03, ["left"], preserve_volume=kept)
    assert at_rest(flow, cap(90, 0.5, 1)).stability().eigenvalue == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("kept", [True, "each"])
def test_half_a_slug_may_glide_along_its_channel(kept):
    flow, _ = model([[0, 1.5], [0, 1]], 0.04, ["left"], preserve_volume=kept)
    found = at_rest(flow, lambda p: p[:, 0] - 0.71).stability()
    assert (found.verdict, found.eigenvalue) == ("stable", pytest.approx(np.pi**2, rel=0.01))


def sector(tmp_path, degrees):
    sides = np.radians(degrees)
    corners = [[0, 0], [2.5, 0], [2.5 * np.cos(sides), 2.5 * np.sin(sides)]]
    points = "".join(f"Point({k + 1}) = {{{x}, {y}, 0, 0.06}};\n" for k, (x, y) in enumerate(corners))
    rest = """Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
        Physical Curve("a") = {1}; Physical Curve("b") = {3}; Physical Surface("all") = {1};\n"""
    (tmp_path / "sector.geo").write_text(points + rest)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.open(str(tmp_path / "sector.geo"))
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "sector.msh"))
    finally:
        gmsh.finalize()
    mesh, patches = cf.file_mesh(tmp_path / "sector.msh")
    return cf.Flow(mesh, 90, mirror=[patches["a"], patches["b"]], preserve_volume=True)


@pytest.mark.parametrize(("degrees", "number"), [(60, 3), (45, 2)])
def test_a_sector_has_only_modes_of_the_whole_circle(degrees, number, tmp_path):
    state = at_rest(sector(tmp_path, degrees), ball_at(0, 1))
    assert state.stability().eigenvalue == pytest.approx(number**2 - 1, rel=0.01)
    assert not state.mirrors.span_all_modes


@pytest.mark.parametrize("degrees", [70, 120])
def test_mirrors_whose_images_overlap_are_refused(degrees, tmp_path):
    with pytest.raises(cf.InputError, match=f"at {degrees}° to each other"):
        sector(tmp_path, degrees)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mirror": ["left"]}, "list of facet markers"),
        ({"mirror": [99]}, "no facet of the wall has it"),
        ({"mirror": 1, "angle": {1: 90, "default": 60}}, "is a mirror"),
        ({"mirror": 1, "angle": None}, "give either angle"),
        ({"mirror": 1, "gravity": (1, 0)}, "gravity does not run along it"),
    ],
)
def test_mistakes_in_python(options, words):
    mesh, patches = cf.shape_mesh("rectangle", 0.25, bounds=[[0, 1], [0, 1]])
    assert patches["left"] == 1
    with pytest.raises(cf.InputError, match=words):
        cf.Flow(mesh, **{"angle": 60} | options)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (['wall.mirror=["lft"]'], "Did you mean 'left'"),
        (["wall.mirror=true"], "list of patches"),
        (["wall.angle={left=90, default=60}"], "which has no angle"),
        (["wall.friction={left=1}"], "which has no friction"),
        (["wall.mirror=top", "physics.capillary_length=1"], "gravity does not run along it"),
        (["wall.mirror=right", "domain.axisymmetric=true"], "turned about the axis"),
        (["wall.mirror=a", "domain.obstacles.a={ball={center=[0.8, 0.6], radius=0.2}}"], "is not flat"),
        (["wall.mirror=a", "domain.obstacles.a={box={bounds=[[0.8, 2], [0.6, 2]]}}"], "is not flat"),
        (["exact.solution=cap"], "needs the whole container"),
    ],
)
def test_mistakes_in_a_case(settings, words, cli, tmp_path):
    outcome = cli("check", write_case(tmp_path, HALF_DROP), *(word for each in settings for word in ("--set", each)))
    assert outcome.status == 2 and "wall." in outcome.err and words in outcome.err, outcome.err


@pytest.mark.parametrize(
    ("ranks", "settings"), [(1, ()), pytest.param(2, ("--set", "domain.far_cell_size=0.16"), marks=verify)]
)
def test_the_tables_of_half_a_drop_also_after_resuming(ranks, settings, cli, tmp_path):
    out = tmp_path / "out"
    arguments = "run", write_case(tmp_path, HALF_DROP), "--out", out, *settings
    first = cli(*arguments, "--set", "time.stop_when_steady=false", "--set", "time.end=1e-3")
    assert (first.status, first.err) == (0, "")
    run(*arguments, "--resume", ranks=ranks) if ranks > 1 else cli(*arguments, "--resume")
    rows, foot = history(out), cap_radius(60, 0.4) * np.sin(np.radians(60))
    assert rows["wetted_area"] == pytest.approx(foot, rel=3e-3)
    assert rows["contact_angle"] == pytest.approx(60, abs=0.3)
    assert "contact_angle_bottom" in rows and "contact_angle_left" not in rows
    assert {float(row["y"]) for row in table(out / "contact.csv")} == {0}
    assert (summary(out)["stability"]["verdict"], summary(out)["stability"]["covers"]) == ("stable", "all modes")


def test_a_wall_of_mirrors_needs_no_angle_and_the_verdict_says_what_it_covers(cli, tmp_path):
    text = HALF_DROP.replace("angle = 60", "").replace('["left"]', '["left", "right", "top", 3]')
    outcome = cli("run", write_case(tmp_path, text), "--out", tmp_path / "out")
    found = summary(tmp_path / "out")["stability"]
    assert found["eigenvalue"] == pytest.approx(-np.pi / 0.8, rel=0.01)  # −1/R², as the drops of the array ripen
    assert found["antisymmetric_about"] in (["right"], ["top"])
    assert found["covers"].startswith("only") and found["covers"] in outcome.out
