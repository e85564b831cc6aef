"""Cutting bodies by each other, without losing which of the file's faces each piece comes from."""

from typing import Any

import numpy as np

from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.meshing.cad.loading import Entity, marks_of

_UNCHANGED = 1e-9  # of a face's size


def fragment(model: Any, bodies: list[Entity], faces: list[Entity]) -> tuple[list[list[Entity]], dict[int, int]]:
    """Returns the pieces of each body, and by the tag of an entity, the first of `faces` that it is part of."""
    if len(bodies) == 1:
        return [bodies], {tag: index for index, (_, tag) in enumerate(faces)}
    before = marks_of(model.occ, faces)
    parts = model.occ.fragment(bodies, faces)[1]
    model.occ.synchronize()
    originals: dict[int, int] = {}
    if faces:
        # Gmsh renumbers the unchanged faces of a changed body, but reports their old tags.
        after = model.getEntities(faces[0][0])
        gaps, nearest = point_tree(marks_of(model.occ, after)).query(before)
        for index, is_unchanged in enumerate(gaps <= _UNCHANGED * (before[:, 3] + np.abs(before[:, :3]).max())):
            for _, tag in [after[nearest[index]]] if is_unchanged else parts[len(bodies) + index]:
                originals.setdefault(tag, index)
    return parts[: len(bodies)], originals


def fragment_with_copies(model: Any, bodies: list[Entity], faces: list[Entity]) -> dict[int, int]:
    """The second result of `fragment`. A copy can spoil the seam of a cylinder, so that Gmsh fails on it.

    It gives another mesh, from which the checkpoints of a following mesh have been refined.
    """
    parts = model.occ.fragment(bodies, [model.occ.copy([face])[0] for face in faces])[1][len(bodies) :]
    model.occ.synchronize()
    return {tag: index for index, children in reversed(list(enumerate(parts))) for _, tag in children}
