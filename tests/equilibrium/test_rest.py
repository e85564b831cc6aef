"""Resting and slowly driven states do not depend on the step."""

import warnings
from itertools import islice

import numpy as np
import pytest
from caps import cap, cap_radius, cosine, flow_in, union
from cases import ball_at, interface_distance, last, observed_order
from reference import resting_shapes

import capillary_fem as cf

verify = pytest.mark.verify

PILLAR = {"pillar": {"cylinder": {"start": [0, 0, -12], "end": [0, 0, 0], "radius": 5}}}
CASSIE = -2 * np.pi * 5 * cosine(120) / (400 - 25 * np.pi)


@pytest.fixture(autouse=True)
def no_warning_unless_expected(request):
    with warnings.catch_warnings():
        if not request.node.get_closest_marker("filterwarnings"):
            warnings.simplefilter("error", cf.CapillaryWarning)
        yield


def rest(flow, start, tolerance=1e-4):
    state = last(flow.run(start, steady_tolerance=tolerance))
    assert state.status == "steady"
    return state


def feet(state):
    return np.sort(state.contact.points[:, 0])


def pillar_cell(cell_size=0.6, **options):
    return flow_in([[0, 10], [0, 10], [-12, 3]], cell_size, PILLAR, angle={"pillar": 120}, **options)


def on_the_pillar(cell_size, **options):
    return rest(pillar_cell(cell_size, preserve_volume=True, **options), lambda p: -4 - p[:, 2]).pressure / CASSIE - 1


def in_the_tube(cell_size, **options):
    flow = flow_in([[0, 1], [0, 2]], cell_size, angle={"right": 40}, preserve_volume=True, axisymmetric=True, **options)
    return rest(flow, lambda p: p[:, 1] - 1).pressure / (-2 * cosine(40)) - 1


def of_the_cap(cell_size, **options):
    flow = flow_in([[-1.3, 1.3], [0, 0.7]], cell_size, angle={"bottom": 30}, preserve_volume=True, **options)
    return rest(flow, cap(90, cap_radius(90, 0.2))).pressure * cap_radius(30, 0.2) - 1


def under_gravity(cell_size, **options):
    options |= {"preserve_volume": True, "axisymmetric": True, "gravity": (0, -1)}
    state = rest(flow_in([[0, 2.5], [0, 1.2]], cell_size, angle={"bottom": 30}, **options), cap(90, 0.8))
    exact = resting_shapes.sessile_drop(state.volume, 30, 1)
    return state.pressure / (exact.apex_pressure + exact.height) - 1


@pytest.mark.parametrize(
    ("error_at", "cell_size"), [(on_the_pillar, 0.6), (in_the_tube, 0.05), pytest.param(of_the_cap, 0.02, marks=verify)]
)
def test_the_pressure_does_not_depend_on_the_tolerance(error_at, cell_size, figure):
    default, loose, tight = (error_at(cell_size, tolerance=each) for each in (None, 0.1, 1e-3))
    figure(
        f"resting pressure {error_at.__name__}: {default:.4%}; tolerances 0.1 and 0.001 differ by {loose - tight:.4%}"
    )
    assert abs(default) < 3e-3
    assert abs(loose - tight) < 5e-4


@verify
@pytest.mark.parametrize(
    ("error_at", "coarsest"), [(on_the_pillar, 1.2), (in_the_tube, 0.16), (of_the_cap, 0.08), (under_gravity, 0.1)]
)
def test_the_order_of_the_resting_pressure(error_at, coarsest, figure):
    errors = np.abs([error_at(coarsest / 2**level) for level in range(3)])
    figure(
        f"resting pressure {error_at.__name__}: {' '.join(f'{e:.1e}' for e in errors)}: {observed_order(errors):.2f}"
    )
    assert observed_order(errors) > 1.7


@pytest.mark.parametrize("forcing", [0.047, pytest.param(0.0505, marks=verify)])
def test_a_meniscus_leaves_the_pillars_rim_at_cassies_pressure(forcing):
    state = last(pillar_cell(forcing=forcing).run(lambda p: -0.1 - p[:, 2], 1500, steady_tolerance=1e-3))
    line = state.contact.points[np.hypot(*state.contact.points[:, :2].T) < 5.001, 2]
    if forcing < CASSIE:
        assert (state.status, state.stability().verdict) == ("steady", "stable")
        assert np.abs(line).max() < 0.06
    else:  # it sinks at the excess pressure, over the mean of the normal's vertical part
        assert state.status == "finished"
        assert state.speed == pytest.approx(forcing - CASSIE, rel=0.2)
        assert line.max() < -2


def test_a_stop_valve_under_a_slow_ramp():
    walls = {"a": {"box": {"bounds": [[-0.5, 0], [0.2, 0.8]]}}, "b": {"box": {"bounds": [[-0.5, 0], [-0.8, -0.2]]}}}
    options = {"angle": 60, "preserve_volume": True, "volume_factor": lambda t: 1 + t / 50}
    flow = flow_in([[-0.4, 0.6], [-0.7, 0.7]], 0.015, walls, **options)
    half_way = last(flow.run(lambda p: p[:, 0] + 0.05, 14))
    assert half_way.pressure == pytest.approx(3.1287, rel=3e-3)
    assert max(state.pressure for state in flow.run(half_way, 19.5)) == pytest.approx(5 * cosine(30), rel=0.01)


def test_a_slow_ramp_through_a_ring_takes_few_steps(figure):
    options = {"preserve_volume": True, "volume_factor": lambda t: 1 + t / 100, "axisymmetric": True}
    ring = {"ring": {"ball": {"center": [0.6, 0], "radius": 0.3}}}
    states = list(
        flow_in([[0, 0.6], [-0.5, 1]], 0.015, ring, angle={"ring": 120}, **options).run(lambda p: p[:, 1], 28)
    )
    burst = 2 / (np.sqrt(0.6**2 - (0.3 * cosine(30)) ** 2) + 0.3 * cosine(120))
    peak = max(state.pressure for state in states if state.time > 1)
    figure(f"slow ramp through a ring: {len(states) - 1} steps, peak {peak / burst - 1:.3%}")
    assert peak == pytest.approx(burst, rel=3e-3)
    assert len(states) < 200


@pytest.mark.parametrize("tilt", [38.5, 39.8])
def test_a_drop_slides_from_the_critical_tilt(tilt):
    """That is 39.15°."""
    walls, gravity = {"advancing": {"bottom": 95}, "receding": {"bottom": 70}}, (cosine(90 - tilt), -cosine(tilt))
    flow = flow_in([[-3, 9], [0, 2.6]], 0.08, **walls, preserve_volume=True, gravity=np.array(gravity) / 2.712**2)
    state = last(flow.run(cap(82.5, cap_radius(82.5, 5)), 400, steady_tolerance=1e-4))
    assert (state.status, feet(state).mean() > 0.4) == (("steady", False) if tilt < 39.15 else ("finished", True))


def spreading(**options):
    walls = {"advancing": {"bottom": 30}, "receding": {"bottom": 10}}
    return flow_in([[-1.3, 1.3], [0, 1]], 0.02, **walls, preserve_volume=True, **options), cap(90, cap_radius(90, 0.2))


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"step": 0.02, "order": 2}], ids=str)
def test_hysteresis_keeps_no_overshoot(options):
    state, radius = rest(*spreading(**options)), cap_radius(30, 0.2)
    assert state.pressure == pytest.approx(1 / radius, rel=3e-3)
    assert feet(state) == pytest.approx([-radius / 2, radius / 2], abs=0.002)


@pytest.mark.parametrize(("angle", "advancing", "load"), [(151, 170, 0), (157.5, 165, 0.8)])
def test_a_steep_drop_is_held(angle, advancing, load):
    pull = load * (cosine(150) - cosine(advancing)) / 0.2
    flow = flow_in(
        [[-0.6, 0.8], [0, 0.62]], 0.02, advancing=advancing, receding=150, preserve_volume=True, gravity=(pull, 0)
    )
    first, *_, state = flow.run(cap(angle, cap_radius(angle, 0.2)), 1)
    assert feet(state) == pytest.approx(feet(first), abs=0.002)


@pytest.mark.parametrize(("dimension", "cell_size", "radius"), [(2, 0.02, 0.2), (3, 0.05, 0.35)])
def test_resting_drops_three_cells_apart_stay_there(dimension, cell_size, radius):
    x = radius + 1.5 * cell_size
    bounds = [[-x - radius - 0.15, x + radius + 0.15], *[[0, radius + 0.15]] * (dimension - 1)]
    flow = flow_in(bounds, cell_size, angle=90, preserve_volume="each")
    state = last(flow.run(union(cap(90, radius, -x, dimension), cap(90, radius, x, dimension)), 100))
    assert [drop.centroid[0] for drop in state.drops] == pytest.approx([-x, x], abs=0.1 * cell_size)
    assert [drop.pressure for drop in state.drops] == pytest.approx([(dimension - 1) / radius] * 2, rel=3e-3)


@pytest.mark.parametrize("friction", [100, 1e4])
def test_friction_does_not_pass_for_rest(friction):
    flow = flow_in([[-1, 1], [0, 1]], 0.02, angle={"bottom": 85}, friction=friction, preserve_volume=True)
    assert rest(flow, ball_at(0, 0.35)).contact.angles == pytest.approx([85, 85], abs=0.05)


def test_a_slow_load_does_not_pass_for_rest():
    flow = flow_in([[-1, 1], [0, 1]], 0.04, angle=90, preserve_volume=True, volume_factor=lambda t: 1 + t / 100)
    assert last(flow.run(ball_at(0, 0.5), 10, steady_tolerance=1e-4)).status == "finished"


@pytest.mark.parametrize("options", [{}, pytest.param({"step": 0.1, "order": 2}, marks=verify)], ids=str)
def test_a_drop_on_a_window_stays_when_resumed(options):
    options = options | {"advancing": {"bottom": 95}, "receding": {"bottom": 70}, "gravity": (2.712**-2, 0, 0)}
    flow = flow_in([[-2.6, 6], [0, 2.6], [0, 2.4]], 0.12, far_cell_size=0.48, preserve_volume=True, **options)
    state = rest(flow, ball_at([0, 0, -0.2302], 1.8064), 1e-3)
    assert interface_distance(state, rest(flow, state, 1e-5)) < 2e-3 * state.region.size


def test_the_step_grows_again_after_a_drop_has_vanished(figure):
    start = union(cap(90, cap_radius(90, 0.1), -0.5), cap(90, cap_radius(90, 0.09), 0.5))
    state = last(flow_in([[-1, 1], [0, 0.45]], 0.025, angle=90, preserve_volume=True).run(start, 1))
    figure(f"one drop of two vanishes: {state.step} steps")
    assert state.pressure == pytest.approx(1 / cap_radius(90, 0.19), rel=1e-3)
    assert state.step < 200


@pytest.mark.parametrize("angle", [60, 90])
def test_a_slug_rests_anywhere_in_its_channel(angle):
    flow = flow_in([[0, 4], [0, 1]], 0.05, angle={"bottom": angle, "top": angle}, preserve_volume=True)
    state = rest(flow, lambda p: np.abs(p[:, 0] - 1.7) - 0.7)
    assert state.pressure == pytest.approx(-2 * cosine(angle), abs=1e-3)
    assert state.interface.points[:, 0].mean() == pytest.approx(1.7, abs=0.05)
    assert state.stability().verdict == "stable"


@pytest.mark.filterwarnings("ignore:the step is too long")
def test_a_fixed_step_that_is_too_long_warns_and_ends_at_rest():
    state = rest(pillar_cell(0.85, step=32, preserve_volume=True), lambda p: -4 - p[:, 2])
    assert any("too long for the resting state" in message for message in state.warnings)
    assert state.pressure == pytest.approx(CASSIE, rel=5e-3)


@verify
@pytest.mark.filterwarnings("ignore:the step is too long")
def test_so_does_one_that_carries_a_held_line_too_far():
    flow, start = spreading(step=0.3)
    state = last(flow.run(start, 4))
    assert any("too long for the resting state" in message for message in state.warnings)


def test_a_tolerance_below_round_off_ends_with_a_warning():
    flow = flow_in([[0, 1], [0, 1]], 0.05, angle={"bottom": 70}, preserve_volume=True)
    with pytest.warns(cf.CapillaryWarning, match="found only to"):
        rest(flow, ball_at(0, 0.6), 1e-30)


@verify
@pytest.mark.filterwarnings("ignore:the resting state is found only")
def test_a_stripe_that_the_mesh_does_not_follow_ends_and_says_how_near_rest():
    angles = {"bottom": lambda p: np.where(p[:, 1] < 0.5, 50.0, 110.0)}
    flow = flow_in([[0, 1.6], [0, 1.3], [0, 1.2]], 0.1, angle=angles, preserve_volume=True)
    state = last(islice(flow.run(ball_at(0, 0.75), steady_tolerance=1e-4), 80))
    assert state.status == "steady"
    assert (state.snapshot.rest_distance < 1e-4) != any("found only to" in message for message in state.warnings)
