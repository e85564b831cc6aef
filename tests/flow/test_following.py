"""Runs on a mesh that follows the interface."""

import firedrake
import meshio
import numpy as np
import pytest
from caps import cap, hysteresis
from cases import PROBLEMS, ball_at, last
from jobs import ROOT, history, summary, write_case

import capillary_fem as cf


def meshes_of(states):
    return len({state.level_set.function_space().mesh() for state in states})


@pytest.mark.parametrize("step", [None, 0.005])
def test_drop_60_is_as_accurate_as_on_a_uniform_mesh(step):
    problem, (mesh, _) = PROBLEMS["drop-60"], cf.shape_mesh("disk", 0.01, far_cell_size=0.2)
    states = list(cf.Flow(mesh, 60, step, order=2).run(problem.level_set, problem.end))
    assert meshes_of(states) > 1
    assert states[-1].level_set.function_space().dim() < 0.25 * np.pi / (np.sqrt(3) / 2 * 0.01**2)
    uniform = last(cf.Flow(problem.mesh(0.01), 60, step, order=2).run(problem.level_set, problem.end))
    assert problem.error(states[-1]) < min(1.5 * problem.error(uniform), 2e-4)


@pytest.mark.verify
def test_drop_60_to_two_millionths(figure):
    problem, (mesh, _) = PROBLEMS["drop-60"], cf.shape_mesh("disk", 0.00125, far_cell_size=0.16)
    state = last(cf.Flow(mesh, 60, epsilon=1e-4).run(problem.level_set, problem.end))
    figure(f"drop-60 on a following mesh at 0.00125: {problem.error(state):.1e} in {state.step} steps")
    assert problem.error(state) < 2e-6


@pytest.mark.parametrize(("dimension", "cells", "way", "tolerance"), [(2, 16, 0.6, 5e-4), (3, 6, 0.15, 2e-3)])
def test_a_small_drop_slides_through_the_coarse_cells(dimension, cells, way, tolerance):
    """At 90° it keeps its shape, at the speed g R. No vertex of the coarse mesh need lie in it."""
    shape, across = ("rectangle", []) if dimension == 2 else ("box", [0.5])
    mesh, _ = cf.shape_mesh(shape, 0.1 / cells, far_cell_size=0.5, bounds=[[0, 1]] * dimension)
    flow = cf.Flow(mesh, 90, preserve_volume=True, forcing=lambda points, t: 200 * points[:, 0])
    states = list(flow.run(ball_at([0.17, *across, 0], 0.1), way / 20))
    assert meshes_of(states) > 1
    assert [state.volume for state in states] == pytest.approx([states[0].volume] * len(states), rel=1e-9)
    assert np.abs(ball_at([0.17 + way, *across, 0], 0.1)(states[-1].interface.points)).max() < tolerance


def test_a_held_line_survives_new_meshes():
    mesh, _ = cf.shape_mesh("rectangle", 0.01, far_cell_size=0.2, bounds=[[-1, 1], [0, 1]])
    flow = cf.Flow(mesh, **hysteresis(150, 30), preserve_volume="each", volume_factor=lambda t: 1 + 8 * t)
    states = list(flow.run(cap(60, 0.4), 0.3))
    assert meshes_of(states) > 1
    feet = np.array([np.sort(state.contact.points[:, 0]) for state in states])
    assert np.abs(feet - feet[0]).max() < 1e-3 * 0.01


def test_a_pool_on_a_curved_wall_has_its_true_volume():
    """The wall under it is far from the interface, and must be as round as near it."""
    mesh, _ = cf.shape_mesh("disk", 0.01, far_cell_size=0.3)
    flow = cf.Flow(mesh, 90, preserve_volume=True, volume_factor=lambda t: 1 + 3 * t)
    states = list(flow.run(lambda points: points[:, 1], 0.1))
    assert meshes_of(states) > 1
    assert states[0].volume == pytest.approx(np.pi / 2, rel=3e-5)


def test_a_step_that_jumps_out_of_the_zone_is_taken_again():
    """A step of 0.02 takes the radius from 0.6 to the root of R = 0.6 + 0.02 (20 − 1/R)."""
    mesh, _ = cf.shape_mesh("rectangle", 0.02, far_cell_size=0.3, bounds=[[0, 2], [0, 2]])
    flow = cf.Flow(mesh, 90, 0.02, forcing=20)
    with pytest.warns(cf.CapillaryWarning, match="too long"):
        state = flow.advance(flow.start(ball_at(0, 0.6)))
    assert np.linalg.norm(state.interface.points, axis=1) == pytest.approx((1 + np.sqrt(0.92)) / 2, abs=3e-4)


def test_a_mesh_file_and_its_field(cli, tmp_path):
    """The zero set of the field y − 0.1 is the same on any refinement."""
    source = meshio.read(ROOT / "meshes" / "annulus.msh")
    mesh = meshio.Mesh(
        source.points, {"triangle": source.cells_dict["triangle"]}, {"level_set": source.points[:, 1] - 0.1}
    )
    mesh.write(tmp_path / "ring.vtu")
    text = (
        '[domain]\nmesh = "ring.vtu"\nround_walls = true\ncell_size = 0.01\nfar_cell_size = 0.2\n[wall]\nangle = 90\n'
    )
    text += '[initial]\nfield = "level_set"\n[time]\nend = 0.002\n[physics]\npreserve_volume = true\n'
    assert cli("run", write_case(tmp_path, text), "--out", "out").status == 0
    radii = np.hypot(*source.points[:, :2].T)
    below = [r**2 * (np.pi / 2 + np.arcsin(0.1 / r)) + 0.1 * np.sqrt(r**2 - 0.01) for r in (radii.max(), radii.min())]
    assert history("out")["volume"] == pytest.approx(below[0] - below[1], rel=3e-5)
    assert summary("out")["vertices"] > len(source.points)
    assert cli("plot", "out").status == 0


def test_a_study_refines_near_the_interface(cli, tmp_path):
    text = '[domain]\nshape = "disk"\ncell_size = 0.04\nfar_cell_size = 0.32\n[wall]\nangle = 90\n[time]\nend = 0.03\n'
    text += '[exact]\nsolution = "sphere"\ncenter = [0.1, 0.0]\nradius = 0.4\n'
    assert cli("study", write_case(tmp_path, text), "--out", "out", "--levels", "3").status == 0
    rows = np.genfromtxt(tmp_path / "out" / "study.csv", delimiter=",", names=True)
    assert rows["error"][0] / rows["error"][-1] > 10


def test_what_belongs_to_one_mesh_is_refused():
    mesh, _ = cf.shape_mesh("disk", 0.05, far_cell_size=0.2)
    x = firedrake.SpatialCoordinate(mesh)[0]
    for call in (
        lambda: cf.Flow(mesh, 90 + x),
        lambda: cf.Flow(mesh, 90, forcing=x),
        lambda: cf.Flow(mesh, 90).start(x),
        lambda: cf.FunctionFlow(mesh, 90, 0.01),
        lambda: cf.minimise(mesh, x, 90, 0.01),
        lambda: cf.shape_mesh("disk", 0.05, far_cell_size=0.01),
    ):
        with pytest.raises(cf.InputError, match="far_cell_size"):
            call()
    with pytest.raises(cf.InputError, match="no interface"):
        cf.Flow(mesh, 90).start(lambda points: points[:, 0] + 5)
