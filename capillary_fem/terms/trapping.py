"""Between an inlet and an outlet: the reservoir's pressure, the start, and pockets that are too small to keep."""

import numpy as np

from capillary_fem.arrays import Bools
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank
from capillary_fem.container.ports import INLET, OUTLET
from capillary_fem.errors import NO_PATH, InputError, format_point
from capillary_fem.interface.region import Region
from capillary_fem.terms.drops import families, least_volumes, territories


def with_layers(container: Container, start: Region | None) -> Region:
    """The start, with a thin layer of each port's own phase where that does not cover it. Collective."""
    ports, diameter = container.ports, container.wall.diameter
    assert ports is not None
    values = np.full(len(container.points), diameter) if start is None else start.values
    if start is not None and not start.has_interface:
        values = start.distance_everywhere()
    for port in (INLET, OUTLET):
        if any_rank(container.comm, (port * values[ports.of_vertices == port] <= 0).any()):
            values = ports.with_layer(values, port, container.points, container.kernels)
    region = Region(container, values)
    phases = region.phases
    at_inlet, at_outlet = (phases.clusters[phases.touch(ports.of_vertices == port)] for port in (INLET, OUTLET))
    if not np.isin(at_inlet, at_outlet).any():
        raise InputError(NO_PATH)
    return without_specks(None, region)


def without_specks(old: Region | None, new: Region) -> Region:
    """Less the pockets that have just been cut off, and that the mesh cannot hold. Collective."""
    phases = new.phases
    is_speck = np.isin(np.arange(len(phases)), phases.kept) & (phases.volumes < least_volumes(new))
    if old is not None and is_speck.any():
        parents, children = families(old, new)
        count = len(parents) + len(children)
        is_same = (np.bincount(parents, minlength=count) == 1) & (np.bincount(children, minlength=count) == 1)
        is_speck &= ~(is_same[children] & np.isin(children, parents[old.phases.kept]))
    return _flipped(new, is_speck) if is_speck.any() else new


def lost_pocket_warning(old: Region, new: Region) -> dict[str, str]:
    """Of a pocket that has gone in one step, without joining another piece."""
    if old.container.ports is None or old.boundary.topology == new.boundary.topology:
        return {}
    (parents, children), phases = families(old, new), old.phases
    if len(lost := phases.kept[~np.isin(parents[phases.kept], children)]) == 0:
        return {}
    return {
        "pocket": f"a trapped pocket of the volume {phases.volumes[lost[0]]:.3g} at "
        f"{format_point(phases.centroids[lost[0]])} became too thin for the mesh, and was lost. Refine the mesh."
    }


def _flipped(region: Region, pieces: Bools) -> Region:
    container, values = region.container, region.values.copy()
    near = container.widen(region.corners_of(pieces[region.phases.sides].sum(axis=1) > 0), 3)
    inside, outside = territories(region, near).T
    flips = near & pieces[np.where(region.is_inside, inside, outside)]
    values[flips] = np.where(region.is_inside[flips], 1, -1) * container.vertex_sizes[flips]
    return Region(container, values)
