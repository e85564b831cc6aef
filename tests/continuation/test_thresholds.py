"""Each threshold is one case and one command, with the default settings, against a value from outside the product."""

import numpy as np
import pytest
from caps import cap_volume, cosine
from reference import resting_shapes
from scipy.optimize import brentq

import capillary_fem as cf

verify = pytest.mark.verify


@pytest.fixture
def follow(tmp_path):
    def run(bounds, cell_size, wall, start, physics, vary, obstacles=None, **domain):
        shape = {"shape": "rectangle" if len(bounds) == 2 else "box", "bounds": bounds, "cell_size": cell_size}
        case = {
            "parameters": {key: values[0] for key, values in vary.items() if "." not in key},
            "domain": shape | domain | {"obstacles": obstacles},
            "wall": {key: each | {"default": 90} if isinstance(each, dict) else each for key, each in wall.items()},
            "initial": {"level_set": start} if isinstance(start, str) else {"set": start},
            "physics": physics,
            "output": {"field": "none"},
        }
        return cf.run_continuation(case, tmp_path / "out", vary=vary)

    return run


@pytest.fixture
def first_event(figure, request):
    def check(results, kind, exact, allowed):
        event = results.summary["events"][0]
        error, rows = event["value"] / exact - 1, len(results.continuation["value"])
        figure(f"threshold: {request.node.name}: {event['kind']} at {event['value']:.5g}, {error:.3%}, {rows} states")
        assert event["kind"] == kind
        assert abs(error) < allowed

    return check


KEPT, ROUND = {"preserve_volume": True}, {"axisymmetric": True}
WINDOW = {"advancing": {"bottom": 95}, "receding": {"bottom": 70}}
TILTED = ["sin(tilt*pi/180)", "-cos(tilt*pi/180)"]


@pytest.mark.parametrize(
    "mesh", [{}, pytest.param({"far_cell_size": 0.32}, marks=verify)], ids=["uniform", "following"]
)
def test_the_critical_tilt(follow, first_event, mesh):
    physics = KEPT | {"capillary_length": 2.712, "gravity_direction": TILTED}
    results = follow(
        [[-3, 9], [0, 2.6]], 0.08, WINDOW, {"cap": {"at": [0, 0], "volume": 5}}, physics, {"tilt": [0, 60]}, **mesh
    )
    exact = np.degrees(np.arcsin((cosine(70) - cosine(95)) * 2.712**2 / 5))
    first_event(results, "slides", exact, 0.1 / exact)
    table = results.continuation
    assert (results.summary["status"], len(results.summary["events"])) == ("finished", 1)
    assert table["force_bottom_x"] == pytest.approx(5 / 2.712**2 * np.sin(np.radians(table["value"])), abs=2e-3)


@verify
def test_the_critical_tilt_in_3d(follow, first_event):
    physics = KEPT | {"capillary_length": 1.2, "gravity_direction": [TILTED[0], 0, TILTED[1]]}
    bounds = [[-1.5, 4], [0, 1.5], [0, 1.3]]
    results = follow(
        bounds, 0.1, WINDOW, "sqrt(x^2 + y^2 + (z + 0.13)^2) - 1.07", physics, {"tilt": [0, 80]}, far_cell_size=0.4
    )
    contact, volume = results.contact, results.continuation["volume"][-1]
    half_width = contact["y"][contact["step"] == contact["step"].max()].max()
    sine = half_width * (cosine(70) - cosine(95)) * 1.2**2 / volume
    first_event(results, "slides", np.degrees(np.arcsin(sine)), 0.05)


@verify
@pytest.mark.parametrize("angle", [20, 40])
def test_a_bridge_between_spheres(follow, first_event, figure, angle):
    """At 20° it breaks at the fold. At 40° it drains to one sphere, 3% before the symmetric bridges end."""
    grains = {
        name: {"ball": {"center": [0, f"{sign}(1 + gap/2)"], "radius": 1}}
        for name, sign in (("top_grain", ""), ("low_grain", "-"))
    }
    wall, physics = {"angle": dict.fromkeys(grains, angle)}, KEPT | {"volume": 0.1}
    results = follow([[0, 0.9], [-0.7, 0.7]], 0.015, wall, "x - 0.45", physics, {"gap": [0.1, 0.7]}, grains, **ROUND)
    first_event(results, "splits", resting_shapes.sphere_bridge_rupture(1, 0.1, angle), 5e-3)
    assert len(results.summary["events"]) == 1
    table = results.continuation
    gaps, forces = (table[name][table["branch"] == 0] for name in ("value", "force_low_grain_y"))
    rows = gaps < 0.99 * gaps.max()  # at the fold, the force's slope is infinite
    errors = forces[rows] / [resting_shapes.sphere_bridge(1, gap, 0.1, angle).force for gap in gaps[rows]] - 1
    figure(f"threshold: bridge between spheres at {angle}°: force within {np.abs(errors).max():.3%}")
    assert np.abs(errors).max() < 3e-3


@verify
def test_a_bridge_between_a_sphere_and_a_plate(follow, first_event):
    sphere, start = (
        {"sphere": {"ball": {"center": [0, "2 + gap"], "radius": 2}}},
        {"cap": {"at": [0, 0], "volume": 0.5}},
    )
    wall = {"angle": {"bottom": 40, "sphere": 40}}
    results = follow(
        [[0, 2.2], [0, 1.8]], 0.015, wall, start, KEPT, {"gap": [0.3, 1]}, sphere, far_cell_size=0.06, **ROUND
    )
    first_event(results, "splits", resting_shapes.sphere_on_plate_rupture(2, 0.5, 40), 5e-3)


@verify
def test_the_largest_hanging_drop(follow, first_event):
    physics = KEPT | {"capillary_length": 1, "gravity_direction": [0, 1]}
    start, vary = {"cap": {"at": [0, 0], "volume": 3}}, {"physics.volume": [3, 9]}
    results = follow([[0, 2.6], [0, 6]], 0.05, {"angle": {"bottom": 60}}, start, physics, vary, **ROUND)
    event = results.summary["events"][0]
    first_event(results, event["kind"], resting_shapes.largest_pendant_volume(60), 5e-3)
    assert event["kind"] in ("splits", "attaches")


@verify
def test_a_ring_shaped_throat(follow, first_event):
    ring = {"ring": {"ball": {"center": [0.6, 0], "radius": 0.3}}}
    results = follow(
        [[0, 0.6], [-0.5, 0.7]],
        0.02,
        {"angle": {"ring": 120}},
        "y + 0.1",
        {},
        {"physics.forcing": [3, 6]},
        ring,
        **ROUND,
    )
    first_event(results, "bursts", 2 / (np.sqrt(0.6**2 - (0.3 * cosine(30)) ** 2) + 0.3 * cosine(120)), 5e-3)


@verify
def test_a_stop_valve(follow, first_event):
    walls = {"a": {"box": {"bounds": [[-0.5, 0], [0.2, 0.8]]}}, "b": {"box": {"bounds": [[-0.5, 0], [-0.8, -0.2]]}}}
    results = follow(
        [[-0.4, 0.6], [-0.7, 0.7]],
        0.015,
        {"angle": {"a": 60, "b": 60}},
        "x + 0.05",
        {},
        {"physics.forcing": [0, 6]},
        walls,
    )
    first_event(results, "bursts", 5 * cosine(30), 0.01)


@verify
def test_cassies_pressure(follow, first_event):
    pillar = {"pillar": {"cylinder": {"start": [0, 0, -12], "end": [0, 0, 0], "radius": 5}}}
    bounds, vary = [[0, 10], [0, 10], [-5, 3]], {"physics.forcing": [0.01, 0.07]}
    results = follow(bounds, 0.6, {"angle": {"pillar": 120}}, "-0.1 - z", {}, vary, pillar)
    first_event(results, "bursts", -2 * np.pi * 5 * cosine(120) / (400 - 25 * np.pi), 0.01)


@pytest.mark.filterwarnings("ignore:the resting state is unstable")
@pytest.mark.parametrize("kind", ["volume", pytest.param("length", marks=verify)])
def test_plateaus_limit(follow, first_event, kind):
    """A cylinder between plates at 90° is lost at the length π R."""
    if kind == "volume":
        results = follow([[0, 2.2], [0, 3]], 0.08, {"angle": 90}, "x - 1.2", KEPT, {"physics.volume": [13, 8]}, **ROUND)
        first_event(results, "detaches", 27 / np.pi, 0.01)
    else:
        results = follow([[0, 2.4], [0, "length"]], 0.06, {"angle": 90}, "x - 1", KEPT, {"length": [2, 3]}, **ROUND)
        first_event(results, "detaches", np.cbrt(2 * np.pi**2), 0.01)


@verify
def test_the_barrels_limit(follow, first_event):
    with pytest.warns(cf.CapillaryWarning, match="not round"):
        results = follow(
            [[1, 2.8], [0, 4.5]],
            0.04,
            {"angle": {"left": 30}},
            "hypot(x, y) - 2",
            KEPT,
            {"physics.volume": [13, 7]},
            **ROUND,
        )
    first_event(results, "unstable", 17.8319 / 2, 0.01)
    assert list(dict.fromkeys(results.continuation["stability"]))[::2] == ["stable", "unstable"]


def test_a_volume_that_rises_and_falls_gives_the_loop(follow, figure):
    start, volumes = {"cap": {"at": [0, 0], "volume": 1}}, [1, 4, 0.5]
    results = follow([[0, 1.8], [0, 1.8]], 0.04, WINDOW, start, KEPT, {"physics.volume": volumes}, **ROUND)
    table = results.continuation

    def volume(angle, foot):
        return cap_volume(angle, foot / np.sin(np.radians(angle)), 3)

    foot, angles, feet = np.sqrt(table["wetted_area"][0] / np.pi), [], []
    for each in table["value"]:
        angles.append(np.clip(brentq(lambda angle: volume(angle, foot) - each, 1, 179), 70, 95))  # noqa: B023
        feet.append(foot := np.cbrt(each / volume(angles[-1], 1)))
    figure(f"loop of the volume: angle within {np.abs(table['contact_angle'] - angles).max():.3f}°")
    assert table["contact_angle"] == pytest.approx(angles, abs=0.5)
    assert np.sqrt(table["wetted_area"] / np.pi) == pytest.approx(feet, abs=0.004)
    assert (min(angles), max(angles), table["value"].max(), results.summary["events"]) == (70, 95, 4, [])


@pytest.mark.parametrize("holder", ["hysteresis", pytest.param("edges", marks=verify)])
def test_a_moving_wall_takes_its_held_line_along(follow, holder):
    """A plane bridge is sheared and stretched. Its feet stay on the same places of both plates."""
    half = 0.5 if holder == "edges" else 0.9
    plates = {
        "low": {"box": {"bounds": [[-half, half], [-1, 0]]}},
        "high": {"box": {"bounds": [[f"{-half} + shift", f"{half} + shift"], ["0.6 + shift/2", "2 + shift/2"]]}},
    }
    wall = {"angle": dict.fromkeys(plates, 40)}
    if holder == "hysteresis":
        wall = {"advancing": dict.fromkeys(plates, 140), "receding": dict.fromkeys(plates, 40)}
    start = "max(abs(x) - 0.5, abs(y - 0.3) - 0.3 - 1e-9)"
    results = follow([[-1.2, 1.3], [-0.3, 1]], 0.04, wall, start, KEPT, {"shift": [0, 0.12]}, plates)
    last = results.contact["step"] == results.summary["steps"]
    assert results.summary["events"] == []
    assert np.sort(results.contact["x"][last]) == pytest.approx([-0.5, -0.38, 0.5, 0.62], abs=0.004)
    assert results.continuation["volume"] == pytest.approx(0.6, rel=1e-3)


def test_two_drops_that_grow_merge_and_go_on(follow, first_event):
    start = {"union": [{"ball": {"center": [x, 0], "radius": 0.3}} for x in (-0.4, 0.4)]}
    results = follow(
        [[-1.4, 1.4], [0, 0.9]], 0.02, {"angle": 90}, start, {"preserve_volume": "each"}, {"physics.volume": [0.3, 0.7]}
    )
    first_event(results, "merges", np.pi * 0.4**2, 0.1)  # gaps close from two cells
    assert results.continuation["pressure"][-1] == pytest.approx(np.sqrt(np.pi / 2 / 0.7), rel=1e-3)
