"""Corrections are local, each has a switch, and without them a step is the paper's."""

import numpy as np
import pytest
from cases import PROBLEMS, ball_at, last, mesh_of, observed_order, wall_drop
from jobs import history, write_case

import capillary_fem as cf
from capillary_fem.corrections.switches import Corrections

pytestmark = pytest.mark.filterwarnings("ignore::capillary_fem.errors.CapillaryWarning")


def union(*sets):
    return lambda points: np.min([each(points) for each in sets], axis=0)


def error_below(flow, start, end, distance, height):
    """Of the interface below this height, and the numbers of pieces that the set had."""
    states = list(flow.run(start, end))
    points = states[-1].interface.points
    return np.abs(distance(points[points[:, 1] < height])).max(), {state.components for state in states}


@pytest.mark.parametrize(
    "others",
    [[((-0.55, 0.35), 0.15), ((-0.1, 0.35), 0.2), ((0.45, 0.35), 0.27)], [((-0.3, 0.4), 0.28), ((0.3, 0.4), 0.28)]],
    ids=["vanish", "merge"],
)
def test_drops_far_away_do_not_change_the_error(others):
    drop = wall_drop(60, 40, 0.06)
    flow = cf.Flow(drop.mesh(0.04), 60, 0.003, order=2)
    alone, _ = error_below(flow, drop.level_set, 0.06, drop.distance, -0.1)
    start = union(drop.level_set, *(ball_at(*each) for each in others))
    error, counts = error_below(flow, start, 0.06, drop.distance, -0.1)
    assert len(counts) > 1
    assert error == pytest.approx(alone, rel=0.1)


@pytest.mark.parametrize(
    "others", [[(-0.5, 0.12), (0, 0.17), (0.48, 0.22)], [(-0.23, 0.21), (0.23, 0.21)]], ids=["vanish", "merge"]
)
def test_nor_do_drops_behind_a_wall_one_cell_thick(others):
    """A half disk hangs below a plate, and keeps R² = R₀² − 2t."""
    plate = {"plate": {"box": {"bounds": [[-0.8, 0.8], [0, 0.03]]}}}
    mesh, _ = cf.shape_mesh("rectangle", 0.03, bounds=((-0.9, 0.9), (-0.7, 0.4)), obstacles=plate)
    flow, exact = cf.Flow(mesh, 90, 0.002, order=2), ball_at(0, np.sqrt(0.25 - 0.08))

    def below(points):
        return np.maximum(ball_at(0, 0.5)(points), points[:, 1] - 0.015)

    def above(points):
        return np.maximum(union(*(ball_at((x, 0.03), radius) for x, radius in others))(points), 0.015 - points[:, 1])

    alone, _ = error_below(flow, below, 0.04, exact, 0.015)
    error, counts = error_below(flow, union(below, above), 0.04, exact, 0.015)
    assert len(counts) > 1
    assert error == pytest.approx(alone, rel=0.1)


def test_without_corrections_a_step_is_the_minimiser_for_the_distance():
    mesh = mesh_of("disk", 0.08, radius=1)
    flow = cf.Flow(mesh, 60, 0.01, corrections=False, band=False)
    start = flow.start(ball_at([0, -1], 0.7))
    w = cf.minimise(mesh, start.signed_distance(), 60, 0.01).w
    np.testing.assert_allclose(flow.advance(start).level_set.dat.data_ro, w.dat.data_ro, atol=1e-5)


def test_the_papers_scheme_converges():
    errors = [PROBLEMS["drop-120"].solve(0.08 / 2**level, 5 * 2**level, corrections=False)[0] for level in range(3)]
    assert observed_order(errors) > 0.7
    assert errors[-1] < 5e-3


def test_adaptive_steps_without_corrections_have_order_1_and_come_to_rest():
    flow = cf.Flow(mesh_of("disk", 0.06, radius=1), 90, preserve_volume=True, corrections=False)
    state = last(flow.run(lambda points: np.hypot(1.2 * points[:, 0], points[:, 1]) - 0.5, steady_tolerance=1e-4))
    assert (state.stepper.order, state.status) == (1, "steady")
    assert state.pressure == pytest.approx(np.sqrt(1.2) / 0.5, rel=2e-3)


@pytest.mark.parametrize("name", ["extension", "level_set_angles"])
def test_order_2_needs_these(name):
    errors = [PROBLEMS["drop-60"].solve(0.04, 20, order=2, corrections={name: is_on})[0] for is_on in (True, False)]
    assert errors[1] > 1.5 * errors[0]


@pytest.mark.parametrize(("given", "message"), [({"pining": False}, "pinning"), ("no", "True or False")])
def test_a_wrong_switch_is_refused(given, message):
    with pytest.raises(cf.InputError, match=message):
        Corrections.of(given)


def test_a_case_file_takes_the_switches(cli, tmp_path):
    case = write_case(tmp_path)
    assert cli("run", case, "--out", "all").status == 0
    assert cli("run", case, "--out", "none", "--set", "scheme.corrections=false").status == 0
    assert cli("run", case, "--out", "one", "--set", "scheme.corrections.extension=false").status == 0
    assert len({history(tmp_path / name)["volume"][-1] for name in ("all", "none", "one")}) == 3
    outcome = cli("check", case, "--set", "scheme.corrections.pining=false")
    assert (outcome.status, "scheme.corrections" in outcome.err, "pinning" in outcome.err) == (2, True, True)
