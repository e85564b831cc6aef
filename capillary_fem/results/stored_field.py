"""The level-set field of a saved frame, on the whole mesh."""

import math
import xml.etree.ElementTree as ET
from dataclasses import dataclass, replace
from pathlib import Path

import firedrake
import numpy as np
from mpi4py import MPI

from capillary_fem.arrays import Floats, Ints
from capillary_fem.backend.mesh_tables import cell_nodes
from capillary_fem.errors import InputError
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.topology import cell_edges, label_components
from capillary_fem.results.checkpoint import Checkpoint
from capillary_fem.results.folder import FIELDS
from capillary_fem.results.opened import Results
from capillary_fem.results.vtk import read_collection, read_surface


@dataclass(frozen=True)
class Field:
    points: Floats
    cells: Ints
    values: Floats  # at most 0 on the set


def stored_field(results: Results, time: float) -> Field:
    """From the checkpoint at that time, a whole field, or a band whose signs are spread over the checkpoint's mesh."""
    if results.levels is not None:
        raise InputError(f"{results.folder} holds a run of initial.function, which has no two phases.")
    checkpoint, frame = Checkpoint.find(results.folder), _frame(results, time)
    if frame is not None and _is_whole(frame, results):
        return frame
    last = None if checkpoint is None else _of_checkpoint(checkpoint)
    if checkpoint is not None and last is not None and math.isclose(checkpoint.time, time, rel_tol=1e-12):
        return last
    field = None if frame is None or last is None else _spread(frame, last)
    if field is None:
        raise InputError(
            f"{results.folder} does not hold the phases everywhere at that frame. Run the case with "
            'output.field = "whole" to keep them.'
        )
    return field


def _is_whole(frame: Field, results: Results) -> bool:
    """A run may have saved bands before it was resumed. A continuation may have moved its walls."""
    if results.summary.get("case", {}).get("output", {}).get("field") != "whole":
        return False
    corners = frame.points[frame.cells]
    meshed = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum()
    enclosed = np.linalg.det(results.wall.points[results.wall.cells] - results.wall.points[0]).sum()
    return "continuation" in results.summary or bool(meshed > 0.99 * abs(enclosed))


def _frame(results: Results, time: float) -> Field | None:
    listed = read_collection(results.folder / FIELDS) if (results.folder / FIELDS).is_file() else []
    path = next((path for at, path in listed if math.isclose(at, time, rel_tol=1e-12) and path.is_file()), None)
    if path is None:
        return None
    points: list[Floats] = []
    cells, values = [], []
    for piece in _pieces(path):
        own_points, own_cells, data = read_surface(piece)
        cells.append(own_cells.reshape(-1, results.dimension + 1) + sum(len(each) for each in points))
        points.append(own_points[:, : results.dimension])
        values.append(data["level_set"])
    return Field(np.concatenate(points), np.concatenate(cells), np.concatenate(values))


def _pieces(path: Path) -> list[Path]:
    if path.suffix != ".pvtu":
        return [path]
    try:
        return [path.with_name(piece.attrib["Source"]) for piece in ET.parse(path).iter("Piece")]
    except (ET.ParseError, KeyError, ValueError) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None


def _of_checkpoint(checkpoint: Checkpoint) -> Field:
    function = checkpoint.load_functions(MPI.COMM_SELF)["level_set_0"]
    space = function.function_space()
    points = firedrake.Function(firedrake.VectorFunctionSpace(space.mesh(), "CG", 1))
    points.interpolate(firedrake.SpatialCoordinate(space.mesh()))
    return Field(points.dat.data_ro.copy(), cell_nodes(space).astype(np.int64), function.dat.data_ro.copy())


def _spread(band: Field, whole: Field) -> Field | None:
    """None if the band lies on another mesh, or if a piece of the container has no interface to tell its phase."""
    gaps, rows = point_tree(whole.points).query(band.points)
    if not len(rows) or gaps.max() > 1e-9 * np.ptp(whole.points):
        return None
    values = np.full(len(whole.points), np.nan)
    values[rows] = band.values
    edges, is_unknown = cell_edges(whole.cells)[0], np.isnan(values)
    count, regions = label_components(len(values), *edges[is_unknown[edges].any(axis=1)].T)
    inside, outside = (np.bincount(regions, sign, count) > 0 for sign in (values <= 0, values > 0))
    if (inside == outside)[regions[is_unknown]].any():
        return None
    return replace(whole, values=np.where(is_unknown, np.where(inside[regions], -1.0, 1.0), values))
