"""Continuation in the inlet's pressure, against throats' closed forms and the reference of circular arcs."""

import tomllib

import jobs
import numpy as np
import pytest
from packs import case_text, random_pack
from reference.disk_packs import admissible, drain, saturation_error

import capillary_fem as cf

THROAT = """
[domain]
shape = "rectangle"
bounds = [[0, 4], [0, 3]]
cell_size = 0.125
[domain.obstacles]
low = { ball = { center = [2, 0], radius = 1 } }
high = { ball = { center = [2, 3], radius = 1 } }
[wall]
angle = 130
inlet = ["left"]
outlet = ["right"]
"""


def burst_pressure(degrees):
    """Between unit disks whose centres are 3 apart, for the angle in the invading phase."""
    angle = np.radians(degrees)
    return 1 / (np.sqrt(1.5**2 - np.sin(angle) ** 2) + np.cos(angle))


def follow(case, out, *pressures):
    return cf.run_continuation(case, out, vary={"physics.pressure": pressures})


def breakthrough(results):
    return next(event["value"] for event in results.summary["events"] if event["kind"] == "breakthrough")


def test_a_throat_bursts_into_the_breakthrough(tmp_path, figure):
    results = follow(tomllib.loads(THROAT), tmp_path, 1.4, 1.6)
    error = breakthrough(results) / burst_pressure(130) - 1
    figure(f"breakthrough of a throat of eight cells: {error:.2%}")
    assert abs(error) < 0.01 and results.summary["warnings"] == []
    table = results.continuation
    np.testing.assert_allclose(table["pressure"], table["value"])
    assert table["saturation"][0] < 0.6 < 0.95 < table["saturation"][-1]
    assert (tmp_path / "invasion.png").exists()


@pytest.mark.verify
@pytest.mark.parametrize(
    ("wall", "start", "degrees"),
    [
        ({"advancing": 150, "receding": 100}, None, 150),
        ({"angle": {"low": 110, "high": 110, "default": 140, "left": 20}}, None, 110),
        ({"angle": 50}, -1, 130),
        ({"advancing": 80, "receding": 40}, -1, 140),
    ],
)
def test_the_angle_that_counts_is_that_of_the_advancing_phase(tmp_path, wall, start, degrees):
    """From a saturated start, the other phase comes in from the outlet."""
    case, exact = tomllib.loads(THROAT), burst_pressure(degrees) * (start or 1)
    case["wall"] = wall | {"inlet": "left", "outlet": "right"}
    case |= {"initial": {"level_set": start}} if start else {}
    (event, *_) = follow(case, tmp_path, 0.9 * exact, 1.05 * exact).summary["events"]
    assert event["value"] == pytest.approx(exact, rel=0.01)


@pytest.mark.verify
@pytest.mark.parametrize(("seed", "angle"), [(3, 110), (0, 170)])
def test_a_pack_breaks_through_as_the_reference_does(tmp_path, figure, seed, angle):
    pack = random_pack(seed)
    outcomes = admissible(pack, angle)
    exact = outcomes[0].breakthrough_pressure
    case = tomllib.loads(case_text(pack, angle, outcomes[0].narrowest_throat / 8))
    results = follow(case, tmp_path, 0.95 * exact, 1.02 * exact)
    table, found = results.continuation, breakthrough(results)
    missed = saturation_error(outcomes, table["saturation"][table["value"] < found][-1])
    figure(f"pack {seed} at {angle}°: breakthrough {found / exact - 1:.2%}, saturation {missed:.4f}")
    assert found == pytest.approx(exact, rel=0.01) and abs(missed) < 0.02


@pytest.mark.verify
@pytest.mark.parametrize("share", [0.965, 0.975, 0.99])
def test_a_start_just_below_the_breakthrough_does_not_leap_it(tmp_path, share):
    exact = drain(pack := random_pack(1, 12), 140).breakthrough_pressure
    results = follow(tomllib.loads(case_text(pack, 140, 0.2)), tmp_path, share * exact, 1.05 * exact)
    assert breakthrough(results) == pytest.approx(exact, rel=0.01)


@pytest.mark.verify
def test_a_stop_and_two_ranks_change_nothing(tmp_path):
    case = jobs.write_case(tmp_path, case_text(random_pack(1, 12), 140, 0.2))
    whole = follow(case, tmp_path / "one", 1.18, 1.24)
    arguments = "continuation", case, "--vary", "physics.pressure=1.18,1.24", "--out", tmp_path / "two"
    process = jobs.start(*arguments, ranks=2)
    jobs.wait_for_rows(process, tmp_path / "two", int((whole.continuation["trapped_other"] == 0).sum()) + 1)
    jobs.kill_all(process, 15)
    jobs.finish(process)
    assert len(cf.open_results(tmp_path / "two").pockets["pocket"])
    jobs.run(*arguments, "--resume")
    parts = cf.open_results(tmp_path / "two")
    assert breakthrough(parts) == pytest.approx(breakthrough(whole), rel=2e-3)
    for name in ("saturation", "trapped_other"):
        assert parts.continuation[name][-1] == pytest.approx(whole.continuation[name][-1], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ('wall.outlet=["top"]', "touches wall.inlet"),
        ('wall.outlet=["rigth"]', "wall.outlet"),
        ("physics.preserve_volume=true", "cannot be used with wall.inlet"),
        ("domain.obstacles.high.ball.radius=2.2", "no path from the inlet to the outlet"),
    ],
)
def test_mistakes_are_refused(cli, tmp_path, change, words):
    jobs.write_case(tmp_path, THROAT.replace("[0, 4]", "[-1, 5]").replace("0.125", "0.4"))
    outcome = cli("check", "case.toml", "--set", change)
    assert outcome.status == 2 and words in outcome.err


def test_a_flow_needs_a_path_too():
    mesh, patches = cf.shape_mesh(
        "rectangle", 0.3, bounds=[[0, 4], [0, 1]], obstacles={"plug": {"ball": {"center": [2, 0.5], "radius": 0.8}}}
    )
    with pytest.raises(cf.InputError, match="no path from the inlet"):
        cf.Flow(mesh, 120, inlet=patches["left"], outlet=patches["right"]).start()
