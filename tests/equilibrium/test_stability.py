"""The lowest eigenvalue of the second variation, against exact ones."""

import jobs
import meshio
import numpy as np
import pytest
from caps import cap, cap_radius, flow_in, union
from cases import ball_at, last, mesh_of
from scipy.optimize import brentq

import capillary_fem as cf

pytestmark = pytest.mark.filterwarnings("ignore:the resting state is unstable")
verify = pytest.mark.verify
ROUND = {"preserve_volume": True, "axisymmetric": True}


def stability(flow, start, **options):
    state = last(flow.run(start, steady_tolerance=1e-4, **options))
    found = state.stability()
    assert state.status == "steady"
    assert any("is unstable" in message for message in state.warnings) == (found.verdict == "unstable")
    return found


def cylinder(length, dimension=2):
    bounds = [[0, 1.5], [0, length]] if dimension == 2 else [[-1.5, 1.5], [0, 1.5], [0, length]]
    flow = flow_in(bounds, 1 / 16 if dimension == 2 else 1 / 8, angle=90, **ROUND | {"axisymmetric": dimension == 2})
    return flow, lambda p: np.linalg.norm(p[:, :-1], axis=1) - 1, (np.pi / length) ** 2 - 1


def hemisphere(bounds, cell_size, exact, **options):
    return flow_in(bounds, cell_size, angle=90, preserve_volume=True, **options), ball_at(0, 1), exact


def heavy_above(length):
    flow = flow_in([[0, 1], [0, 1]], 1 / 32, angle=90, preserve_volume=True, gravity=(0, -(length**-2)))
    return flow, lambda p: 0.5 - p[:, 1], np.pi**2 - length**-2


def heavy_by_forcing():
    flow = flow_in([[0, 1], [0, 1]], 1 / 32, angle=90, preserve_volume=True, forcing=lambda p, _: -16 * p[:, 1])
    return flow, lambda p: 0.5 - p[:, 1], np.pi**2 - 16


def chord(axis):
    """Of the ellipse with the semi-axes 1.5 and 1."""
    flow = cf.Flow(mesh_of("ellipse", 0.04, semi_axes=(1.5, 1)), 90, preserve_volume=True)
    if axis == "short":
        return flow, lambda p: p[:, 0], brentq(lambda mu: mu / np.tan(mu) - 1 / 1.5**2, 0.1, 3) ** 2
    return flow, lambda p: p[:, 1], -(brentq(lambda mu: mu / np.tanh(1.5 * mu) - 1.5, 0.1, 3) ** 2)


def held_half_disk():
    """With both ends fixed and the area kept, the lowest mode is sin 2φ."""
    walls = {"advancing": {"bottom": 110}, "receding": {"bottom": 70}}
    return flow_in([[-1.4, 1.4], [0, 1.4]], 1 / 16, **walls, preserve_volume=True), ball_at(0, 1), 3


def held_hemisphere():
    """The lowest mode that vanishes on the equator and keeps the volume is Y₂₁."""
    walls = {"advancing": {"bottom": 110}, "receding": {"bottom": 70}}
    return flow_in([[-1.4, 1.4], [0, 1.4], [0, 1.4]], 1 / 8, **walls, preserve_volume=True), ball_at(0, 1), 4


def two_half_disks(kept):
    """With one pressure, either can grow at the other's cost."""
    flow = flow_in([[-2.6, 2.6], [0, 1.4]], 1 / 16, angle=90, preserve_volume=kept)
    return flow, union(cap(90, 1, -1.3), cap(90, 1, 1.3)), 3 if kept == "each" else -1


EXACT = {
    "cylinder, L = 5": lambda: cylinder(5),
    "cylinder, L = 2": lambda: cylinder(2),
    "half disk": lambda: hemisphere([[-1.4, 1.4], [0, 1.4]], 1 / 16, 3),
    "hemisphere": lambda: hemisphere([[0, 1.4], [0, 1.4]], 1 / 16, 4, axisymmetric=True),
    "heavy above, unstable": lambda: heavy_above(0.25),
    "heavy above, stable": lambda: heavy_above(0.4),
    "heavy above, by a forcing": heavy_by_forcing,
    "short axis": lambda: chord("short"),
    "long axis": lambda: chord("long"),
    "held half disk": held_half_disk,
    "two drops, one pressure": lambda: two_half_disks(True),
    "two drops, each its own": lambda: two_half_disks("each"),
    "3D hemisphere": lambda: hemisphere([[-1.4, 1.4], [-1.4, 1.4], [0, 1.4]], 1 / 8, 4),
    "3D held hemisphere": held_hemisphere,
    "3D cylinder, L = 5": lambda: cylinder(5, 3),
    "3D cylinder, L = 2": lambda: cylinder(2, 3),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[verify] * ("3D c" in name)) for name in EXACT])
def test_eigenvalues(name, figure):
    flow, start, exact = EXACT[name]()
    found = stability(flow, start)
    figure(f"eigenvalue: {name}: {found.eigenvalue:.4f}, {abs(found.eigenvalue / exact - 1):.3%} off")
    assert found.eigenvalue == pytest.approx(exact, rel=0.05 if "3D" in name else 0.02)
    assert found.verdict == ("stable" if exact > 0 else "unstable")


def test_a_cylinder_at_plateaus_limit_is_marginal():
    assert stability(*cylinder(np.pi)[:2]).verdict == "marginal"


@pytest.mark.parametrize(("angle", "limit"), [(30, 17.8319), pytest.param(60, 214.735, marks=verify)])
@pytest.mark.parametrize("part", [0.97, 1.03])
def test_a_small_barrel_rolls_up(angle, limit, part):
    radius = brentq(lambda radius: 4 * np.pi / 3 * (radius**2 - 1) ** 1.5 - part * limit, 1, 20)
    flow = flow_in([[1, radius + 0.5], [0, radius + 2.2]], radius / 40, angle={"left": angle}, **ROUND)
    found = stability(flow, ball_at(0, radius))
    assert (found.verdict, found.azimuthal_mode) == ("stable" if part > 1 else "unstable", 1)


def between_disks(length, cell_size):
    ends = {"a": [length / 2, length], "b": [-length, -length / 2]}
    disks = {name: {"box": {"bounds": [[-1, 1], heights]}} for name, heights in ends.items()}
    return [[0, 2.5], [-length / 2 - 0.5, length / 2 + 0.5]], cell_size, disks


@pytest.mark.parametrize("part", [0.97, 1.03])
def test_a_large_pinned_bridge_bulges_at_steiners_limit(part):
    bulge = brentq(lambda b: np.pi * (2 + np.pi * b + 4 / 3 * b**2) - part * 18.3532, 0.5, 2)
    flow = flow_in(*between_disks(2, 0.04), angle={"a": 150, "b": 150}, **ROUND)
    found = stability(flow, lambda p: np.hypot(np.maximum(p[:, 0] - 1, 0) / bulge, p[:, 1]) - 1)
    assert (found.verdict, found.azimuthal_mode) == ("stable" if part < 1 else "unstable", 1)


@pytest.mark.parametrize("length", [6, 6.6])
def test_a_pinned_cylinder_is_lost_at_its_circumference(length):
    flow = flow_in(*between_disks(length, 0.06), angle={"a": 45, "b": 45}, **ROUND)
    found = stability(flow, lambda p: np.maximum(p[:, 0] - 1, np.abs(p[:, 1]) - length / 2 - 1e-9))
    assert found.eigenvalue == pytest.approx((2 * np.pi / length) ** 2 - 1, rel=0.02)


def test_the_long_axis_is_left_for_the_short_one():
    flow, start, _ = chord("long")
    state = last(flow.run(start, steady_tolerance=1e-4, leave_unstable=True))
    assert (state.status, state.stability().verdict, state.warnings) == ("steady", "stable", ())
    assert np.abs(state.interface.points[:, 0]).max() < 1e-3


def test_a_mode_that_is_not_round_cannot_be_followed():
    flow = flow_in([[1, 2], [0, 2.5]], 0.03, angle={"left": 60}, **ROUND)
    with pytest.warns(cf.CapillaryWarning, match="only a 3D run"):
        assert stability(flow, ball_at(0, 1.5), leave_unstable=True).azimuthal_mode == 1


def test_mistakes():
    flow = cf.Flow(mesh_of("disk", 0.1, radius=1), 90, 0.02)
    with pytest.raises(cf.InputError, match="needs a steady_tolerance"):
        flow.run(ball_at(0, 0.5), 1, leave_unstable=True)
    with pytest.raises(cf.InputError, match="needs an interface"):
        last(flow.run(ball_at(0, 0.5), 1)).stability()


CYLINDER = """
[domain]
shape = "rectangle"
bounds = [[0, 2.6], [0, 5]]
axisymmetric = true
cell_size = 0.08
[wall]
angle = 90
[initial]
level_set = "x - 1"
[time]
stop_when_steady = true
[physics]
preserve_volume = true
"""


def test_the_command_reports_a_saddle_and_resumes_to_leave_it(cli, tmp_path):
    case, out = jobs.write_case(tmp_path, CYLINDER), tmp_path / "out"
    outcome = cli("run", case, "--out", out)
    assert (outcome.status, "is unstable" in outcome.out, "is unstable" in outcome.err) == (0, True, True)
    exact = {"verdict": "unstable", "eigenvalue": pytest.approx((np.pi / 5) ** 2 - 1, rel=0.02), "azimuthal_mode": 0}
    assert jobs.summary(out)["stability"] == exact
    final = meshio.read(out / "final_interface.vtu")
    assert np.abs(final.point_data["mode"].ravel()) == pytest.approx(
        np.abs(np.cos(np.pi * final.points[:, 1] / 5)), abs=0.01
    )

    assert cli("run", case, "--out", out, "--resume", "--set", "time.leave_unstable=true").status == 0
    assert jobs.summary(out)["stability"]["verdict"] == "stable"
    assert jobs.history(out)["pressure"][-1] == pytest.approx(2 / cap_radius(90, 5 * np.pi, 3), rel=3e-3)
    refused = cli("check", jobs.write_case(tmp_path), "--set", "time.leave_unstable=true")
    assert (refused.status, "needs time.stop_when_steady" in refused.err) == (2, True)


ON_A_STEP = """
[domain]
shape = "box"
bounds = [[-1.3, 1.3], [0, 1.3], [-0.4, 1.3]]
cell_size = 0.13
obstacles.step = { box = { bounds = [[-2, 0.8], [-1, 2], [-1, 0]] } }
[wall]
advancing = { step = 75, default = 90 }
receding = { step = 50, default = 90 }
[initial]
level_set = "max(sqrt(x^2 + y^2 + z^2) - 0.78, -z - 1e-9)"
[time]
stop_when_steady = true
[physics]
preserve_volume = "each"
capillary_length = 2
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=verify)])
def test_ranks_find_the_same_rest_and_verdict(cli, tmp_path, ranks):
    case = jobs.write_case(tmp_path, ON_A_STEP)
    assert cli("run", case, "--out", tmp_path / "one").status == 0
    jobs.run("run", case, "--out", tmp_path / "more", ranks=ranks)
    jobs.assert_same_history(tmp_path / "more", tmp_path / "one", 1e-6)
    one, more = (jobs.summary(tmp_path / name)["stability"] for name in ("one", "more"))
    assert more == one | {"verdict": "stable", "eigenvalue": pytest.approx(one["eigenvalue"], rel=1e-5)}
