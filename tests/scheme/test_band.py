"""The band must give the answer of the whole mesh."""

import numpy as np
import pytest
from cases import PROBLEMS, ball_at, interface_distance, last, mesh_of

import capillary_fem as cf
from capillary_fem.scheme import step


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("name", "cell_size", "steps"),
    [("drop-60", 0.04, 20), ("drop-120", 0.03, 3), ("ellipse", 0.05, 15), ("soliton", 0.05, 16), ("ball", 0.12, 6)],
    ids=["usual", "large steps", "misses the angle", "soliton", "3D"],
)
def test_band_and_whole_mesh_agree_to_a_tenth_of_the_error(name, cell_size, steps, order):
    problem = PROBLEMS[name]
    band, whole = (last(problem.states(cell_size, steps, order=order, band=flag)) for flag in (True, False))
    assert interface_distance(band, whole) < 0.1 * problem.error(whole)


@pytest.mark.parametrize("searches", [True, False])
def test_the_band_is_widened_when_the_interface_outruns_it(monkeypatch, searches):
    """The forcing grows along a move by 0.4, which is 16 cells. Without the search, only the later check finds that."""
    if not searches:
        monkeypatch.setattr(step, "forcing_reach", lambda *_: 0.0)
        monkeypatch.setattr(step, "collapse_reach", lambda *_: 0.0)
    mesh = mesh_of("rectangle", 0.025, bounds=((0, 1), (0, 0.2)))
    flow = cf.Flow(mesh, 90, 1e-4, forcing=lambda points, time: 1e4 * np.clip(2 * (points[:, 0] - 0.22), -1, 0.4))
    state = flow.advance(flow.start(lambda points: points[:, 0] - 0.25))
    assert np.abs(state.interface.points[:, 0] - 0.65).max() < 1e-4


def test_the_work_follows_the_interface():
    flow = cf.Flow(mesh_of("disk", 0.025, radius=1), 90, 1e-4)
    flow.advance(flow.start(ball_at(0, 0.2)))
    assert len(flow.stage.stepper.solver.system.unknowns) < 0.15 * flow.stage.container.vertex_count
