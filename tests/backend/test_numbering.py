"""The mesh that `distributed` makes, against what PETSc and Firedrake would make of it themselves.

As a script, it does the same on several ranks.
"""

import gc
import os
import subprocess
import sys
import weakref

import firedrake as fd
import numpy as np
import pytest
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from mpi4py import MPI

import capillary_fem as cf
from capillary_fem.backend.version import uses_internals
from capillary_fem.distribution import distributed, marked
from capillary_fem.geometry.topology import facet_measures
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.results.checkpoint_writer import CheckpointWriter

pytestmark = pytest.mark.skipif(not uses_internals(), reason="Firedrake numbers the mesh itself")

SHAPES = {"disk": 0.2, "ball": 0.4}


def members(plex, label):
    return plex.getStratumIS(label, 1).indices.tolist() if plex.getStratumSize(label, 1) else []


def compare(shape, overlap):
    comm, data = MPI.COMM_WORLD, shape_mesh(shape, SHAPES[shape], False, radius=1)
    upper = np.flatnonzero(data.points[data.wall].mean(axis=1)[:, -1] > 0)
    markers = {1: np.arange(len(data.wall)), 5: upper}
    mesh, (field,) = distributed(marked(data, markers, data.points[:, 0]) if comm.rank == 0 else None, comm, overlap)
    plex, topology = mesh.topology_dm, mesh.topology

    dmcommon.validate_mesh(plex)
    assert np.array_equal(topology._entity_classes, dmcommon.get_entity_classes(plex))
    theirs = dmcommon.facet_numbering(
        plex, "exterior", topology.exterior_facets.facets, topology._cell_numbering, topology.cell_closure
    )
    assert np.array_equal(topology.exterior_facets.local_facet_dat.data_ro_with_halos, theirs[0].ravel())
    for space in (fd.FunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "DG", 0)):
        element = space.finat_element
        section, _ = topology.create_section(topology.make_dofs_per_plex_entity(element.entity_dofs()))
        nodes = topology.make_cell_node_list(section, element.entity_dofs(), element.entity_permutations, None)
        assert np.array_equal(space.cell_node_list, nodes)
    labels = ["exterior_facets", "interior_facets", "pyop2_core", "pyop2_owned", "pyop2_ghost"]
    ours = [members(plex, name) for name in labels]
    completed = [plex.getStratumSize("Face Sets", marker) for marker in markers]
    for name in labels:
        plex.removeLabel(name)
    for remake in (dmcommon.label_facets, dmcommon.complete_facet_labels, dmcommon.mark_entity_classes):
        remake(plex)
    assert ours == [members(plex, name) for name in labels]

    sizes = [plex.getStratumSize("Face Sets", marker) for marker in markers]
    assert sizes == completed  # Firedrake's own completion found nothing to add

    for marker, facets in markers.items():
        assert fd.assemble(1 * fd.ds(marker, domain=mesh)) == pytest.approx(facet_measures(data)[facets].sum())
    assert np.array_equal(field.dat.data_ro, mesh.coordinates.dat.data_ro[:, 0])
    x = fd.SpatialCoordinate(mesh)
    quartic = (x[0] + 2 * x[1]) ** 4  # has several nodes on an edge and on a face, whose order must agree between cells
    assert fd.errornorm(quartic, fd.Function(fd.FunctionSpace(mesh, "CG", 4)).interpolate(quartic)) < 1e-11

    if overlap:  # the facets between cells are listed again on demand
        linear = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(x[0])
        assert fd.assemble(fd.jump(linear) ** 2 * fd.dS) < 1e-25
        assert fd.assemble(fd.avg(linear) ** 2 * fd.dS) == pytest.approx(fd.assemble(fd.avg(x[0]) ** 2 * fd.dS))

    checked = plex.clone()
    checked.setOptionsPrefix("checked_")
    for check in ("symmetry", "skeleton", "faces", "pointsf", "interface_cones"):
        PETSc.Options().setValue(f"checked_dm_plex_check_{check}", True)
    checked.setFromOptions()  # raises if an orientation is wrong


@pytest.mark.parametrize("shape", SHAPES)
def test_the_mesh_is_numbered_as_firedrake_would(shape):
    compare(shape, overlap=True)


@pytest.mark.verify
def test_on_three_ranks():
    command = ["mpiexec", "-n", "3", sys.executable, "-m", "mpi4py", __file__]
    done = subprocess.run(command, env=dict(os.environ), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def test_a_run_does_not_bring_back_the_tables_of_other_elements(tmp_path):
    mesh, _ = cf.shape_mesh("disk", 0.1, radius=1)
    flow = cf.Flow(mesh, {1: 60}, 0.01, preserve_volume=True)
    state = flow.advance(flow.start(lambda points: points[:, 0] - 0.1))
    CheckpointWriter(tmp_path, mesh.comm).write(state, {})
    assert not {"cell_closure", "entity_orientations", "interior_facets"} & vars(mesh.topology).keys()


def test_the_mesh_of_a_finished_flow_is_freed():
    mesh, _ = cf.shape_mesh("disk", 0.1, radius=1)
    flow = cf.Flow(mesh, 90, 0.01)
    flow.advance(flow.start(lambda points: points[:, 0] - 0.1))
    references = [weakref.ref(each) for each in (flow.stage.container, mesh.topology, mesh.coordinates.dat)]
    del mesh, flow
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


if __name__ == "__main__":
    for shape in SHAPES:
        for overlap in (False, True):
            compare(shape, overlap)
