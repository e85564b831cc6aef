"""Each demo runs as its comment says, draws its result, and gives the number that theory does."""

import re
import runpy
import sys

import meshio
import nbclient
import nbformat
import numpy as np
import pytest
from caps import cap_radius, cap_volume
from cases import PROBLEMS, meridian, soliton, wall_drop
from jobs import ROOT, final_points, frames, history, run_python, summary, table
from PIL import Image
from reference import front_tracking, resting_shapes, young_laplace
from scipy.integrate import solve_ivp

import capillary_fem as cf

DEMOS = ROOT / "demos"


@pytest.fixture
def demo(cli, tmp_path, request):
    """The result folder of the demo that the test is named after."""
    outcome = cli("run", DEMOS / f"{request.node.name.removeprefix('test_')}.toml", "--out", "out")
    assert outcome.status == 0, outcome.err
    assert outcome.err == ""
    assert (tmp_path / "out" / "flow.png").read_bytes().startswith(b"\x89PNG")
    return tmp_path / "out"


@pytest.fixture
def curve(cli, tmp_path, request):
    """The results of the continuation that the demo's comment gives."""
    case = DEMOS / f"{request.node.name.removeprefix('test_')}.toml"
    outcome = cli(
        "continuation", case, "--out", "out", "--vary", re.findall(r"--vary (\S+)", case.read_text("utf-8"))[0]
    )
    assert (outcome.status, outcome.err) == (0, "")
    return cf.open_results(tmp_path / "out")


@pytest.fixture
def tutorial(tmp_path, request, monkeypatch):
    """The variables of the script that the test is named after."""
    monkeypatch.setattr(sys, "argv", ["demo", str(tmp_path)])
    variables = runpy.run_path(str(DEMOS / f"{request.node.name.removeprefix('test_')}.py"))
    assert (tmp_path / "picture.png").stat().st_size > 10_000
    return variables


def test_scheme_on_a_curved_wall(tutorial):
    assert wall_drop(60, 40, 0.25).error(tutorial["states"][-1]) < 0.025  # first order, and near extinction
    assert tutorial["lost"] == pytest.approx(tutorial["expected"], rel=0.03)


@pytest.mark.verify
def test_orders_of_convergence(tutorial):
    studies = tutorial["studies"]
    assert [studies[order]["order"][-1] for order in (1, 2)] == pytest.approx([1, 2], abs=0.3)
    assert tutorial["estimate"] == pytest.approx(studies[1]["error"][-1], rel=0.3)


def test_resting_drop(tutorial):
    rest, stability = tutorial["rest"], tutorial["stability"]
    assert (rest.status, stability.verdict) == ("steady", "stable")
    assert rest.pressure == pytest.approx(1 / cap_radius(120, rest.volume), rel=1e-3)
    assert stability.eigenvalue == pytest.approx(tutorial["eigenvalue"], rel=5e-3)


@pytest.mark.verify
def test_critical_tilt(curve):
    assert curve.summary["events"] == [{"value": pytest.approx(39.15, abs=0.1), "kind": "slides"}]


@pytest.mark.verify
def test_force_against_distance(curve):
    newtons = resting_shapes.sphere_bridge(1, 0.1, 0.1, 20).force * 0.072e-3
    assert curve.continuation["force_lower_y_N"][0] == pytest.approx(newtons, rel=3e-3)
    assert curve.summary["events"][0]["kind"] == "splits"


@pytest.mark.verify
def test_cassie_pressure(curve):
    assert curve.summary["events"] == [{"value": pytest.approx(0.048864, rel=0.01), "kind": "bursts"}]


@pytest.mark.verify
def test_drainage_loop(curve):
    table, pockets = curve.continuation, curve.pockets
    assert "breakthrough" in [event["kind"] for event in curve.summary["events"]]
    assert set(pockets["phase"]) == {"set", "other"}
    assert table["saturation"][-1] > 0.02 and table["trapped_set"][-1] > 0.95 * table["volume"][-1]
    back = table["value"].argmax()
    assert table["saturation"][back:][table["value"][back:] < 0.5][0] > table["saturation"][0] + 0.3
    for number in np.unique(pockets["pocket"]):
        volumes = pockets["volume"][pockets["pocket"] == number]
        assert np.ptp(volumes) < 1e-9 * volumes[0]


@pytest.mark.verify
def test_invasion_at_two_angles(tutorial):
    runs = tutorial["runs"].values()
    dry, wet = (next(each["value"] for each in run.summary["events"] if each["kind"] == "breakthrough") for run in runs)
    trapped = [run.continuation["trapped_other"][-1] for run in runs]
    assert dry > 2 * wet and trapped[0] > trapped[1]


def test_every_demo_has_a_test():
    assert {f"test_{path.stem}" for path in DEMOS.glob("*.*") if path.suffix not in (".md", ".png")} <= set(globals())


def test_make_grains_image():
    pores = runpy.run_path(str(DEMOS / "make_grains_image.py"))["pores"]()
    np.testing.assert_array_equal(np.asarray(Image.open(DEMOS / "grains.png")) > 0, pores)


def test_drop_in_disk(demo):
    assert wall_drop(60, 40, 0.25).distance(final_points(demo)).max() < 6e-4


def test_varying_angle_in_ellipse(demo):
    assert PROBLEMS["ellipse"].distance(final_points(demo)).max() < 4e-4


def test_soliton(demo):
    assert np.abs(soliton(135, end=1).distance(final_points(demo) - [0, 0.2])).max() < 1e-4


@pytest.mark.verify
def test_strip_with_two_angles(demo):
    x, y = final_points(demo).T
    assert np.abs(y - x).max() < 0.01


def test_drop_in_ball(demo):
    assert PROBLEMS["ball"].distance(final_points(demo)).max() < 3e-3


def test_dumbbell_pinching_off(demo):
    components = history(demo)["components"]
    assert list(components[np.diff(components, prepend=-1) != 0]) in ([1, 2, 0], [1, 2, 1, 0])
    assert summary(demo)["status"] == "vanished"
    assert summary(demo)["time"] == pytest.approx(0.4**2 / 4, abs=0.005)


@pytest.mark.verify
def test_drop_on_wetting_gradient(demo):
    """A nearly circular cap moves at U, with U ∫ n_x² ds = cos θ_front − cos θ_back, and ∫ n_x² ds = area / R."""

    def speed(_, x):
        theta = np.arccos(0.25 * x)
        radius = np.sqrt(0.4 / (theta - np.sin(theta) * np.cos(theta)))
        return 0.25 * 2 * radius * np.sin(theta) * radius / 0.4

    travelled = solve_ivp(speed, (0, 6), [-1.0], rtol=1e-8).y[0, -1] + 1
    contacts = [float(row["x"]) for row in table(demo / "contact.csv")[-2:]]
    assert np.mean(contacts) + 1 == pytest.approx(travelled, rel=0.03)


@pytest.mark.verify
def test_liquid_bridge(demo):
    """The axial force 2π r sin ψ − π r² p is the same through the waist and at the plates."""
    radii, pressure = meridian(final_points(demo))[:, 0], history(demo)["pressure"][-1]
    heights = np.abs(final_points(demo)[:, 2])
    waist, foot = radii[heights < 0.02].mean(), radii[heights > 0.4 - 1e-9].mean()
    assert summary(demo)["status"] == "steady"
    assert 2 * waist - waist**2 * pressure == pytest.approx(
        2 * foot * np.sin(np.pi / 3) - foot**2 * pressure, rel=0.005
    )


@pytest.mark.verify
def test_meniscus_under_gravity(demo):
    profile = young_laplace.meniscus(50, 1 / 0.7**2, 0.8 * np.pi, -0.7)
    error = front_tracking.distance_to_curve(meridian(final_points(demo)), profile).max()
    assert summary(demo)["status"] == "steady"
    assert error < 0.005 * np.ptp(profile[:, 1])


def test_level_sets_of_a_function(demo):
    time, file = frames(demo / "field.pvd")[-1]
    field = meshio.read(file)
    squares = ((field.points - [0, -0.3, 0]) ** 2).sum(axis=1)
    ring = (squares > 0.05) & (squares < 0.13)
    assert np.abs(field.point_data["u"] - (1 - squares - 2 * time))[ring].max() < 0.02


@pytest.mark.verify
def test_refinement_study(cli, tmp_path):
    assert cli("study", DEMOS / "refinement_study.toml", "--out", "out", "--levels", 4).status == 0
    rows = table(tmp_path / "out" / "study.csv")
    assert all(1.7 < float(row["order"]) < 2.6 for row in rows[1:])
    assert float(rows[-1]["error"]) < 1e-4


@pytest.mark.verify
def test_study_of_a_function(cli, tmp_path):
    assert "theorem applies" in cli("check", DEMOS / "study_of_a_function.toml").out
    outcome = cli("study", DEMOS / "study_of_a_function.toml", "--out", "out", "--levels", 4)
    assert (outcome.status, outcome.err) == (0, "")
    assert [float(row["order"]) for row in table(tmp_path / "out" / "study.csv")[2:]] == pytest.approx([1, 1], abs=0.3)


def test_own_mesh(demo):
    assert summary(demo)["status"] == "steady"
    assert history(demo)["pressure"][-1] == pytest.approx(-2 * np.cos(np.radians(120)) / 0.6, rel=0.005)


def test_flow_from_python(tmp_path):
    printed = run_python(DEMOS / "flow_from_python.py", tmp_path / "corner.png")
    assert float(printed.split()[-1]) == pytest.approx(np.pi / 2, rel=1e-3)
    assert (tmp_path / "corner.png").stat().st_size > 10_000


def test_drop_in_a_notebook(tmp_path):
    notebook = nbformat.read(DEMOS / "drop_in_a_notebook.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=200)
    status, product = notebook.cells[-1].outputs[-1].text.split()
    assert (status, float(product)) == ("steady", pytest.approx(1, abs=2e-3))
    assert any("image/png" in output.get("data", {}) for output in notebook.cells[3].outputs)


def test_pendant_drop(demo):
    assert summary(demo)["status"] == "steady"
    assert -final_points(demo)[:, 1].min() == pytest.approx(
        resting_shapes.sessile_drop(7.2, 60, 1, True).height, rel=2e-3
    )
    body = meshio.read(demo / "revolved_interface.vtu")
    corners = body.points[body.cells_dict["triangle"]]
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(7.2, rel=3e-3)
    assert (demo / "view.png").exists()


def test_rise_in_a_tube(demo):
    assert final_points(demo)[:, 1].min() == pytest.approx(resting_shapes.tube_meniscus(0.8, 40, 1).rise, rel=5e-4)


def last_forces(folder):
    forces = cf.open_results(folder).forces
    rows = forces["step"] == forces["step"][-1]
    return dict(
        zip(forces["patch"][rows], np.column_stack([forces[f"force_{axis}"][rows] for axis in "xyz"]), strict=True)
    )


def test_drop_on_a_slope(demo):
    contact = cf.open_results(demo).contact
    rows = contact["step"] == contact["step"][-1]
    assert np.hypot(contact["x"], contact["y"])[rows] == pytest.approx(1, abs=5e-3)
    assert contact["pinned"][rows].mean() > 0.95
    weight = 2 * np.pi / 3 / 1.2**2 * np.array([1, 0, -1]) / np.sqrt(2)
    assert last_forces(demo)["bottom"] == pytest.approx(weight, abs=0.01)


def test_evaporation_loop(demo):
    rows = history(demo)
    feet, angles = np.sqrt(rows["wetted_area"] / np.pi), rows["contact_angle"]
    assert (angles.min(), angles.max()) == pytest.approx((60, 100), abs=0.5)
    assert feet.min() == pytest.approx(cap_radius(60, 0.2 * cap_volume(100, 1, 3), 3) * np.sin(np.pi / 3), rel=0.02)
    is_between = (angles > 62) & (angles < 98)
    assert np.abs(np.diff(feet))[is_between[1:] & is_between[:-1]].max() < 1e-4


@pytest.mark.verify
def test_drops_coalescing(demo):
    drops = cf.open_results(demo).drops
    first, rows = drops["volume"][:4], drops["step"] == drops["step"][-1]
    volumes = np.array([first[0], first[1:].sum()])
    assert drops["volume"][rows] == pytest.approx(volumes, rel=1e-9)
    assert drops["pressure"][rows] == pytest.approx(1 / cap_radius(60, volumes), rel=3e-3)


@pytest.mark.verify
def test_drop_on_a_fibre(demo):
    """The axial force is the same at the equator and on the fibre."""
    equator = np.hypot(*final_points(demo)[:, 1:].T).max()
    pressure = 2 * (equator - 0.2 * np.cos(np.radians(40))) / (equator**2 - 0.2**2)
    assert history(demo)["pressure"][-1] == pytest.approx(pressure, rel=0.02)


@pytest.mark.verify
def test_drop_on_pillars(demo):
    loads = {patch: force[2] for patch, force in last_forces(demo).items() if force.any()}
    assert set(loads) == {"p22", "p23", "p32", "p33"}
    assert list(loads.values()) == pytest.approx([np.mean(list(loads.values()))] * 4, abs=0.06)
    assert final_points(demo)[:, 2].min() > -0.15


@pytest.mark.verify
def test_faceted_flow_in_a_disk(demo):
    """The area falls by the length of the Wulff shape's boundary between the two points that obey Young's law."""
    results, turns = cf.open_results(demo), np.radians(np.linspace(-90, 270, 36001))
    sector = (turns % (np.pi / 3)) - np.pi / 6
    outline = np.column_stack([np.cos(turns), np.sin(turns)]) / np.cos(sector)[:, None]
    lengths = np.r_[0, np.linalg.norm(np.diff(outline, axis=0), axis=1).cumsum()]
    contact, rates = results.contact, []
    for step in results.history["step"]:
        ends = np.column_stack([contact[axis][contact["step"] == step] for axis in "xy"])
        right = ends[ends[:, 0].argmax()]
        start = np.flatnonzero(np.diff(outline @ right > -np.cos(np.radians(110))))
        rates.append(lengths[-1] - 2 * lengths[start[outline[start] @ [-right[1], right[0]] > 0][0]])
    lost = results.history["volume"][0] - results.history["volume"][-1]
    assert lost == pytest.approx(np.trapezoid(rates, results.history["time"]), rel=0.02)


@pytest.mark.verify
def test_crystal_on_a_sphere(demo):
    """By Wulff's theorem, a facet of energy 1 is at 2 / pressure from the centre."""
    assert summary(demo)["status"] == "steady"
    assert final_points(demo)[:, :2].max(axis=0) == pytest.approx(2 / history(demo)["pressure"][-1], rel=0.03)
