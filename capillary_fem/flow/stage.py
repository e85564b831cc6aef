"""A flow's solver on one mesh, and the move to the next mesh if that follows the interface."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import firedrake
import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.container.following import Following
from capillary_fem.container.parallel import gather_rows, largest, least
from capillary_fem.errors import CapillaryError, CapillaryWarning
from capillary_fem.geometry.fine_zone import Zone, thinned
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.recovery import STENCIL_LAYERS
from capillary_fem.interface.region import Region
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.step import Stepper
from capillary_fem.solver.problem import margin_layers

# In cells, how far the interface may move before the next mesh: any way, and on as it goes. A wider zone costs memory,
# and a narrower one time. Fitted on the benchmarks of the following mesh.
_LEEWAY, _TRAVEL = {2: 8, 3: 3}, {2: 48, 3: 14}
_FORESEEN = 50  # steps
_LEAST_ROOM = STENCIL_LAYERS + 3  # cells; the curved interface depends on no value beyond them


@dataclass(frozen=True)
class Stage:
    """All methods are collective."""

    container: Container
    stepper: Stepper
    build: Callable[[firedrake.MeshGeometry], "Stage"]
    inlet_pressure: float = 0.0

    @property
    def following(self) -> Following | None:
        return Following.of(self.container.mesh)

    def on(self, mesh: firedrake.MeshGeometry) -> "Stage":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapillaryWarning)  # the first stage has given them
            return self.build(mesh)

    def holds(self, region: Region, move: float = 0.0, step: float = 0.0) -> bool:
        """Whether the cells are fine around the interface, also for a step that moves it so far."""
        following = self.following
        if following is None or following.zone is None or not region.has_interface:
            return True
        room = least(region.container.comm, np.array(following.zone.room(region.boundary.points)))
        return room >= move + _margin(following, region, step)

    def around(self, front: Front, move: float, step: float) -> tuple["Stage", Front]:
        """The same front on a mesh with room for that step, and for more to come."""
        following, old = self.following, self.container
        assert following is not None
        regions = [front.region, front.earlier] if front.earlier and front.has_kept_topology else [front.region]
        size = following.cell_size
        room = max(move, front.speed * front.last_step) + _margin(following, front.region, step)
        way = thinned(gather_rows(old.comm, thinned(_way_ahead(front, size), size)), size)
        zone = Zone(way, size * (math.ceil(room / size) + _LEEWAY[old.dimension]))
        mesh, functions = following.next(old, zone, [region.values for region in regions])
        stage = self.on(mesh)
        region, *earlier = (Region(stage.container, stage.container.values_of(each)) for each in functions)
        if not np.isclose(region.boundary.interface_area, front.region.boundary.interface_area, rtol=1e-6, atol=0):
            raise CapillaryError(
                f"the mesh for t = {front.time:.6g} differs from the last one at the interface. If this run was "
                "resumed with another version of Gmsh, go on with the first."
            )
        return stage, replace(front, region=region, earlier=next(iter(earlier), None), motion=None)


def _way_ahead(front: Front, cell_size: float) -> Floats:
    """This rank's points of the interface, and where they will be if they go on as in the last step. Collective."""
    points = front.region.boundary.points
    if front.earlier is None or not front.has_kept_topology:
        return points
    moves = front.earlier.distance.nearest(points).offsets
    cells = max(largest(front.region.container.comm, length(moves)) / cell_size, 1e-9)
    way = min(_TRAVEL[points.shape[1]], round(_FORESEEN * cells))
    return np.concatenate([points + ahead / cells * moves for ahead in range(0, way + 1, 2)])


def _margin(following: Following, region: Region, step: float) -> float:
    layers = (
        int(margin_layers(region.container.diffusivity * step, following.cell_size, region.container.dimension)[0]) + 1
    )
    return following.cell_size * max(layers, _LEAST_ROOM)
