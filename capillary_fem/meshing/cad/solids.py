"""Meshing what OpenCASCADE reads: solids, loose faces around one, or plane faces."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad import sewing
from capillary_fem.meshing.cad.faces import face_patches
from capillary_fem.meshing.cad.sewing import Entity
from capillary_fem.meshing.cad.shells import OpenSurfaceError, crossing, fill_shells, require_area, require_closed
from capillary_fem.meshing.cad.source import Size, SizeCheck, Source, cut_off
from capillary_fem.meshing.fitted import CrossingError, Mesher, MeshingError, with_model
from capillary_fem.meshing.round_walls import with_round_walls

_LEAST_SIZE = 1e-3  # of the container's size; the tip of a cone would ask for cells of no size
# A user's own Gmsh session may have changed these.
_IMPORT_OPTIONS = {
    "Geometry.OCCTargetUnit": "MM",
    "Geometry.OCCScaling": 1,
    "Geometry.OCCImportLabels": 1,
    "Geometry.OCCSewFaces": 0,
    "Geometry.OCCMakeSolids": 0,
}


def mesh_source(source: Source, cell_size: float, curved: bool, check: SizeCheck) -> MeshData:
    failures: list[InputError] = []
    for way, version in product(sewing.WAYS, filter(None, (source, source.unconverted))):
        size = cell_size * version.millimetres
        try:
            return with_model(partial(_mesh_model, version, way, size, curved, check), size)
        except CrossingError as error:
            raise crossing(error.place / version.millimetres) from None
        except (OpenSurfaceError, MeshingError) as error:
            failures.append(error)
    raise next((error for error in failures if isinstance(error, OpenSurfaceError)), failures[0])


def _mesh_model(source: Source, way: str, cell_size: float, curved: bool, check: SizeCheck, model: Any) -> MeshData:
    scale, notes = source.millimetres, [*source.notes, *_load(model, source)]
    low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    width = float((high - low).max())
    dimension = 3 if model.getEntities(3) or not _is_plane(model, width) else 2
    bodies, faces = model.getEntities(dimension), model.getEntities(dimension - 1)
    if bodies and way != sewing.SEW:
        raise MeshingError("it has no loose faces to close up in another way.")
    names = [source.names.get(tuple(model.getColor(*face)[:3]), "") for face in faces]
    size = Size(
        (high - low)[:dimension] / scale,
        sum(abs(model.occ.getMass(*body)) for body in bodies) / scale**dimension,
        sum(model.occ.getMass(*face) for face in faces) / scale ** (dimension - 1),
        source.unit,
    )
    check(size)
    originals = {tag: index for index, (_, tag) in enumerate(faces)}
    if len(bodies) > 1:
        kind = "solids" if dimension == 3 else "faces"
        notes.append(f"The geometry has {len(bodies)} {kind}. The container is their union, with no wall between them.")
        originals = _join(model, bodies, faces)
    elif not bodies and way != sewing.WELD:
        originals = sewing.sew(model, faces, width, way == sewing.MEND)

    def require_whole(points: Floats, facets: Ints) -> None:
        if not bodies:
            require_area(points / scale, facets, size.wall)
        require_closed(points / scale, facets, allow_branches=bool(bodies))

    mesher = Mesher(model, dimension, cell_size, min(cell_size / 4, _LEAST_SIZE * width))
    if way == sewing.WELD:
        sewing.match_edges(model, width)
    wall = mesher.wall(require_whole if dimension == 3 else None, sewing.GAP * (way == sewing.WELD))
    if not bodies:
        check(replace(size, volume=fill_shells(model, *wall) / scale**3))
    mesh, entities = mesher.inside(curved and way != sewing.WELD)
    mesh = with_round_walls(mesh) if curved else mesh  # a welded node has lost its place on one of its faces
    patches = face_patches(np.array([originals.get(entity, -1) for entity in entities]), names)
    return replace(mesh, patches=patches, notes=tuple(notes)).moved(lambda points: points / scale)


def _load(model: Any, source: Source) -> list[str]:
    """Leave the solids in the model, or else the faces. Returns notes on what is left out."""
    with TemporaryDirectory() as folder, _import_options():
        copy = Path(folder) / f"geometry.{source.format}"
        copy.write_text(source.text, encoding="ascii", errors="replace")
        try:
            _import(model, copy)
            model.occ.synchronize()
        except Exception as error:  # Gmsh raises nothing narrower
            raise cut_off("OpenCASCADE cannot read it") from error
    if not model.getEntities(2):
        raise InputError("it holds no solid and no face. Export the body, or for a 2D container fill its outline.")
    notes = []
    for dimension in (2, 1, 0) if model.getEntities(3) else (1, 0):
        bounding = set(model.getBoundary(model.getEntities(dimension + 1), combined=False, oriented=False))
        if stray := [entity for entity in model.getEntities(dimension) if entity not in bounding]:
            model.occ.remove(stray, recursive=True)
            model.occ.synchronize()
            if dimension == 2:
                notes.append(f"The geometry has {len(stray)} faces that belong to no solid. They are left out.")
    return notes


def _import(model: Any, path: Path) -> None:
    import gmsh

    try:
        model.occ.importShapes(str(path), highestDimOnly=False)
    except Exception as error:
        if "target unit" not in str(error):
            raise
        # Before OpenCASCADE has read its first IGES file the unit cannot be set, and so is still the millimetre.
        gmsh.option.setString("Geometry.OCCTargetUnit", "")
        model.occ.importShapes(str(path), highestDimOnly=False)


@contextmanager
def _import_options() -> Iterator[None]:
    import gmsh

    def swap(name: str, value: Any) -> Any:
        kind = "String" if isinstance(value, str) else "Number"
        former = getattr(gmsh.option, f"get{kind}")(name)
        getattr(gmsh.option, f"set{kind}")(name, value)
        return former

    former = {name: swap(name, value) for name, value in _IMPORT_OPTIONS.items()}
    try:
        yield
    finally:
        for name, value in former.items():
            swap(name, value)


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


def _join(model: Any, bodies: list[Entity], faces: list[Entity]) -> dict[int, int]:
    """Make bodies that touch or overlap share their faces. Returns which of `faces` each entity is part of."""
    parts = model.occ.fragment(bodies, [model.occ.copy([face])[0] for face in faces])[1][len(bodies) :]
    model.occ.synchronize()
    return {tag: index for index, children in reversed(list(enumerate(parts))) for _, tag in children}
