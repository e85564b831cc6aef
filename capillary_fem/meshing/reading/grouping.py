"""From a file's groups of elements to patches of the wall."""

from collections import defaultdict

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import Patch
from capillary_fem.geometry.topology import find_rows
from capillary_fem.meshing.reading.raw import Group
from capillary_fem.meshing.reading.splitting import split_facets


def wall_patches(groups: list[Group], points: Floats, wall: Ints, inner: Ints) -> tuple[tuple[Patch, ...], list[str]]:
    """The patches, and notes on what was left out of them. Facets are in the file's own numbering of nodes."""
    tagged = []
    for group in groups:
        blocks = [block for block in group.blocks if block.dimension == wall.shape[1] - 1]
        parts = [split_facets(points, block) for block in blocks]
        if sum(map(len, parts)):
            tagged.append((group, np.concatenate(parts)))
    if not tagged:
        return (), []

    # One search for all groups, and only among the facets that can match, keeps this fast with many groups.
    wanted = np.concatenate([facets for _, facets in tagged])
    inner = inner[np.isin(inner, wanted).all(axis=1)]
    found = find_rows(np.concatenate([wall, inner]), wanted)
    ends = np.cumsum([len(facets) for _, facets in tagged])

    named: dict[str, list[Patch]] = defaultdict(list)
    patches: list[Patch] = []
    notes = []
    for (group, _), rows in zip(tagged, np.split(found, ends[:-1]), strict=True):
        patch = Patch(group.name or str(group.number), group.number, np.unique(rows[(rows >= 0) & (rows < len(wall))]))
        outcome = "They are left out of the patch." if len(patch.facets) else "It is no wall patch."
        if interior := len(np.unique(rows[rows >= len(wall)])):
            notes.append(f"The group {patch.name!r} has {interior} interior facets, which take no angle. {outcome}")
        if stray := (rows < 0).sum():
            notes.append(f"The group {patch.name!r} has {stray} elements that are facets of no cell. {outcome}")
        if len(patch.facets):
            (named[group.name] if group.name else patches).append(patch)

    for name, namesakes in named.items():
        if len(namesakes) == 1:
            patches += namesakes
        else:  # the name means all of them, and each number still means its own part
            patches.append(Patch(name, None, np.unique(np.concatenate([patch.facets for patch in namesakes]))))
            patches += [Patch(str(p.number), p.number, p.facets) for p in namesakes if p.number is not None]
    return tuple(sorted(patches, key=lambda patch: (patch.number is None, patch.number or 0))), notes
