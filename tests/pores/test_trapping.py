"""Inlets, outlets and trapped pieces in a plain run, against circles."""

import shutil

import jobs
import numpy as np
import pytest

import capillary_fem as cf


def channel(cell_size, length=2, **options):
    mesh, patches = cf.shape_mesh("rectangle", cell_size, bounds=[[0, length], [0, 1]])
    return cf.Flow(mesh, inlet=patches["left"], outlet=patches["right"], **options)


def ball(points, centre, radius):
    return np.linalg.norm(points - centre, axis=1) - radius


@pytest.mark.parametrize("step", [None, 0.002])
def test_a_drop_and_a_bubble_keep_their_volumes_with_their_own_pressures(step):
    """The meniscus between them is at rest at the channel's entry pressure of 0."""
    flow = channel(0.05, 3, angle=90, step=step)
    start = flow.start(
        lambda x: np.minimum(np.maximum(x[:, 0] - 1.5, -ball(x, (0.7, 0.5), 0.3)), ball(x, (2.3, 0), 0.4))
    )
    *_, last = flow.run(start, 0.03)
    drop, bubble = last.pockets
    assert (drop.phase, bubble.phase) == ("set", "other")
    assert (last.trapped_set, last.trapped_other) == pytest.approx((start.trapped_set, start.trapped_other), rel=1e-9)
    assert (drop.volume, bubble.volume) == pytest.approx((np.pi * 0.08, np.pi * 0.09), rel=1e-3)
    assert (drop.pressure, bubble.pressure) == pytest.approx((1 / 0.4, 1 / 0.3), rel=0.01)
    np.testing.assert_allclose([drop.centroid, bubble.centroid], [[2.3, 1.6 / (3 * np.pi)], [0.7, 0.5]], atol=0.005)
    assert last.warnings == ()


def test_a_meniscus_is_held_at_the_inlet_below_the_entry_pressure():
    *_, last = channel(0.05, angle=140, pressure=1.0).run(steady_tolerance=1e-4)
    # An arc of radius 1 over the mouth.
    assert last.status == "steady" and last.warnings == ()
    assert last.volume == pytest.approx(np.pi / 6 - np.sqrt(3) / 4, abs=0.004)


@pytest.mark.parametrize(("angle", "pressure", "start"), [(120, 3.0, None), (60, -3.0, -1)])
def test_either_phase_sweeps_a_channel_and_is_stopped_by_the_plate(angle, pressure, start):
    """What is left are two corners with arcs of radius 1/3, each tangent to the plate."""
    states = list(channel(0.05, 1, angle=angle, pressure=pressure).run(start, steady_tolerance=1e-4))
    left = 1 - states[-1].saturation if start is None else states[-1].saturation
    turn = np.radians(30)
    corner = (np.sin(turn) - np.sin(turn) * np.cos(turn) / 2 - turn / 2) / 9
    assert states[-1].status == "steady" and states[-1].warnings == ()
    assert left == pytest.approx(2 * corner, abs=0.004)
    assert states[-1].trapped_set == states[-1].trapped_other == 0


def test_a_drop_is_free_once_the_front_has_reached_it():
    flow = channel(0.05, angle=90, pressure=2.0)
    states = list(flow.run(lambda x: np.minimum(x[:, 0] - 0.3, ball(x, (0.9, 0), 0.3)), 0.3))
    trapped = np.array([state.trapped_set for state in states])
    assert trapped[-1] == 0 and states[-1].components == 1
    np.testing.assert_allclose(trapped[trapped > 0], trapped[0], rtol=1e-9)


def test_a_tube_holds_a_spherical_cap():
    mesh, patches = cf.shape_mesh("rectangle", 0.05, bounds=[[0, 0.5], [0, 1]])
    flow = cf.Flow(mesh, 150, inlet=patches["bottom"], outlet=patches["top"], pressure=2, axisymmetric=True)
    *_, last = flow.run(steady_tolerance=1e-4)
    height = 1 - np.sqrt(0.75)
    assert last.volume == pytest.approx(np.pi * height**2 * (1 - height / 3), abs=0.003)


def test_a_stored_pore_space_plots_and_resumes(cli, tmp_path):
    shutil.copytree(jobs.ROOT / "tests" / "formats" / "1-pores", tmp_path / "old")
    outcome = cli("run", "old/case.toml", "--out", "old/result", "--resume", "--set", "time.end=0.02")
    assert (outcome.status, outcome.err) == (0, "")
    pockets = cf.open_results("old/result").pockets
    assert set(pockets["pocket"]) == {1} and pockets["time"][-1] == 0.02
    np.testing.assert_allclose(pockets["volume"], np.pi * 0.4**2 / 2, rtol=2e-3)


def test_mistakes_are_refused():
    mesh, patches = cf.shape_mesh("rectangle", 0.25, bounds=[[0, 2], [0, 1]])
    ports = {"inlet": patches["left"], "outlet": patches["right"]}
    for options, words in (
        ({"inlet": patches["left"]}, "outlet is missing"),
        ({"pressure": 1}, "pressure needs an inlet"),
        (ports | {"outlet": patches["top"]}, "touches the outlet"),
        (ports | {"outlet": 99}, "marker 99"),
        (ports | {"preserve_volume": True}, "cannot be used with an inlet"),
        (ports | {"pressure": float("nan")}, "finite"),
    ):
        with pytest.raises(cf.InputError, match=words):
            cf.Flow(mesh, 120, **options)
    with pytest.raises(cf.InputError, match="level_set is missing"):
        cf.Flow(mesh, 120).start()
