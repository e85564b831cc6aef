"""The Python API: what it takes, and what it gives."""

import firedrake as fd
import numpy as np
import pytest
from cases import ball_at, last, mesh_of

import capillary_fem as cf


@pytest.fixture(scope="module")
def square():
    return fd.UnitSquareMesh(40, 40)


def test_a_users_mesh_with_ufl_and_markers(square):
    """The line meets the bottom at 60° and the top at 120°, so it rests."""
    x, y = fd.SpatialCoordinate(square)
    flow = cf.Flow(square, {3: 60, 4: 120 + 0 * x, "default": 90}, 0.0005, order=2)
    state = last(flow.run(x - 0.8 + y / np.sqrt(3), 0.005))
    assert np.abs(state.interface.points @ [1, 1 / np.sqrt(3)] - 0.8).max() < 1e-5
    assert sorted(state.contact.angles) == pytest.approx([60, 120], abs=1e-3)
    assert sorted(state.contact.prescribed_angles) == pytest.approx([60, 120])
    assert state.volume == pytest.approx(0.8 - 0.5 / np.sqrt(3), abs=1e-5)
    assert state.wetted_area == pytest.approx(1 + 1.6 - 1 / np.sqrt(3), abs=1e-5)
    assert state.energy == pytest.approx(2 / np.sqrt(3) - 0.5 / np.sqrt(3), abs=1e-5)
    assert isinstance(state.level_set, fd.Function)
    assert state.level_set.function_space().mesh() is square


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_interface_through_the_meshs_vertices(dimension):
    mesh = fd.UnitSquareMesh(8, 8) if dimension == 2 else fd.UnitCubeMesh(4, 4, 4)
    for level_set in (fd.SpatialCoordinate(mesh)[0] - 0.5, lambda points: points[:, 0] - 0.5):
        for state in cf.Flow(mesh, 90, 0.01, order=2).run(level_set, 0.04):
            assert (state.volume, state.interface_area, state.components) == pytest.approx((0.5, 1, 1), abs=1e-5)
            assert state.contact.angles == pytest.approx(90, abs=0.05)


def test_states_do_not_change_and_can_be_branched(square):
    flow = cf.Flow(square, 90, 0.004, order=2)
    states = list(flow.run(ball_at(0, 0.7), 0.04))
    again = last(flow.run(states[4], 0.04))
    np.testing.assert_array_equal(again.interface.points, states[-1].interface.points)
    assert [state.status for state in states] == ["running"] * 10 + ["finished"]
    assert [state.volume for state in states] == pytest.approx(
        [np.pi / 4 * (0.49 - 2 * s.time) for s in states], rel=2e-3
    )


@pytest.mark.parametrize(
    "options",
    [{"pc_type": "gamg"}, {"ksp_type": "preonly", "pc_type": "lu"}, {"snes_max_it": 1, "snes_atol": 1e-300}],
    ids=["gamg", "lu", "hopeless"],
)
def test_petsc_options_are_used_and_a_failed_solve_is_not(options):
    flow = cf.Flow(mesh_of("disk", 0.1, radius=1), 90, 0.005, petsc_options=options)
    first = flow.start(ball_at(0, 0.7))
    if "snes_max_it" in options:
        with pytest.raises(cf.SolverError, match=r"DIVERGED_MAX_IT.*petsc_options"):
            flow.advance(first)
    else:
        assert first.volume - flow.advance(first).volume == pytest.approx(2 * np.pi * 0.005, rel=0.02)


def test_options_cannot_make_an_unconverged_solve_count():
    flow = cf.Flow(
        mesh_of("disk", 0.1, radius=1), 30, 0.2, petsc_options={"snes_atol": 1e3, "ksp_rtol": 0.9, "pc_type": "none"}
    )
    with pytest.raises(cf.SolverError, match="stopped at a residual"):
        flow.advance(flow.start(lambda points: points[:, 0]))


def test_a_failed_solve_is_retried_on_a_safer_path():
    """One iteration of CG is hopeless; the safer path has a direct solver."""
    mesh = mesh_of("disk", 0.1, radius=1)
    flows = [cf.Flow(mesh, 30, 0.02, petsc_options=options) for options in ({"ksp_max_it": 1}, None)]
    rescued, usual = (flow.advance(flow.start(lambda points: points[:, 0])) for flow in flows)
    assert rescued.newton_iterations > usual.newton_iterations
    assert rescued.volume == pytest.approx(usual.volume, rel=1e-7)


def test_a_misspelt_petsc_option_gets_a_warning():
    with pytest.warns(cf.CapillaryWarning, match="ksp_tpye"):
        flow = cf.Flow(mesh_of("disk", 0.1, radius=1), 90, 0.005, petsc_options={"ksp_tpye": "cg"})
        flow.advance(flow.start(ball_at(0, 0.7)))


def test_the_minimiser_for_a_cone():
    """Outside a plateau, the data |x| give w = |x| + h/|x|, and z = x/|x|. The angle 179° matches that at the wall."""
    mesh = mesh_of("disk", 0.04, radius=1)
    result = cf.minimise(mesh, ball_at(0, 0), 179, 0.01)
    radii = np.linalg.norm(mesh.coordinates.dat.data_ro, axis=1)
    ring = (radii > 0.35) & (radii < 0.8)
    assert np.abs(result.w.dat.data_ro - radii - 0.01 / np.maximum(radii, 0.1))[ring].max() < 5e-4
    assert result.w.dat.data_ro.min() == pytest.approx(4 * np.sqrt(0.01 / 3), rel=0.02)
    assert np.abs(np.array(fd.PointEvaluator(mesh, [[0.0, 0.6]]).evaluate(result.z)) - [0, 1]).max() < 0.05


def test_the_function_flow_of_a_paraboloid():
    """u = −|x|² − 2t, where its level sets are circles away from the wall and the top."""
    mesh = mesh_of("disk", 0.05, radius=1)
    flow = cf.FunctionFlow(mesh, 90, 0.002, levels=np.linspace(-0.6, -0.02, 14))
    state = last(flow.run(lambda points: -(points**2).sum(axis=1), 0.021))
    squares = (mesh.coordinates.dat.data_ro**2).sum(axis=1)
    ring = (squares > 0.1) & (squares < 0.5)
    assert (state.step, state.time) == (11, 0.021)
    assert state.sets[-1].status == "vanished"
    assert np.abs(state.function().dat.data_ro + squares + 0.042)[ring].max() < 3e-3


def test_the_function_flow_has_the_angle_inside_superlevel_sets(square):
    """{u ≥ λ} lies to the left, and has 60° at the bottom and 120° at the top, so u rests."""
    x, y = fd.SpatialCoordinate(square)
    u = -x - y / np.sqrt(3)
    state = last(
        cf.FunctionFlow(square, {3: 60, 4: 120, "default": 90}, 0.002, levels=[-0.85, -0.8, -0.75]).run(u, 0.01)
    )
    exact = fd.Function(state.function().function_space()).interpolate(u).dat.data_ro
    between = (exact > -0.85) & (exact < -0.75)
    assert np.abs(state.function().dat.data_ro - exact)[between].max() < 2e-3


def test_a_discontinuous_function_is_averaged_around_each_vertex(square):
    """On this mesh the mean of the cells' midpoints is the vertex, so the line rests where it should."""
    x, _ = fd.SpatialCoordinate(square)
    steps = fd.Function(fd.FunctionSpace(square, "DG", 0)).interpolate(x - 0.41)
    points = cf.Flow(square, 90, 0.01).start(steps).interface.points
    assert points[np.abs(points[:, 1] - 0.5) < 0.4, 0] == pytest.approx(0.41, abs=1e-12)


def test_the_sets_of_a_function_are_finished_at_the_end(square):
    states = list(cf.FunctionFlow(square, 90, 0.001, levels=2).run(fd.SpatialCoordinate(square)[0], 0.002))
    assert [{each.status for each in state.sets} for state in states] == [{"running"}, {"running"}, {"finished"}]


def test_shapes_have_the_defaults_of_the_case_file():
    mesh, _ = cf.shape_mesh("disk", 0.3)
    assert np.linalg.norm(mesh.coordinates.dat.data_ro, axis=1).max() == pytest.approx(1)
