"""Pictures of a model with planes of symmetry."""

import numpy as np
import pytest
from cases import ball_at
from jobs import write_case
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

import capillary_fem as cf
from capillary_fem.plots.round_runs import drawn

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")

CASE = """
[domain]
shape = "rectangle"
bounds = [[0, 1], [0, 1]]
cell_size = 0.05
[wall]
angle = 90
mirror = ["left", "bottom"]
[initial]
level_set = "sqrt(x^2 + y^2) - 0.6"
[time]
end = 1e-6
"""


def state_of(bounds, mirrors, start):
    mesh, patches = cf.shape_mesh("box", 0.125, bounds=bounds)
    return cf.Flow(mesh, 90, mirror=[patches[name] for name in mirrors]).start(start)


def contact_line(state):
    axes = cf.plot(state, Figure().add_subplot(), view="top")
    return [piece for each in axes.collections if each.get_gid() == "contact line" for piece in each.get_segments()]


@pytest.mark.parametrize("axisymmetric", ["false", "true"])
def test_a_quarter_is_drawn_as_the_whole_disk(axisymmetric, cli, tmp_path):
    outcome = cli("run", write_case(tmp_path, CASE), "--out", "out", "--set", f"domain.axisymmetric={axisymmetric}")
    assert (outcome.status, outcome.err) == (0, "")
    run = cf.open_results(tmp_path / "out")
    assert run.wall.points.min() == 0
    whole = drawn(run)
    lines = whole.frames(2)[-1].interface
    assert np.abs(whole.wall.points[whole.wall.cells]).max(axis=2) == pytest.approx(1)
    assert (np.bincount(lines.cells[:, 0]) == np.bincount(lines.cells[:, 1])).all()  # it is closed
    filled = [each for each in cf.plot(run, Figure().add_subplot()).get_children() if isinstance(each, PathPatch)][-1]
    x, y = filled.get_path().vertices.T
    assert (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(np.pi * 0.36, rel=5e-3)


def test_a_quarter_of_a_drop_has_one_round_contact_line():
    pieces = np.array(contact_line(state_of([[0, 1]] * 3, ["left", "front"], ball_at(0, 0.6))))
    radii = np.linalg.norm(pieces[:, 0], axis=1)
    assert radii == pytest.approx(radii.mean(), rel=0.02)
    assert np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1).sum() > 0.5 * 2 * np.pi * radii.mean()
    assert np.abs(pieces[:, 0].mean(axis=0)).max() < 0.4 * radii.mean()


@pytest.mark.parametrize(("mirrors", "has_line"), [(["left", "right", "front", "back"], False), (["left"], True)])
def test_the_cell_of_an_array_has_no_contact_line(mirrors, has_line):
    state = state_of([[0, 0.5], [0, 0.5], [0, 1]], mirrors, lambda points: points[:, 2] - 0.52)
    assert bool(contact_line(state)) == has_line
