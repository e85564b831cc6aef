"""Faces as patches."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.geometry.mesh_data import Patch


def face_patches(face_of_facet: Ints, names: Sequence[str]) -> tuple[Patch, ...]:
    """Faces are counted from 0, and patches from 1. A shared name means all its faces, and each number its own."""
    faces = np.unique(face_of_facet[face_of_facet >= 0]).tolist()
    uses = Counter(names[face] for face in faces)
    patches = [
        Patch(
            names[face] if names[face] and uses[names[face]] == 1 else str(face + 1),
            face + 1,
            np.flatnonzero(face_of_facet == face),
        )
        for face in faces
    ]
    for name in (name for name, count in uses.items() if name and count > 1):
        namesakes = [face for face in faces if names[face] == name]
        patches.append(Patch(name, None, np.flatnonzero(np.isin(face_of_facet, namesakes))))
    return tuple(patches)
