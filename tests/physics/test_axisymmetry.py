"""Bodies of revolution, against exact solutions, front tracking and the Young-Laplace ODE."""

import json

import firedrake as fd
import jobs
import numpy as np
import pytest
from cases import ball_at, interface_distance, last, mesh_of, observed_order, tracked
from matplotlib.figure import Figure
from reference import front_tracking, resting_shapes

import capillary_fem as cf

verify = pytest.mark.verify
LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4


def flow_in(width, heights, cell_size, angles=None, *step, **options):
    mesh = mesh_of("rectangle", cell_size, bounds=((0, width), heights))
    return cf.Flow(mesh, {**(angles or {}), "default": 90}, *step, axisymmetric=True, **options)


def at_rest(flow, level_set):
    state = last(flow.run(level_set, 200, steady_tolerance=2e-5))
    assert state.status == "steady"
    return state


def drop_in_ball_error(cell_size, order=2):
    start, height, radius = front_tracking.wall_drop(60, 40)
    distance = tracked(start, (1, 1), lambda x, y: 60 + 0 * x, 0.1, axisymmetric=True)
    mesh = mesh_of("disk", cell_size, radius=1, axisymmetric=True)
    state = last(
        cf.Flow(mesh, 60, cell_size / 10, order=order, axisymmetric=True).run(ball_at([0, height], radius), 0.1)
    )
    return distance(np.insert(state.interface.points, 1, 0, axis=1)).max()


def test_the_drop_in_a_ball():
    assert drop_in_ball_error(0.02) < 1e-4
    assert 1.7 < drop_in_ball_error(0.04, order=1) / drop_in_ball_error(0.02, order=1) < 2.5


@verify
def test_its_order(figure):
    errors = [drop_in_ball_error(0.04 / 2**level) for level in range(4)]
    figure(f"axisymmetric ball: {' '.join(f'{error:.1e}' for error in errors)}: {observed_order(errors):.2f}")
    assert observed_order(errors) >= 1.8


def test_measures_are_those_of_the_body():
    state = flow_in(1, (0, 1), 0.03, {BOTTOM: 60}, gravity=(0, -2)).start(ball_at(0, 0.6))
    disk = np.pi * 0.36
    assert (state.volume, state.interface_area, state.wetted_area) == pytest.approx(
        (0.4 * disk, 2 * disk, disk), rel=3e-4
    )
    assert state.energy == pytest.approx(2 * disk - 0.5 * disk + 2 * np.pi * 0.6**4 / 4, rel=3e-4)
    assert state.contact.points == pytest.approx(np.array([[0.6, 0]]), abs=1e-4)


@pytest.mark.parametrize("angle", [pytest.param(30, marks=verify), 90, pytest.param(150, marks=verify), -60])
def test_a_sessile_or_pendant_drop(angle, figure):
    """Its volume is that of the ball of radius 1, so there are 32 cells to the radius. Negative angles hang."""
    sign, angle, volume = np.sign(angle), abs(angle), 4 * np.pi / 3
    exact = resting_shapes.sessile_drop(volume, angle, 1, pendant=sign < 0)
    flow = flow_in(exact.contact_radius + 1, (0, 2), 1 / 32, {BOTTOM: angle}, preserve_volume=True, gravity=(0, -sign))
    state = at_rest(flow, ball_at(0, 2 ** (1 / 3)))
    exact = resting_shapes.sessile_drop(state.volume, angle, 1, pendant=sign < 0)
    height = state.interface.points[state.interface.points[:, 0].argmin(), 1]
    errors = height / exact.height - 1, state.pressure / (exact.apex_pressure + sign * exact.height) - 1
    figure(f"axisymmetric drop, {sign * angle:3}°: height {errors[0]:.3%}, pressure {errors[1]:.3%}")
    assert np.abs(errors).max() < 5e-4


def test_a_bridge_between_plates(figure):
    flow = flow_in(1.6, (0, 1), 1 / 32, {BOTTOM: 40, TOP: 110}, preserve_volume=True)
    state = at_rest(flow, lambda points: points[:, 0] - 1)
    exact = resting_shapes.plate_bridge(1, state.volume, 40, 110)
    error = front_tracking.distance_to_curve(state.interface.points, exact.profile).max()
    figure(f"axisymmetric bridge: shape {error:.3%}, pressure {state.pressure / exact.pressure - 1:.3%}")
    assert error < 5e-4
    assert state.pressure == pytest.approx(exact.pressure, rel=5e-4)


@verify
def test_the_rise_in_a_tube(figure):
    state = at_rest(flow_in(1, (0.5, 2.6), 1 / 32, {RIGHT: 30}, gravity=(0, -1)), lambda points: points[:, 1] - 1.2)
    error = state.interface.points[:, 1].min() / resting_shapes.tube_meniscus(1, 30, 1).rise - 1
    figure(f"axisymmetric tube: rise {error:.3%}")
    assert abs(error) < 5e-4


@verify
@pytest.mark.parametrize(("share", "falls"), [(0.97, False), (1.03, True)])
def test_the_largest_hanging_drop(share, falls):
    flow = flow_in(2.6, (-4, 0), 0.04, {TOP: 60}, preserve_volume=True, gravity=(0, -1))
    radius = np.cbrt(share * 8.004 / (np.pi * 0.5**2 * 2.5 / 3))
    for state in flow.run(ball_at([0, radius / 2], radius), steady_tolerance=1e-4):
        if has_fallen := state.interface.points[:, 1].min() < -3.5:
            break
    assert (has_fallen, state.status == "steady") == (falls, not falls)


def first_change(level_set, cell_size, width=1.8, height=1.1, **options):
    """The state in which the topology is first another."""
    states = flow_in(width, (-height, height), cell_size, **options).run(level_set, 1)
    topology = next(states).region.boundary.topology
    return next(state for state in states if state.region.boundary.topology != topology)


def dumbbell(points):
    r, z = points.T
    return r**2 - (0.6 * z**2 + 0.4) ** 2 * (1 - z**2)


@pytest.mark.parametrize(("cell_size", "limit"), [(0.02, 0.01), pytest.param(0.01, 3e-3, marks=verify)])
@pytest.mark.parametrize(
    ("name", "level_set", "time", "components"),
    [("dumbbell", dumbbell, 0.09097, 0), ("thin torus", ball_at([1, 0], 0.5), 0.13664, 0),
     ("thick torus", ball_at([1, 0], 0.7), 0.08167, 1)],
)  # fmt: skip
def test_the_time_of_a_singularity(name, level_set, time, components, cell_size, limit, figure):
    state = first_change(level_set, cell_size)
    figure(f"axisymmetric {name}, Δx = {cell_size}: time {state.time / time - 1:.2%} in {state.step} steps")
    assert (state.components, state.time) == (components, pytest.approx(time, rel=limit))


@verify
@pytest.mark.parametrize(("radius", "status"), [(0.64051, "vanished"), (0.64251, "running")])
def test_the_torus_that_parts_the_two_fates(radius, status):
    assert first_change(ball_at([1, 0], radius), 0.01, height=0.8).status == status


@pytest.mark.parametrize("radius", [0.22, 0.24])
def test_the_band_sees_a_necks_mirror_image(radius):
    """A cylinder vanishes in one step below the radius √(16h/3) = 0.231."""
    flows = [flow_in(0.6, (0, 0.1), 0.005, None, 0.01, band=band) for band in (True, False)]
    band, whole = (flow.advance(flow.start(lambda points: points[:, 0] - radius)) for flow in flows)
    assert band.status == whole.status == ("vanished" if radius < 0.23 else "running")
    assert radius < 0.23 or interface_distance(band, whole) < 1e-5


def test_level_sets_of_a_function_and_a_forcing():
    mesh = mesh_of("disk", 0.04, radius=1, axisymmetric=True)
    functions = cf.FunctionFlow(mesh, 90, 0.001, levels=[-0.5, -0.4], axisymmetric=True)
    state = last(functions.run(lambda points: -(points**2).sum(axis=1), 0.02))
    assert np.linalg.norm(state.sets[0].interface.points, axis=1) == pytest.approx(np.sqrt(0.42), abs=1e-3)
    held = last(cf.Flow(mesh, 90, forcing=4, axisymmetric=True).run(ball_at(0, 0.5), 0.05))
    assert np.linalg.norm(held.interface.points, axis=1) == pytest.approx(0.5, abs=3e-4)
    assert np.concatenate(cf.plot(held, Figure().subplots()).collections[-1].get_segments())[:, 0].min() < -0.49


def test_a_drop_pinned_on_a_round_patch():
    flow = flow_in(1, (0, 1), 0.025, {BOTTOM: lambda p: np.where(p[:, 0] < 0.5, 40.0, 120.0)}, preserve_volume=True)
    state = at_rest(flow, ball_at(0, 0.5))
    assert (state.pressure, list(state.contact.pinned)) == (pytest.approx(4, rel=1e-3), [True])


@pytest.mark.parametrize(
    ("mesh", "options", "message"),
    [
        (lambda: mesh_of("disk", 0.1, radius=1), {}, "x ≥ 0"),
        (lambda: fd.UnitCubeMesh(2, 2, 2), {}, "2D section"),
        (lambda: fd.UnitSquareMesh(4, 4), {"gravity": (1, -1)}, "along the axis"),
    ],
)
def test_refusals(mesh, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Flow(mesh(), 90, axisymmetric=True, **options)


BALL = """
[domain]
shape = "disk"
axisymmetric = true
cell_size = 0.06
[wall]
angle = "70 + 10*y"
[initial]
set.cap = { at = [0.0, -1.0], volume = 0.5 }
[time]
end = 0.05
[physics]
preserve_volume = true
"""


@pytest.mark.parametrize(
    ("shape", "volume", "curvature"),
    [([], 4 / 3, 1), (["domain.shape=ellipse", "domain.semi_axes=[0.8, 1]"], 0.64 * 4 / 3, 0.8),
     (["domain.shape=stadium", "domain.radius=1", "domain.length=1"], 4 / 3 + 0.5 + np.pi / 2, 0)],
)  # fmt: skip
def test_check_describes_the_body(cli, tmp_path, shape, volume, curvature):
    report = json.loads(cli("check", jobs.write_case(tmp_path, BALL), "--json", "--set", "wall.angle=70", *shape).out)
    assert report["volume"] == pytest.approx(np.pi * volume, rel=2e-3)
    assert report["theorem"]["applies"]
    assert report["theorem"]["least_curvature"] == pytest.approx(curvature, abs=0.02)


@pytest.mark.verify
def test_a_run_resumes_on_two_ranks(cli, tmp_path):
    case = jobs.write_case(tmp_path, BALL)
    assert cli("run", case, "--out", "whole").status == 0
    assert jobs.history("whole")["volume"] == pytest.approx(0.5, rel=1e-3)
    assert jobs.history("whole")["contact_angle"] == pytest.approx(jobs.history("whole")["prescribed_angle"], abs=0.5)
    cli("run", case, "--out", "parts", "--set", "limits.steps=2")
    jobs.run("run", case, "--out", "parts", "--resume", ranks=2)
    jobs.assert_same_run("parts", "whole", 1e-6)
    assert cli("plot", "parts").status == 0


@pytest.mark.parametrize(
    "tables",
    [
        'exact = {solution = "sphere", center = [0, 0], radius = 0.7}\nwall.angle = 90\ntime.end = 0.05',
        'exact = {solution = "bowl", height = 0.4}\nwall.angle = {right = 60, default = 90}\ntime.end = 0.1',
        'exact.solution = "cap"\nwall.angle = {bottom = 110, default = 90}\nphysics.preserve_volume = true\n'
        'initial.level_set = "hypot(x, y) - 0.6"\ntime = {stop_when_steady = true, steady_tolerance = 1e-5}',
    ],
    ids=["sphere", "bowl", "cap"],
)
def test_studies_against_exact_solutions(cli, tmp_path, tables):
    domain = 'domain = {shape = "rectangle", bounds = [[-1, 1], [0, 1.2]], axisymmetric = true, cell_size = 0.08}\n'
    outcome = cli("study", jobs.write_case(tmp_path, domain + tables), "--out", "out", "--levels", 3)
    assert outcome.status == 0, outcome.err
    rows = jobs.table("out/study.csv")
    assert observed_order([float(row["error"]) for row in rows]) > 1.5
    assert max(float(rows[-1][name]) for name in ("error", "volume_error")) < 3e-4
