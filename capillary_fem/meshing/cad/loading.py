"""A file's shapes in a Gmsh model: solids, loose faces around one, or plane faces."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import Size, Source, cut_off, tessellated

Entity = tuple[int, int]


@dataclass(frozen=True)
class Shapes:
    """What a file has put in the model, which is in millimetres."""

    dimension: int
    bodies: list[Entity]  # none, if the faces are loose
    faces: list[Entity]  # edges in 2D
    width: float
    size: Size
    notes: list[str]


def load(model: Any, source: Source) -> Shapes:
    """Into an empty model."""
    import_text(model, source.format, source.text)
    if not model.getEntities(2):
        if source.has_tessellations:
            raise tessellated()
        raise InputError("it holds no solid and no face. Export the body, or for a 2D container fill its outline.")
    notes, scale = [*source.notes, *_remove_strays(model)], source.millimetres
    low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    width = float((high - low).max())
    dimension = 3 if model.getEntities(3) or not _is_plane(model, width) else 2
    bodies, faces = model.getEntities(dimension), model.getEntities(dimension - 1)
    size = Size(
        (high - low)[:dimension] / scale,
        sum(abs(model.occ.getMass(*body)) for body in bodies) / scale**dimension,
        sum(model.occ.getMass(*face) for face in faces) / scale ** (dimension - 1),
        source.unit,
    )
    return Shapes(dimension, bodies, faces, width, size, notes)


def import_text(model: Any, suffix: str, text: str, only_bodies: bool = False) -> list[Entity]:
    """OpenCASCADE converts to millimetres."""
    with TemporaryDirectory() as folder:
        copy = Path(folder) / f"geometry.{suffix}"
        copy.write_text(text, encoding="ascii", errors="replace")
        try:
            entities = model.occ.importShapes(str(copy), highestDimOnly=only_bodies)
            model.occ.synchronize()
        except Exception as error:  # Gmsh raises nothing narrower
            raise cut_off("OpenCASCADE cannot read it") from error
    return list(entities)


def marks_of(occ: Any, entities: list[Entity]) -> Floats:
    """Lengths by which a face or an edge is told again: its centre, its size, and its moments of inertia."""
    marks = np.zeros((len(entities), 13))
    for row, entity in zip(marks, entities, strict=True):
        mass, inertia = max(abs(occ.getMass(*entity)), 1e-100), np.array(occ.getMatrixOfInertia(*entity))
        row[:4] = *occ.getCenterOfMass(*entity), mass ** (1 / entity[0])
        row[4:] = inertia / np.sqrt(mass * max(abs(inertia[::4].sum()), 1e-100))
    return marks


def _remove_strays(model: Any) -> list[str]:
    """Leave the solids in the model, or else the faces. Returns notes on what is left out."""
    notes = []
    for dimension in (2, 1, 0) if model.getEntities(3) else (1, 0):
        bounding = set(model.getBoundary(model.getEntities(dimension + 1), combined=False, oriented=False))
        if stray := [entity for entity in model.getEntities(dimension) if entity not in bounding]:
            model.occ.remove(stray, recursive=True)
            model.occ.synchronize()
            if dimension == 2:
                notes.append(f"The geometry has {len(stray)} faces that belong to no solid. They are left out.")
    return notes


def _is_plane(model: Any, width: float) -> bool:
    """Whether the faces lie in one plane, which must then be at a constant z."""
    samples = []
    for _, face in model.getEntities(2):
        low, high = model.getParametrizationBounds(2, face)
        grid = np.linspace(low, high, 5)
        parameters = np.stack(np.meshgrid(*grid.T), axis=-1).ravel()
        samples.append(np.reshape(model.getValue(2, face, parameters), (-1, 3)))
    points = np.concatenate(samples)
    points -= points.mean(axis=0)
    if np.abs(points @ np.linalg.svd(points, full_matrices=False)[2][-1]).max() > 1e-7 * width:
        return False
    if np.ptp(points[:, 2]) > 1e-6 * width:
        raise InputError(
            "it is flat, but does not lie at a constant z. For a 2D container, rotate it into the xy plane."
        )
    return True
