"""A volume for each drop or trapped piece of either phase: the term Σ pₖ ∫ w over the vertices nearest to it.

Pieces that merge add their volumes, and one that splits shares its volume as it lies. One that is cut off from an inlet
or an outlet keeps the volume that it has then.
"""

from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import total
from capillary_fem.interface.eikonal import spread_labels
from capillary_fem.interface.labelling import parts
from capillary_fem.interface.region import Region
from capillary_fem.interface.room import least_held_volume


@dataclass(frozen=True)
class Share:
    """What a flow knows of one of `Phases.kept`."""

    number: int
    volume: float  # to be kept, before the volume's factor
    pressure: float = 0.0  # of a trapped piece: above that of its phase's reservoir


def first_shares(region: Region) -> tuple[Share, ...]:
    volumes = region.phases.volumes[region.phases.kept]
    return tuple(Share(index + 1, float(volume)) for index, volume in enumerate(volumes))


def least_volumes(region: Region) -> Floats:
    """For each piece, the smallest that the cells there can hold. Collective."""
    return least_held_volume(region.phases.means(region.contour.sizes), region.container.body_dimension)


def territories(region: Region, support: Bools) -> Ints:
    """For each vertex of the support, a row of `Phases.sides`: the pieces at the nearest interface. Collective."""
    container, sides = region.container, region.phases.sides
    shape, owners = (len(region.phases),) * sides.shape[1], np.zeros(len(support))
    if len(region.phases) > 1 and region.has_interface:
        owners = region.distance.nearest_labels(np.ravel_multi_index(tuple(sides.T), shape), support)
        if not container.is_convex:  # a drop behind a wall is not near
            owners = np.nan_to_num(spread_labels(container, owners, support), posinf=0)
    return np.column_stack(np.unravel_index(owners.astype(int), shape))


def families(old: Region, new: Region) -> tuple[Ints, Ints]:
    """A label for each old piece and each new one, shared by those that merge or split into each other. Collective."""
    before, after = len(old.phases), len(new.phases)
    if after == 0 or before == 1 or not new.has_interface:
        return np.arange(before), np.zeros(after, int)
    if new is old:
        return np.arange(before), np.arange(before)
    points, sides = map(new.boundary.copies.owned, (new.boundary.points, new.phases.sides))
    pairs = old.distance.labels_near(old.phases.sides, points) * after + sides
    votes = total(new.container.comm, np.bincount(pairs.ravel(), minlength=before * after)).reshape(before, after)
    # Each goes by the majority, so that a drop which follows close behind another is not taken for part of it.
    left, right = np.flatnonzero(votes.any(axis=1)), np.flatnonzero(votes.any(axis=0))
    parents, children = np.r_[left, votes[:, right].argmax(axis=0)], np.r_[votes[left].argmax(axis=1), right]
    labels = parts(new.container.kernels, before + after, np.column_stack([parents, before + children]))[1]
    return labels[:before], labels[before:]


def next_shares(
    shares: tuple[Share, ...], issued: int, old: Region, new: Region, pressures: Floats
) -> tuple[Share, ...]:
    """New ones are numbered after `issued`. A piece that splits off, and is too small for the mesh, gets no volume."""
    (parents, children), kept = families(old, new), new.phases.kept
    free = np.r_[np.delete(parents, old.phases.kept), np.delete(children, kept)]
    parents, children, volumes = parents[old.phases.kept], children[kept], new.phases.volumes[kept]
    is_held, found = volumes >= least_volumes(new)[kept], []
    for index, family in enumerate(children):
        kin, siblings = np.flatnonzero(parents == family), children == family
        if family in free or len(kin) == 0:
            found.append(Share(issued := issued + 1, float(volumes[index])))
        elif len(kin) == siblings.sum() == 1:
            found.append(Share(shares[kin[0]].number, shares[kin[0]].volume, float(pressures[kin[0]])))
        else:
            totals = np.array([shares[each].volume for each in kin])
            heirs = volumes * (siblings & (is_held | (volumes == volumes[siblings].max())))
            volume = float(heirs[index] / heirs.sum() * totals.sum())
            found.append(Share(issued := issued + 1, volume, float(pressures[kin[totals.argmax()]])))
    return tuple(found)
