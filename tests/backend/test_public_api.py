"""The paths through Firedrake's public API give what those through its internals give.

As a script, it compares them on several ranks.
"""

import ast
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import firedrake as fd
import numpy as np
import pytest
from jobs import ROOT, run_python
from mpi4py import MPI

import capillary_fem as cf
from capillary_fem.backend import version
from capillary_fem.distribution import distributed, marked
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import boundary_facets
from capillary_fem.results.checkpoint import Checkpoint
from capillary_fem.results.checkpoint_writer import CheckpointWriter

INTERNAL_ATTRIBUTES = {
    *("topology_dm", "sfBC", "dm", "cell_set", "node_set", "dof_dset", "cell_closure", "cdim", "handle"),
    *("cell_node_map", "cell_node_list", "exterior_facet_node_map", "local_facet_dat", "unique_markers"),
}


@contextmanager
def public_api():
    with patch.dict(os.environ, {version.PUBLIC_API_ONLY: "1"}):
        assert not version.uses_internals()
        yield


def few_steps(dimension, folder):
    """The vertices in lexical order, the level set there as it comes back from a checkpoint, and the measures."""
    mesh, patches = cf.shape_mesh(*{2: ("rectangle", 0.1), 3: ("box", 0.2)}[dimension], bounds=[[0, 1]] * dimension)
    angles = {patches["bottom"]: 60 + 20 * fd.SpatialCoordinate(mesh)[0], "default": 100}
    flow = cf.Flow(mesh, angles, 0.004, order=2, preserve_volume=True)
    folder.mkdir(exist_ok=True)
    writer = CheckpointWriter(folder, mesh.comm)
    for state in flow.run(lambda points: np.linalg.norm(points, axis=1) - 0.73, 0.012):
        if state.step > 1:  # the second reuses the first's mesh
            writer.write(state, {})
    saved = Checkpoint.find(folder).load_functions(mesh.comm)["level_set_0"]
    rows = np.column_stack([saved.function_space().mesh().coordinates.dat.data_ro, saved.dat.data_ro])
    rows = np.concatenate(mesh.comm.allgather(rows))
    measures = [state.step, state.energy, state.pressure, state.wetted_area, *state.force(patches["bottom"])]
    return rows[np.lexsort(rows[:, :-1].T)], measures


def compare(dimension, folder):
    fast = few_steps(dimension, folder / "internals")
    with public_api():
        slow = few_steps(dimension, folder / "public")
    for got, expected in zip(slow, fast, strict=True):
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-8)


def scatter_to_both_sides_of_a_slit():
    points = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]], float)
    cells, comm = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]]), MPI.COMM_WORLD
    with public_api():
        data = marked(MeshData(points, cells, boundary_facets(cells)), {}, np.array([0.0, 6, 0, 0, 0, 12]))
        mesh, (field,) = distributed(data if comm.rank == 0 else None, comm)
    upper = fd.conditional(fd.SpatialCoordinate(mesh)[1] > 0, 1, 0)
    assert [fd.assemble(field * half * fd.dx) for half in (upper, 1 - upper)] == pytest.approx([1, 2])


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_both_paths_take_the_same_steps(dimension, tmp_path):
    compare(dimension, tmp_path)


def test_values_reach_both_sides_of_a_slit():
    scatter_to_both_sides_of_a_slit()


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_on_two_ranks(dimension, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    run_python("-m", "mpi4py", __file__, dimension, tmp_path, ranks=2)


def test_only_the_tested_release_has_its_internals_used():
    numbers = ["2026.10.0", "2026.10.3", "2026.10.1.dev0", "2026.4.1", "2026.11.0", "2027.10.0", None]
    assert [version.is_tested(number) for number in numbers] == [True, True] + [False] * 5


def test_no_internals_are_used_outside_the_back_end():
    """ruff looks for the imports and the private names."""
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {node.attr}"
        for path in (ROOT / "capillary_fem").rglob("*.py")
        if path.parent.name != "backend"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in INTERNAL_ATTRIBUTES
    ]
    assert not found


if __name__ == "__main__":
    compare(int(sys.argv[1]), Path(sys.argv[2]))
    scatter_to_both_sides_of_a_slit()
