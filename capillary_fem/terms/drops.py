"""A volume for each drop: the term −Σ pₖ ∫ w, each over the vertices nearest to its drop.

Drops that merge add their volumes, and one that splits shares its volume as it lies.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import any_rank
from capillary_fem.geometry.topology import label_components
from capillary_fem.interface.region import Region


@dataclass(frozen=True)
class Share:
    """What a flow knows of one piece of its set."""

    number: int
    volume: float  # to be kept, before the volume's factor
    pressure: float = 0.0


def first_shares(region: Region) -> tuple[Share, ...]:
    return tuple(Share(index + 1, float(volume)) for index, volume in enumerate(region.pieces.volumes))


def territories(region: Region, support: Bools) -> Ints:
    """The piece that each vertex of the support belongs to. Collective."""
    container, vertices = region.container, np.flatnonzero(support)
    owners = np.zeros(len(support))
    if len(region.pieces) == 1:
        return owners.astype(int)
    nearest = region.boundary.tree.query(container.points[vertices])[1]
    owners[vertices] = region.pieces.of_points[nearest]
    if not container.is_convex:  # a drop behind a wall is not near
        centres = np.empty_like(region.boundary.points)
        centres[region.contour.elements] = region.contour.cell_centres[:, None]
        starts = container.points[vertices] + 0.5 * container.inward[vertices] * container.on_wall[vertices, None]
        owners[vertices[container.wall.blocks(starts, centres[nearest])]] = np.inf
        _spread(region, owners, support)
    return owners.astype(int)


def _spread(region: Region, owners: Floats, support: Bools) -> None:
    """Give the vertices without an owner that of a neighbour, layer by layer."""
    container, pending = region.container, np.isinf(owners)
    cells = container.cells[container.cells_around(pending)]
    owners[~support] = np.inf
    while True:
        offers = np.full(len(owners), np.inf)
        np.minimum.at(offers, cells, owners[cells].min(axis=1, keepdims=True))
        reached = pending & np.isfinite(container.halo.min(offers))
        if not any_rank(container.comm, reached.any()):
            owners[np.isinf(owners)] = 0
            return
        owners[reached], pending = offers[reached], pending & ~reached


def families(old: Region, new: Region) -> tuple[Ints, Ints]:
    """A label for each old piece and each new one, which those share that merge or split into each other."""
    before, after = len(old.pieces), len(new.pieces)
    if after == 0 or before == 1 or not new.has_interface:
        return np.arange(before), np.zeros(after, int)
    sources = old.pieces.of_points[old.boundary.tree.query(new.boundary.points, eps=0.5)[1]]
    votes = np.bincount(sources * after + new.pieces.of_points, minlength=before * after).reshape(before, after)
    # Each goes by the majority, so that a drop which follows close behind another is not taken for part of it.
    left = np.flatnonzero(votes.any(axis=1))
    parents, children = np.r_[left, votes.argmax(axis=0)], np.r_[votes[left].argmax(axis=1), np.arange(after)]
    labels = label_components(before + after, parents, before + children)[1]
    return labels[:before], labels[before:]


def next_shares(
    shares: tuple[Share, ...], issued: int, old: Region, new: Region, pressures: Floats, least: float
) -> tuple[Share, ...]:
    """New drops are numbered after `issued`. A piece that splits off below the `least` volume gets none of it."""
    parents, children = families(old, new)
    found = []
    for volume, family in zip(new.pieces.volumes, children, strict=True):
        kin, siblings = np.flatnonzero(parents == family), new.pieces.volumes[children == family]
        if len(kin) == len(siblings) == 1:
            found.append(Share(shares[kin[0]].number, shares[kin[0]].volume, float(pressures[kin[0]])))
            continue
        volumes, smallest = np.array([shares[each].volume for each in kin]), min(least, siblings.max())
        part, issued = volume * (volume >= smallest) / siblings[siblings >= smallest].sum(), issued + 1
        found.append(Share(issued, float(part * volumes.sum()), float(pressures[kin[volumes.argmax()]])))
    return tuple(found)
