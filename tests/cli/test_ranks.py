"""Several ranks give what one does."""

import json

import jobs
import meshio
import numpy as np
import pytest
from containers import write_grid, write_u_shape
from jobs import DROP, assert_same_run, final_points, history, summary, write_case

BALL = """
[domain]
shape = "ball"
cell_size = 0.16
[wall]
angle = "80 + 15*x"
[initial]
set.ball = { center = [0.6, 0.0, -0.6], radius = 0.7 }
[time]
step = 0.004
end = 0.024
[scheme]
order = 2
[physics]
preserve_volume = true
bond_number = 2
"""

OWN_MESH = """
[domain]
mesh = "mesh.vtu"
[wall]
angle = 90
[initial]
{initial}
[time]
step = 0.001
end = 0.01
"""


@pytest.mark.parametrize(
    ("text", "rank_counts"),
    [
        pytest.param(DROP, (2,), id="2D"),
        pytest.param(DROP.replace("end = 0.05", "end = 1"), (2, 3), id="2D until gone", marks=pytest.mark.verify),
        pytest.param(BALL, (3,), id="3D"),
    ],
)
def test_the_history_does_not_depend_on_the_ranks(cli, tmp_path, text, rank_counts):
    case = write_case(tmp_path, text)
    cli("run", case, "--out", "1")
    for ranks in rank_counts:
        result = jobs.run("run", case, "--out", tmp_path / str(ranks), ranks=ranks)
        assert result.stdout.count("Results:") == 1
        assert summary(tmp_path / str(ranks))["ranks"] == ranks
        assert_same_run(tmp_path / str(ranks), tmp_path / "1", 1e-6)


def test_a_nodal_field_and_a_thin_wall_on_two_ranks(cli, tmp_path):
    mesh = meshio.read(write_u_shape(tmp_path / "mesh.vtu"))
    x, y = mesh.points[:, :2].T
    mesh.point_data["start"] = np.where(x < 0, np.hypot(x + 0.005, y - 1.2) - 0.33, 1)
    mesh.write(tmp_path / "mesh.vtu")
    case = write_case(tmp_path, OWN_MESH.format(initial='field = "start"'))
    cli("run", case, "--out", "1")
    jobs.run("run", case, "--out", tmp_path / "2", ranks=2)
    assert_same_run(tmp_path / "2", tmp_path / "1", 1e-6)
    points = final_points(tmp_path / "2")
    assert points[:, 0].max() < 0
    assert np.abs(np.hypot(points[:, 0] + 0.005, points[:, 1] - 1.2) - np.sqrt(0.33**2 - 0.02)).max() < 1.5e-3


def test_fewer_cells_than_ranks(cli, tmp_path):
    write_grid(tmp_path / "mesh.vtu", np.array([0.0, 1]), np.array([0.0, 1]))
    case = write_case(tmp_path, OWN_MESH.format(initial='level_set = "x - 0.4"'))
    jobs.run("run", case, "--out", tmp_path / "out", ranks=3)
    cli("run", case, "--out", "1")
    assert history(tmp_path / "out")["volume"][0] == pytest.approx(0.4)
    assert_same_run(tmp_path / "out", tmp_path / "1", 1e-6)


def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path):
    """The forcing fails only at the drop's right end."""
    override = "physics.forcing=sqrt(0.9 - x - 20*t)"
    result = jobs.run("run", write_case(tmp_path), "--out", tmp_path / "out", "--set", override, ranks=2, status=2)
    assert result.stderr.count("is not finite") == 1


@pytest.mark.verify
def test_a_study_on_two_ranks(cli, tmp_path):
    case = write_case(tmp_path)
    cli("study", case, "--out", "1", "--levels", 2)
    jobs.run("study", case, "--out", tmp_path / "2", "--levels", 2, ranks=2)
    one, two = (float(jobs.table(tmp_path / name / "study.csv")[-1]["error"]) for name in "12")
    assert two == pytest.approx(one, abs=1e-8)


def printed_by(folder, script, ranks):
    return json.loads(jobs.run_python(write_case(folder, script, "script.py"), ranks=ranks))


SCRIPT = """
import json, firedrake as fd, capillary_fem as cf
mesh = fd.UnitSquareMesh(20, 20)
x, y = fd.SpatialCoordinate(mesh)
flow = cf.Flow(mesh, {3: 60 + 20 * x, "default": 90}, 0.002, order=2, forcing=y)
*_, state = flow.run(x**2 + y**2 - 0.09, 0.01)
*_, levels = cf.FunctionFlow(mesh, 80, 0.002, levels=3).run(x + y**2, 0.004)
functions = state.signed_distance(), levels.function(), cf.minimise(mesh, x * y, 70, 0.01).w
numbers = [state.volume, state.energy, *sorted(state.contact.angles), *map(fd.norm, functions)]
if mesh.comm.rank == mesh.comm.size - 1:
    print(json.dumps(numbers))
"""


def test_the_python_api_on_a_users_partition(tmp_path):
    one, two = (printed_by(tmp_path, SCRIPT, ranks) for ranks in (1, 2))
    assert two == pytest.approx(one, abs=1e-6)


TIES = """
import json, firedrake as fd, numpy as np, capillary_fem as cf
mesh = fd.UnitCubeMesh(10, 10, 10)
steps = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(10 * sum(fd.SpatialCoordinate(mesh)))
flow, numbers = cf.Flow(mesh, 70, 0.002, order=2, forcing=steps), []
for width in (0.3, 0.33):
    for state in flow.run(lambda points: np.abs(points - [0.5, 0.5, 0]).max(axis=1) - width, 0.004):
        numbers += [state.volume, state.energy, state.speed or 0]
if mesh.comm.rank == 0:
    print(json.dumps(numbers))
"""


def test_ties_on_a_symmetric_mesh_and_a_discontinuous_forcing(tmp_path):
    one, two = (printed_by(tmp_path, TIES, ranks) for ranks in (1, 2))
    assert two == pytest.approx(one, rel=1e-6)


RAISING = """
import firedrake as fd, capillary_fem as cf
mesh = fd.UnitSquareMesh(20, 20)

def in_one_corner(points, time=0):
    if (points.sum(axis=1) < 0.3).any():
        raise KeyError("mine")
    return 0 * points[:, 0]

x, y = fd.SpatialCoordinate(mesh)
flow, caught = cf.Flow(mesh, 90, 1e-4, forcing=in_one_corner), 0
for action in (lambda: flow.start(in_one_corner), lambda: flow.advance(flow.start(x**2 + y**2 - 0.04))):
    try:
        action()
    except KeyError:
        caught += 1
counts = mesh.comm.gather(caught)
if counts:
    print(counts)
"""


def test_the_exception_of_a_users_function_reaches_all_ranks(tmp_path):
    assert printed_by(tmp_path, RAISING, ranks=2) == [2, 2]


def test_a_wrong_command_line_is_reported_once():
    assert jobs.run("run", ranks=2, status=2).stderr.count("required") == 1
