"""Runs whose interface is shared between ranks, against the same runs on one."""

import json
import os
from functools import cache

import jobs
import numpy as np
import pytest
from jobs import ROOT, run_python, write_case
from shared_runs import RUNS

QUICK = ("most ranks have no interface", "holes in several pieces", "an inlet", "a long interface", "to rest")
FAR_FROM_REST = ("a long interface", "3D", "an angle in time", "anisotropy", "a following mesh")
SLIDING = """
[domain]
shape = "stadium"
radius = 0.5
length = 2.0
cell_size = 0.01
far_cell_size = 0.16
[wall]
angle = 80
[initial]
set.cap = { at = [-0.8, -0.5], volume = 0.08 }
[physics]
preserve_volume = true
bond_number = 60
gravity_direction = [1.0, 0.0]
[time]
end = 0.12
[checkpoint]
every = 10
"""


@cache
def recorded(ranks, names):
    lines = run_python("-m", "mpi4py", ROOT / "tests" / "shared_runs.py", *names, ranks=ranks).splitlines()
    return {found["name"]: found for found in map(json.loads, lines)}


@pytest.mark.parametrize(
    ("ranks", "names"),
    [
        (3, QUICK),
        *(pytest.param(each, tuple(RUNS), marks=pytest.mark.verify) for each in (2, 3)),
        pytest.param(8, tuple(RUNS), marks=[pytest.mark.verify, pytest.mark.alone]),
    ],
)
def test_histories_agree_though_no_rank_holds_the_interface(ranks, names):
    """The last rank alone asks each state for its interface and its measures, which must not wait for the others."""
    alone, shared = recorded(1, names), recorded(ranks, names)
    for name in names:
        for got, expected in zip(shared[name]["rows"], alone[name]["rows"], strict=True):
            np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-9, err_msg=name)
        assert shared[name]["distances"] == pytest.approx(alone[name]["distances"], rel=1e-9), name
        assert shared[name]["warnings"] == alone[name]["warnings"], name
        assert sum(shared[name]["held"]) == alone[name]["held"][0], name
        assert name not in FAR_FROM_REST or shared[name]["gathers"] == 0, name
    assert 0 in shared["most ranks have no interface"]["held"] and shared["to rest"]["gathers"] > 0
    long = shared["a long interface"]
    assert np.mean(long["nearby"]) < 0.8 * sum(long["held"])


def test_a_program_may_observe_on_one_rank_alone(tmp_path):
    script = tmp_path / "observe.py"
    script.write_text(
        "from mpi4py import MPI\nimport capillary_fem as cf\n"
        "def observe(state):\n    print(len(state.interface.cells), state.energy, len(state.contact.points))\n"
        f"cf.run_case({os.fspath(write_case(tmp_path))!r}, {os.fspath(tmp_path / 'out')!r}, "
        "observe=observe if MPI.COMM_WORLD.rank == 1 else None)\n"
    )
    rows = np.array([line.split() for line in run_python(script, ranks=2).splitlines()], float)
    assert rows.shape == (11, 3) and (rows[:, 0] > 30).all() and (rows[:, 2] == 2).all()
    assert (np.diff(rows[:, 1]) < 0).all()


@pytest.mark.verify
@pytest.mark.parametrize(("before", "after"), [(3, 2), pytest.param(2, 8, marks=pytest.mark.alone)])
def test_a_killed_run_on_a_following_mesh_resumes_on_other_ranks(before, after, tmp_path):
    case, whole, broken = write_case(tmp_path, SLIDING), tmp_path / "whole", tmp_path / "broken"
    jobs.run("run", case, "--out", whole)
    process = jobs.start("run", case, "--out", broken, ranks=before)
    jobs.wait_for_rows(process, broken, jobs.summary(whole)["steps"] // 3)
    jobs.kill_all(process)
    jobs.finish(process)
    assert jobs.summary(broken)["status"] == "interrupted"
    jobs.run("run", case, "--out", broken, "--resume", ranks=after)
    jobs.assert_same_run(broken, whole, 1e-8)
    assert jobs.summary(broken)["warnings"] == [] and jobs.final_points(broken)[:, 0].min() > 0  # several meshes on
