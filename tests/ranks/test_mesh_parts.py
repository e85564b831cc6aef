"""Meshes that the ranks refine in parts, against those that one process refines whole.

As a script, this is one of the ranks.
"""

import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from jobs import ROOT, run_python

from capillary_fem.case.container import coarse_mesh
from capillary_fem.case.loading import load_case
from capillary_fem.geometry import topology
from capillary_fem.geometry.fine_zone import LEVEL_SET, Zone
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.refinement.following import Follower
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.shapes.generation import RoundWall


def bases():
    """Each kind of curved wall, and a mesh with fewer cells than ranks."""
    yield shape_mesh("ellipse", 0.3, curved=True, semi_axes=[1, 0.5])
    yield shape_mesh("cylinder", 0.5, curved=True, radius=1, height=1)
    yield replace(shape_mesh("ball", 0.4, radius=1), true_wall=RoundWall("ball", np.ones(3)))
    domain = {"level_set": "x^4 + y^2 - 1", "bounds": [[-1.2, 1.2], [-1.2, 0.5]], "cell_size": 0.2}
    yield coarse_mesh(
        load_case({"domain": domain, "wall": {"angle": 90}, "initial": {"level_set": "x"}, "time": {"end": 1}})
    )
    cells = np.array([[0, 1, 2], [0, 2, 3]])
    yield MeshData(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), cells, topology.boundary_facets(cells))


def in_order(simplices):
    """Rows of the sorted coordinates of their corners, which need no numbering to be compared."""
    rows = np.sort(simplices, axis=1).reshape(len(simplices), -1)
    return rows[np.lexsort(rows.round(9).T)]


def assert_same_mesh(mesh, whole, values):
    from capillary_fem.container.container import Container

    container = Container(mesh)
    cells, wall = np.concatenate(mesh.comm.allgather(container.points[container.cells])), container.wall
    assert container.vertex_count == len(whole.points)  # so the parts are joined at every vertex
    np.testing.assert_allclose(in_order(cells), in_order(whole.points[whole.cells]), rtol=0, atol=1e-13)
    for patch in whole.patches:
        facets = wall.points[wall.facets[container.marked_facets(patch.number)]]
        np.testing.assert_allclose(
            in_order(facets), in_order(whole.points[whole.wall[patch.facets]]), rtol=0, atol=1e-13
        )
    assert len(wall.facets) == len(whole.wall)  # and at every facet
    assert mesh.comm.allreduce(values.dat.data_ro.sum()) == pytest.approx(whole.fields[LEVEL_SET].sum())
    return container


def start(points):
    return np.linalg.norm(points - 0.4, axis=1) - 0.45


def compare_meshes(comm):
    from capillary_fem.distribution import distributed, following_of, marked

    for base in bases():
        is_low = base.points[base.wall].mean(axis=1)[:, 1] < 0.2
        base = marked(base, {1: np.arange(len(base.wall)), 7: np.flatnonzero(is_low)}, start(base.points))
        coarse = replace(base, halvings=4 - base.dimension)
        mesh, (values,) = distributed(coarse if comm.rank == 0 else None, comm)
        assert_same_mesh(mesh, finished(coarse), values)

        size = topology.mean_cell_size(base)
        follower = Follower(base, size / (32 if base.dimension == 2 else 5), size)
        following = following_of(follower if comm.rank == 0 else None, comm, overlap=False)
        mesh, values = following.first(comm, start)
        whole, zone = follower.first(start)
        container = assert_same_mesh(mesh, whole, values)

        zone = Zone(
            zone.points[zone.points[:, 0] > 0.3], 2 * follower.cell_size
        )  # within the first, so all values carry
        mesh, (values,) = following.next(container, zone, [container.values_of(values)])
        assert_same_mesh(mesh, follower.around(zone.points, zone.width, lambda points, _: start(points)), values)


def compare_starts(comm):
    """Large cases are posed on a coarser mesh. Here small ones are taken for large."""
    from capillary_fem.batch.simulation import start_simulation
    from capillary_fem.case import problem
    from capillary_fem.errors import InputError
    from capillary_fem.meshing.shapes import catalogue

    problem.MOST_SERIAL_CELLS = catalogue.MOST_GMSH_TRIANGLES = 300

    def first_state(initial, is_coarser=False, **keys):
        domain = {"shape": "disk", "cell_size": 0.01} | keys
        case = load_case({"domain": domain, "wall": {"angle": 70}, "initial": initial, "time": {"end": 1}})
        if is_coarser:
            assert len(problem.Problem.of(case, True).mesh.cells) < len(problem.Problem.of(case).mesh.cells) / 3
        return start_simulation(case, comm)[1]

    for keys in ({}, {"cell_size": 0.004, "far_cell_size": 0.13}):
        state = first_state({"set": {"cap": {"at": [0, -1], "volume": 0.5}}}, is_coarser=True, **keys)
        assert state.volume == pytest.approx(0.5, rel=2e-4)  # as if it had been fitted in the fine mesh
        assert state.contact.angles == pytest.approx(70, abs=0.1)
        held = np.array(comm.allgather(len(state.region.contour.elements)))
        assert not keys or held.max() < 1.15 * held.mean()
        unseen = first_state({"level_set": "hypot(x - 0.31, y - 0.2) - 0.04"}, **keys)  # by the coarsest mesh
        assert unseen.volume == pytest.approx(np.pi * 0.04**2, rel=0.01)
    with pytest.raises(InputError, match=r"initial.level_set: gives no interface"):
        first_state({"level_set": "x - 2"})


@pytest.mark.parametrize(
    "ranks",
    [
        3,
        *(pytest.param(each, marks=pytest.mark.verify) for each in (1, 2)),
        pytest.param(8, marks=[pytest.mark.verify, pytest.mark.alone]),
    ],
)
def test_the_ranks_make_the_mesh_that_one_process_would(ranks, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    assert run_python("-m", "mpi4py", __file__, ranks=ranks).split() == ["compared"] * ranks


if __name__ == "__main__":
    from mpi4py import MPI

    compare_meshes(MPI.COMM_WORLD)
    compare_starts(MPI.COMM_WORLD)
    sys.stdout.write("compared\n")
