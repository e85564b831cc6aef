"""Faces as patches."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.geometry.mesh_data import Patch


def face_patches(face_of_facet: Ints, names: Sequence[str]) -> tuple[Patch, ...]:
    """Faces are counted from 0, and patches from 1. A shared name means all its faces, and each number its own."""
    faces = np.unique(face_of_facet[face_of_facet >= 0]).tolist()
    uses = Counter(names[face] for face in faces)
    patches = [
        Patch(names[face] if uses[names[face]] == 1 else "", face + 1, np.flatnonzero(face_of_facet == face))
        for face in faces
    ]
    for name in (name for name, count in uses.items() if name and count > 1):
        namesakes = [face for face in faces if names[face] == name]
        patches.append(Patch(name, None, np.flatnonzero(np.isin(face_of_facet, namesakes))))
    return with_all_named(patches)


def with_all_named(patches: Sequence[Patch]) -> tuple[Patch, ...]:
    """A patch without a name is called by its number, or "face 2" if the file gives the name "2" to another."""
    taken = {patch.name for patch in patches}

    def spare(name: str) -> str:
        return spare(f"face {name}") if name in taken else name

    return tuple(Patch(patch.name or spare(str(patch.number)), patch.number, patch.facets) for patch in patches)


def number_notes(patches: Sequence[Patch]) -> Iterator[str]:
    """A name comes before a number when a patch is looked up."""
    by_number = {str(patch.number): patch for patch in patches if patch.number}
    clashes = [patch for patch in patches if by_number.get(patch.name, patch) is not patch]
    if clashes:
        name = clashes[0].name
        yield (
            f"The file gives faces names that are the numbers of others. {name} means the one named so, and the one "
            f"with that number is {by_number[name].name!r}."
        )
