"""Which of OpenCASCADE's faces has which of the file's names.

Gmsh passes on no names of faces, and misplaces the colours of moved parts. So OpenCASCADE reads excerpts of the file,
which hold only the faces of some names, and places those as it does in the whole. Each name is in its own half of the
excerpts. A face that is missed in one, or taken for another, then has no name rather than a wrong one.
"""

from itertools import combinations, count
from math import comb
from typing import Any

import numpy as np

from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.meshing.cad.loading import Entity, import_text, marks_of
from capillary_fem.meshing.cad.source import Source
from capillary_fem.meshing.with_gmsh.model import gmsh_model

_SAME_FACE = 1e-3  # of a face's size; mending its edges in another shell changes it a little
_TWINS = 1e-7
_LOST = "Some names could not be matched to their faces, which have only their numbers. See the picture from `check`."


def face_names(source: Source, model: Any, faces: list[Entity]) -> tuple[list[str], list[str]]:
    """The name of each face of the model, or "", and notes."""
    if source.excerpt is None:
        return [""] * len(faces), []
    total = next(total for total in count(2) if comb(total, total // 2) >= len(source.names))
    name_of_code = dict(zip(combinations(range(total), total // 2), source.names, strict=False))
    marks = marks_of(model.occ, faces)
    tree, is_in, is_lost = point_tree(marks), np.zeros((len(faces), total), dtype=bool), False
    twins = tree.query_ball_point(marks, _TWINS * marks[:, 3])  # where two solids touch
    for index in range(total):
        if kept := frozenset(name for code, name in name_of_code.items() if index in code):
            with gmsh_model({}) as excerpt:
                import_text(excerpt, source.format, source.excerpt(kept))
                found = marks_of(excerpt.occ, excerpt.getEntities(2))
            for gap, face in zip(*tree.query(found), strict=True):
                is_found = gap <= _SAME_FACE * marks[face, 3]
                is_in[twins[face], index] |= is_found
                is_lost |= not is_found
    return [name_of_code.get(tuple(np.flatnonzero(row).tolist()), "") for row in is_in], [_LOST] * bool(is_lost)
