"""Runs among obstacles and in CAD files, against exact values."""

import numpy as np
import pytest
from cad_samples import triangles_of, write_binary_stl, write_cad
from cases import PROBLEMS, ball_at, last
from reference.resting_shapes import sphere_bridge

import capillary_fem as cf


def spheres_at(gap, dimension):
    centres = {"upper": 1 + gap / 2, "lower": -1 - gap / 2}
    return {name: {"ball": {"center": [0] * (dimension - 1) + [at], "radius": 1}} for name, at in centres.items()}


@pytest.mark.parametrize(
    ("dimension", "angle", "tolerance"),
    [(2, 20, 3e-3), (2, 60, 3e-3), *(pytest.param(3, angle, 2e-2, marks=pytest.mark.verify) for angle in (20, 60))],
)
def test_the_force_of_a_bridge_between_spheres(dimension, angle, tolerance, figure):
    """Axisymmetric, or a quarter in 3D."""
    sizes = {"cell_size": 0.02} if dimension == 2 else {"cell_size": 0.025, "far_cell_size": 0.1}
    bounds, is_round = [[0, 0.9]] * (dimension - 1) + [[-0.7, 0.7]], dimension == 2
    shape = "rectangle" if is_round else "box"
    mesh, patches = cf.shape_mesh(
        shape, **sizes, bounds=bounds, obstacles=spheres_at(0.2, dimension), axisymmetric=is_round
    )
    angles = {patches["upper"]: angle, patches["lower"]: angle, "default": 90}
    flow = cf.Flow(mesh, angles, preserve_volume=True, axisymmetric=is_round)
    state = last(flow.run(lambda points: np.linalg.norm(points[:, :-1], axis=1) - 0.5, steady_tolerance=1e-3))
    parts = 1 if is_round else 4
    forces = parts * np.array([state.force(patches["lower"])[-1], -state.force(patches["upper"])[-1]])
    errors = forces / sphere_bridge(1, 0.2, parts * state.volume, angle).force - 1
    figure(f"force of a bridge between spheres at {angle}°, {dimension}D: {np.abs(errors).max():.3%}")
    assert state.status == "steady"
    assert np.abs(errors).max() < tolerance


@pytest.mark.verify
def test_a_meniscus_between_disks_bursts_at_the_exact_pressure():
    """Half of the throat between disks of radius 0.6 at x = ±1. The largest curvature is 28.7° past it."""
    angle, places = 120, np.radians(np.linspace(0, 90, 9001))
    bursting = (-np.cos(np.radians(angle) + places) / (1 - 0.6 * np.cos(places))).max()
    disk = {"disk": {"ball": {"center": [1, 0], "radius": 0.6}}}
    mesh, patches = cf.shape_mesh("rectangle", 0.02, bounds=[[0, 0.9], [-0.1, 1.2]], obstacles=disk)

    def outcome(pressure):
        flow = cf.Flow(mesh, {patches["disk"]: angle, "default": 90}, forcing=pressure)
        for state in flow.run(ball_at([0, -0.2], 0.6), 30, steady_tolerance=1e-3):
            if state.interface.points[:, 1].max() > 0.95:
                return "burst"
        return state.status

    assert [outcome(share * bursting) for share in (0.99, 1.01)] == ["steady", "burst"]


def error_in(mesh, problem, steps):
    return problem.error(
        last(cf.Flow(mesh, problem.angle, problem.end / steps, order=2).run(problem.level_set, problem.end))
    )


@pytest.mark.verify
def test_a_step_file_of_a_disk_gives_the_shapes_answer(tmp_path):
    problem, path = PROBLEMS["drop-60"], write_cad(tmp_path / "disk.step", lambda occ: occ.addDisk(0, 0, 0, 1, 1))
    assert error_in(cf.geometry_mesh(path, 0.05)[0], problem, 16) < 2 * error_in(problem.mesh(0.05), problem, 16)


@pytest.mark.verify
def test_step_and_stl_files_of_a_ball_give_the_shapes_answer(tmp_path, figure):
    def sphere(occ):
        occ.addSphere(0, 0, 0, 1)

    files = (
        write_cad(tmp_path / "ball.step", sphere),
        write_binary_stl(tmp_path / "ball.stl", triangles_of(sphere, 0.03)),
    )
    meshes = PROBLEMS["ball"].mesh(0.08), *(cf.geometry_mesh(path, 0.08)[0] for path in files)
    shape, step, stl = (error_in(mesh, PROBLEMS["ball"], 12) for mesh in meshes)
    figure(f"drop in a ball at 0.08: shape {shape:.1e}, STEP {step:.1e}, STL {stl:.1e}")
    assert max(step, stl) < 2 * shape
