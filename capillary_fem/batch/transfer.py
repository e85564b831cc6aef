"""Moving a set to a new mesh, whose walls may have moved."""

from dataclasses import replace

import numpy as np

from capillary_fem.batch.moving_walls import OldSet, WallMotion
from capillary_fem.batch.simulation import Simulation, marked_follower, mesh_for, wall_markers
from capillary_fem.case.angles import wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.problem import follower_of
from capillary_fem.case.schema import Case
from capillary_fem.container.parallel import shared_errors
from capillary_fem.distribution import marked
from capillary_fem.flow.snapshot import Snapshot
from capillary_fem.interface.initial import region_of_values
from capillary_fem.interface.region import Region
from capillary_fem.results.surface import Surface
from capillary_fem.scheme.front import Front
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.drops import Share
from capillary_fem.terms.volume import Bodies


def carried(
    before: Simulation, snapshot: Snapshot, case: Case, keeps_topology: bool = True
) -> tuple[Simulation, Front]:
    """The simulation on the case's own mesh, and the front in it. It is interpolated linearly. Collective."""
    old, front = snapshot.front.region, snapshot.front
    container, old_set = old.container, OldSet.gathered(old)
    patches = {name: container.marked_facets(marker) for name, marker in before.patches.items()}
    hysteresis, facets = (
        snapshot.stage.stepper.physics.wetting.hysteresis,
        np.arange(len(container.wall.facets)),
    )
    is_held = facets < 0 if hysteresis is None else hysteresis.has_range(facets)
    mesh = follower = zone = shared = None
    with shared_errors(container.comm):
        if old_set is not None:
            mesh = build_mesh(case)
            wall = Surface(container.wall.points, container.wall.facets)
            motion = WallMotion((before.case, case), wall, patches, is_held, mesh)
            if case.domain.far_cell_size is not None:
                follower = marked_follower(case, mesh)
                mesh, zone = follower_of(case, mesh).first(lambda places: old_set(motion.back(places)))
            markers, rules, numbers = wall_markers(mesh, wall_angles(case, mesh))
            mesh = marked(mesh, markers, old_set(motion.back(mesh.points)))
            shared = motion.forth(front.anchors), zone, rules, numbers
    anchors, zone, rules, numbers = container.comm.bcast(shared)
    new_mesh, values = mesh_for(case, container.comm, mesh, follower, zone)
    simulation = Simulation.on(case, new_mesh, rules, numbers, before.theorem)
    new = simulation.stage.container
    region = region_of_values(new, new.values_of(values))
    if not region.has_interface or (keeps_topology and region.boundary.topology != old.boundary.topology):
        raise NotConvergedError("the wall has moved too far to take the set along")
    return simulation, replace(
        front,
        region=region,
        memory={**front.memory, "anchors": anchors},
        earlier=None,
        shares=_in_order(front, region),
        motion=None,
    )


def _in_order(front: Front, region: Region) -> tuple[Share, ...]:
    """The drops' shares, in the order of the region's pieces."""
    if len(front.shares) < 2:
        return front.shares
    volumes = np.array([share.volume for share in front.shares])
    order = Bodies(front.region, volumes, front.pressures).order_in(region)
    if order is None:
        raise NotConvergedError("the wall has moved too far to tell the drops apart")
    return tuple(front.shares[index] for index in order)
