"""Meshing what OpenCASCADE reads: solids, loose faces around one, or plane faces."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad import sewing
from capillary_fem.meshing.cad.faces import face_patches
from capillary_fem.meshing.cad.fragments import fragment, fragment_with_copies
from capillary_fem.meshing.cad.loading import load
from capillary_fem.meshing.cad.naming import face_names
from capillary_fem.meshing.cad.shells import OpenSurfaceError, crossing, fill_shells, require_area, require_closed
from capillary_fem.meshing.cad.source import SizeCheck, Source
from capillary_fem.meshing.curved.round_walls import with_round_walls
from capillary_fem.meshing.with_gmsh.fitted import CrossingError, Mesher, MeshingError, with_model
from capillary_fem.notes import Fact

LEAST_SIZE = 1e-3  # of the container's size; the tip of a cone would ask for cells of no size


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
    shapes, scale = load(model, source), source.millimetres
    dimension, bodies, faces, width, size = shapes.dimension, shapes.bodies, shapes.faces, shapes.width, shapes.size
    is_first = way == sewing.WAYS[0]
    if bodies and way not in sewing.WAYS[: min(len(bodies), 2)]:
        raise MeshingError("there is no other way to close it up or to join its solids.")
    welds = way == sewing.WELD and not bodies
    check(size)
    names, notes = face_names(source, model, faces) if dimension == 3 else ([""] * len(faces), [])
    notes += shapes.notes
    originals = {tag: index for index, (_, tag) in enumerate(faces)}
    if len(bodies) > 1:
        kind = "solids" if dimension == 3 else "faces"
        notes.append(
            Fact(f"The geometry has {len(bodies)} {kind}. The container is their union, with no wall between them.")
        )
        originals = fragment_with_copies(model, bodies, faces) if is_first else fragment(model, bodies, faces)[1]
    elif not bodies and not welds:
        originals = sewing.sew(model, faces, width, way == sewing.MEND)

    def require_whole(points: Floats, facets: Ints) -> None:
        if not bodies:
            require_area(points / scale, facets, size.wall)
        require_closed(points / scale, facets, allow_branches=bool(bodies))

    mesher = Mesher(model, dimension, cell_size, min(cell_size / 4, LEAST_SIZE * width))
    if welds:
        sewing.match_edges(model, width)
    wall = mesher.wall(require_whole if dimension == 3 else None, sewing.GAP * welds)
    if not bodies:
        check(replace(size, volume=fill_shells(model, *wall) / scale**3))
    mesh, entities = mesher.inside(curved and not welds)
    mesh = with_round_walls(mesh) if curved else mesh  # a welded node has lost its place on one of its faces
    patches = face_patches(np.array([originals.get(entity, -1) for entity in entities]), names)
    return replace(mesh, patches=patches, notes=tuple(notes)).moved(lambda points: points / scale)
