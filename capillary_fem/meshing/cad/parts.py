"""A CAD file, read so that it can be cut from another body, or another from it."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.topology import label_components
from capillary_fem.meshing.cad import sewing
from capillary_fem.meshing.cad.formats import read_geometry
from capillary_fem.meshing.cad.loading import Entity, import_text, load, marks_of
from capillary_fem.meshing.cad.naming import face_names
from capillary_fem.meshing.cad.source import Size, SizeCheck, Source
from capillary_fem.meshing.cad.stl import Triangles
from capillary_fem.meshing.cad.stl_faces import StlFaces
from capillary_fem.meshing.cad.worker import in_worker
from capillary_fem.meshing.with_gmsh.model import gmsh_model


@dataclass(frozen=True, eq=False)
class Solids:
    """Closed bodies, in millimetres."""

    brep: str
    is_nested: bool  # each is the inside of one shell of loose faces, so that one in another is a void
    marks: Floats  # of their faces
    faces: Ints  # the file's face that each of those is


@dataclass(frozen=True, eq=False)
class Part:
    file: Source | StlFaces
    solids: Solids | None  # None if it is known only as a surface
    low: Floats  # the corner of the box around it, in the file's unit
    size: Size
    names: list[str]  # of its faces, if they were asked for
    notes: list[str]
    # Its point x, in the file's unit, lies at stretch * x + shift in the unit frame.
    stretch: float = 1.0
    shift: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def dimension(self) -> int:
        return len(self.size.extents)

    @property
    def millimetres(self) -> float:
        return self.file.millimetres if isinstance(self.file, Source) else 1.0

    def placed(self, factor: float, centre: Floats, scale: float) -> "Part":
        """In the frame of that centre and half width. `factor` converts the file's unit to theirs."""
        origin = centre if self.dimension == 3 else np.r_[centre, factor * self.low[2]]
        return replace(self, stretch=factor / scale, shift=tuple((-origin / scale).tolist()))

    def add_to(self, model: Any) -> list[Entity]:
        """Its bodies, in the unit frame."""
        import gmsh

        assert self.solids is not None
        gmsh.option.setNumber("Geometry.OCCScaling", self.stretch / self.millimetres)  # `dilate` would make splines
        try:
            entities = import_text(model, "brep", self.solids.brep, only_bodies=True)
        finally:
            gmsh.option.setNumber("Geometry.OCCScaling", 1)
        model.occ.translate(entities, *self.shift)
        return entities

    def faces_of(self, model: Any, entities: list[Entity]) -> Ints:
        """Which of the file's faces these are, after `add_to`."""
        assert self.solids is not None
        marks = self.solids.marks * (self.stretch / self.millimetres)
        marks[:, :3] += self.shift
        return self.solids.faces[point_tree(marks).query(marks_of(model.occ, entities))[1]]


def read_part(path: Path, with_names: bool) -> Part:
    file = read_geometry(path)
    if isinstance(file, Triangles):
        faces = StlFaces.of(file)
        return Part(faces, None, file.points.min(axis=0), faces.size, faces.names, [])
    return in_worker(partial(_loaded, file, with_names), lambda _: None)


def _loaded(source: Source, with_names: bool, _: SizeCheck) -> Part:
    with gmsh_model({}) as model:
        shapes = load(model, source)
        low = np.array(model.getBoundingBox(-1, -1)[:3]) / source.millimetres
        if shapes.dimension == 2:  # the box is wider by the tolerance
            low[2] = model.occ.getCenterOfMass(*shapes.bodies[0])[2] / source.millimetres
        is_named = with_names and shapes.dimension == 3
        names, notes = face_names(source, model, shapes.faces) if is_named else ([""] * len(shapes.faces), [])
        originals = {tag: index for index, (_, tag) in enumerate(shapes.faces)}
        faces = shapes.faces
        try:
            if not shapes.bodies:
                originals = sewing.sew(model, shapes.faces, shapes.width, mend=False)
                faces = model.getEntities(2)
            marks, numbers = marks_of(model.occ, faces), np.array([originals[tag] for _, tag in faces])
            is_closed = bool(shapes.bodies) or (len(faces) == len(shapes.faces) and _fill(model, shapes.width))
            solids = Solids(brep_of_model(), not shapes.bodies, marks, numbers) if is_closed else None
        except Exception as error:
            if type(error) is not Exception:  # Gmsh raises nothing narrower
                raise
            solids = None
    return Part(source, solids, low, shapes.size, names, notes + shapes.notes)


def _fill(model: Any, width: float) -> bool:
    """Add a solid for each shell of sewn faces, if all are closed."""
    faces = model.getEntities(2)
    rims = [model.getBoundary([face], combined=False, oriented=False) for face in faces]
    uses = Counter(edge for rim in rims for edge in rim)
    if any(count != 2 and model.occ.getMass(*edge) > sewing.GAP * width for edge, count in uses.items()):
        return False
    numbers = {edge: len(faces) + index for index, edge in enumerate(uses)}
    links = np.array([(index, numbers[edge]) for index, rim in enumerate(rims) for edge in rim]).reshape(-1, 2)
    shells = label_components(len(faces) + len(uses), *links.T)[1][: len(faces)]
    for shell in np.unique(shells):
        model.occ.addVolume([model.occ.addSurfaceLoop([faces[index][1] for index in np.flatnonzero(shells == shell)])])
    model.occ.synchronize()
    return all(model.occ.getMass(*body) > 0 for body in model.getEntities(3))


def brep_of_model() -> str:
    import gmsh

    with TemporaryDirectory() as folder:
        gmsh.write(f"{folder}/part.brep")
        return Path(folder, "part.brep").read_text(encoding="ascii")
