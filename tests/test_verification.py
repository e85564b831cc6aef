"""The long runs behind docs/verification.md. `make verify` runs them and prints their figures."""

import os
import random
import subprocess
import time

import jobs
import numpy as np
import pytest
from cases import (
    PROBLEMS,
    interface_distance,
    last,
    meridian,
    mesh_of,
    observed_order,
    resting_angle_errors,
    resting_radius_error,
    wall_drop,
)
from reference import front_tracking, young_laplace

import capillary_fem as cf

pytestmark = pytest.mark.verify
both_orders = pytest.mark.parametrize("order", [1, 2])


def listed(values):
    return " ".join(f"{value:.1e}" for value in values)


@pytest.mark.parametrize("name", PROBLEMS)
def test_errors(name, figure):
    (first, most_1), (second, most_2) = (PROBLEMS[name].solve(order=order) for order in (1, 2))
    figure(f"errors: {name}: order 1 {first:.1e}, order 2 {second:.1e}, Newton at most {max(most_1, most_2)}")
    assert second < first


CANCELLING = pytest.mark.xfail(reason="errors in space and time partly cancel on the coarse levels: see the docs")


@pytest.mark.parametrize(
    ("name", "steps", "order"),
    [
        *((name, 20, order) for name in ("drop-60", "drop-120") for order in (1, 2)),
        ("soliton", 20, 1),
        ("soliton", 10, 2),
        pytest.param("soliton", 20, 2, marks=CANCELLING),
    ],
)
def test_order_over_four_levels(name, steps, order, figure):
    errors = [PROBLEMS[name].solve(0.04 / 2**level, steps * 2**level, order=order)[0] for level in range(4)]
    figure(f"order {order}: {name}, from {steps} steps: {listed(errors)}: {observed_order(errors):.2f}")
    assert (0.9 <= observed_order(errors) <= 1.2) if order == 1 else (1.8 <= observed_order(errors) <= 2.6)


def test_order_in_the_ball(figure):
    errors = [PROBLEMS["ball"].solve(0.1 / 2**level, 10 * 2**level, order=2)[0] for level in range(3)]
    figure(f"order 2: ball: {listed(errors)}: {observed_order(errors):.2f}")
    assert 1.7 <= observed_order(errors) <= 2.8


def test_order_from_a_start_that_misses_the_angle(figure):
    errors = [PROBLEMS["ellipse"].solve(0.04 / 2**level, 20 * 2**level, order=2)[0] for level in range(3)]
    figure(f"order 2: ellipse: {listed(errors)}: {observed_order(errors):.2f}")
    assert errors[-1] < 1e-4


@both_orders
def test_small_steps(order, figure):
    errors = [PROBLEMS["circle"].solve(0.08, steps, order=order)[0] for steps in (40, 100, 200, 400, 1000)]
    figure(f"small steps, h = 2.5e-3 1e-3 5e-4 2.5e-4 1e-4: order {order}: {listed(errors)}")
    assert max(errors) < 2e-3


@pytest.mark.parametrize("angle", [10, 20, 160, 170])
def test_extreme_angles(angle, figure):
    errors = [wall_drop(angle, 40, 0.05).solve(order=order)[0] for order in (1, 2)]
    figure(f"extreme angle {angle:3}°, order 1 and 2: {listed(errors)}")
    assert errors[0] < 5e-3
    assert errors[1] < 1e-3


@pytest.mark.parametrize(
    ("name", "cell_size", "steps"),
    [("drop-60", 0.02, 40), ("drop-120", 0.02, 3), ("ellipse", 0.02, 40), ("soliton", 0.02, 40)],
)
def test_band_against_whole_mesh(name, cell_size, steps, figure):
    problem = PROBLEMS[name]
    band, whole = (last(problem.states(cell_size, steps, order=2, band=flag)) for flag in (True, False))
    share = interface_distance(band, whole) / problem.error(whole)
    figure(f"band against whole mesh: {name}, {steps} steps: {share:.3f} of the error")
    assert share < 0.1


@both_orders
def test_volume_over_a_thousand_steps_through_a_merge(order, figure):
    mesh = mesh_of("rectangle", 0.05, bounds=((-1.8, 1.8), (0, 0.7)))
    flow = cf.Flow(mesh, {3: 40, "default": 90}, 0.001, order=order, preserve_volume=True)
    states = flow.run(lambda points: np.hypot(np.abs(points[:, 0]) - 0.5, points[:, 1]) - 0.35, 1)
    volumes, components = np.array([(state.volume, state.components) for state in states]).T
    drift = np.abs(volumes / volumes[0] - 1).max()
    figure(f"volume drift over 1,000 steps: order {order}: {drift:.1e}")
    assert (len(volumes), components[0], components[-1]) == (1001, 2, 1)
    assert drift <= 1e-9


@pytest.mark.parametrize("angle", [15, 30, 60, 90, 120, 150, 165])
def test_resting_radius_in_2d(angle, figure):
    errors = [resting_radius_error(angle, 2, 16, 0.02, order) for order in (1, 2)]
    figure(f"resting radius, 2D, {angle:3}°, order 1 and 2: {errors[0]:.3%} {errors[1]:.3%}")
    assert max(errors) <= (6e-3 if angle == 15 else 1.5e-3)


@pytest.mark.parametrize("angle", [30, 60, 90, 120, 150])
def test_resting_radius_in_3d(angle, figure):
    error = resting_radius_error(angle, 3, 12, 0.02)
    figure(f"resting radius, 3D, {angle:3}°: {error:.3%}")
    assert error <= 5e-3


@pytest.mark.parametrize("angle", [45, 60, 90, 120, 135])
def test_resting_angle_in_the_disk(angle, figure):
    fitted, reported = resting_angle_errors(angle, 0.02)
    figure(f"resting angle in the disk, {angle:3}°: fitted circle {fitted:.3f}°, reported {reported:.3f}°")
    assert fitted <= 0.1


def test_meniscus(figure):
    mesh, patches = cf.shape_mesh("cylinder", 0.05, radius=1, height=1.4)
    flow = cf.Flow(mesh, {patches["side"]: 40, "default": 90}, 0.01, order=2, preserve_volume=True, gravity=(0, 0, -4))
    state = last(flow.run(lambda points: points[:, 2] - 0.1, 3, steady_tolerance=1e-4))
    profile = young_laplace.meniscus(40, 4, 0.8 * np.pi, -0.7)
    share = front_tracking.distance_to_curve(meridian(state.interface.points), profile).max() / np.ptp(profile[:, 1])
    figure(f"meniscus: {share:.2%} of its height")
    assert share <= 0.005


@pytest.mark.parametrize(("rank_counts", "tolerance"), [((1,), 1e-10), ((1, 2, 2), 1e-6)], ids=["one rank", "1 and 2"])
def test_twenty_kills_at_random_moments(tmp_path, figure, rank_counts, tolerance):
    """Every step writes a checkpoint, and every other kill waits for one to be under way."""
    text = jobs.DROP.replace("0.005", "0.0001") + "[physics]\npreserve_volume = true\n[checkpoint]\nevery = 1\n"
    case, out, chance = jobs.write_case(tmp_path, text), tmp_path / "out", random.Random(1)
    jobs.run("run", case, "--out", tmp_path / "whole", "--set", "checkpoint.every=50")
    rows, during_a_write = 0, 0
    for kill in range(20):
        process = jobs.start("run", case, "--out", out, "--resume", ranks=rank_counts[kill % len(rank_counts)])
        if kill % 5 == 0:  # while it starts, or cuts the files back
            time.sleep(chance.uniform(1, 4))
        else:
            jobs.wait_for_rows(process, out, rows + 2)
            time.sleep(chance.uniform(0, 0.5))
        while kill % 2 and process.poll() is None and not (out / "checkpoint.h5.partial").exists():
            time.sleep(0.001)
        jobs.kill_all(process)
        assert jobs.finish(process).returncode == -9
        during_a_write += (out / "checkpoint.h5.partial").exists()
        rows = (out / "history.csv").read_text().count("\n") if (out / "history.csv").exists() else 0
    jobs.run("run", case, "--out", out, "--resume", "--set", "checkpoint.every=50")
    difference = max(
        np.nanmax(np.abs(column - jobs.history(tmp_path / "whole")[name])) for name, column in jobs.history(out).items()
    )
    figure(
        f"20 kills on {rank_counts} ranks, {during_a_write} during a checkpoint: histories differ by {difference:.1e}"
    )
    assert during_a_write >= 5
    jobs.assert_same_run(out, tmp_path / "whole", tolerance)


def test_a_checkpoint_that_fails_on_one_rank_ends_the_job(tmp_path):
    """The other rank is still inside HDF5, so the job ends only when the failed one has waited for 20 seconds."""
    limited = '[ "$OMPI_COMM_WORLD_RANK" = 0 ] || ulimit -f 100; exec "$@"'
    run = ["capillary-fem", "run", jobs.write_case(tmp_path), "--out", tmp_path / "out", "--set", "output.field=none"]
    environment = {**os.environ, "PMIX_MCA_gds": "hash", "OMPI_MCA_btl": "self,tcp"}  # which need no large files
    command = ["mpiexec", "-n", "2", "bash", "-c", limited, "bash", *run]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert result.returncode == 1
    assert "cannot write" in result.stderr
