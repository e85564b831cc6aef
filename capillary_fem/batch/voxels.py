"""The phases of a state or of a saved frame as voxels, to start a flow solver from."""

import io
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from capillary_fem.arguments import numbers, positive
from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.case.container import image_source
from capillary_fem.case.domain import Domain
from capillary_fem.case.identity import digest
from capillary_fem.container.parallel import on_root
from capillary_fem.errors import InputError
from capillary_fem.flow.state import State
from capillary_fem.geometry.voxels import Phases, sampled_phases, within_pores
from capillary_fem.meshing.images import MOST_PIXELS, read_pores
from capillary_fem.results.files import replace_file
from capillary_fem.results.opened import Results
from capillary_fem.results.stored_field import stored_field

_SUFFIXES = (".npy", ".tif", ".tiff", ".raw")
_MOST_VOXELS = 10**9


def phase_voxels(
    source: State | Results | str | Path,
    pixel_size: float | None = None,
    *,
    frame: int = -1,
    bounds: ArrayLike | None = None,
    out: str | Path | None = None,
) -> Phases:
    """0 for solid, 1 for the set and 2 for the other phase, laid out as an image is. Collective for a state.

    The grid covers `bounds`, or the container. By default, the results of an image get its own grid and solid.
    """
    if out is not None and Path(out).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: voxels are saved as .npy, .tif or .raw.")
    comm = MPI.COMM_SELF
    if isinstance(source, State):
        container = source.region.container
        comm, (origin, size, shape) = container.comm, _grid(container.wall.points, pixel_size, bounds)
        phases = sampled_phases((container.points - origin) / size, container.cells, source.region.values, shape)
        comm.Allreduce(MPI.IN_PLACE, phases, op=MPI.MAX)
    else:
        phases = _of_results(
            source if isinstance(source, Results) else Results(Path(source)), frame, pixel_size, bounds
        )
    picture = np.ascontiguousarray(phases.T[..., ::-1, :])
    if out is not None:
        on_root(comm, lambda: _save(picture, Path(out)))
    return picture


def _of_results(results: Results, frame: int, pixel_size: float | None, bounds: ArrayLike | None) -> Phases:
    count = len(results.times)
    if not isinstance(frame, Integral) or not -count <= frame < count:
        raise InputError(f"frame: must be from 0 to {count - 1}, or negative to count from the end, not {frame!r}.")
    field, case = stored_field(results, results.times[frame]), results.summary.get("case", {})
    if pixel_size is None and bounds is None and "image" in case.get("domain", {}):
        pores = _image_of(results.summary)
        points = field.points / case["domain"]["pixel_size"]
        return within_pores(sampled_phases(points, field.cells, field.values, np.array(pores.shape)), pores)
    origin, size, shape = _grid(field.points, pixel_size, bounds)
    return sampled_phases((field.points - origin) / size, field.cells, field.values, shape)


def _image_of(summary: dict[str, Any]) -> Bools:
    case = summary["case"]
    domain = Domain.model_validate(case["domain"], strict=False)
    path = Path(str(domain.image))
    if not path.is_file() or digest("domain.image", path) != summary["identity"]["domain.image"]:
        raise InputError(
            f"the run's image, {path}, is gone or has changed. Put it back, or give a pixel size to sample the mesh."
        )
    return read_pores(image_source(domain, case["limits"].get("pixels", MOST_PIXELS)))[0]


def _grid(points: Floats, pixel_size: float | None, bounds: ArrayLike | None) -> tuple[Floats, float, Ints]:
    """Its lowest corner, its spacing and its shape."""
    if pixel_size is None:
        raise InputError("give a pixel size, the width of a voxel. Only the results of an image have their own.")
    size = positive("pixel_size", pixel_size)
    box = np.column_stack([points.min(axis=0), points.max(axis=0)]) if bounds is None else numbers(bounds)
    if box.shape != (points.shape[1], 2) or not np.isfinite(box).all() or (box[:, 0] >= box[:, 1]).any():
        raise InputError(f"bounds: must be {points.shape[1]} pairs [low, high] with low < high, not {bounds!r}.")
    shape = np.ceil(np.ptp(box, axis=1) / size - 1e-6).clip(1)
    if shape.prod() > _MOST_VOXELS:
        raise InputError(
            f"a pixel size of {size:g} would make {shape.prod():.3g} voxels; the limit is {_MOST_VOXELS:,}."
        )
    return box[:, 0], size, shape.astype(int)


def _save(picture: Phases, path: Path) -> None:
    import tifffile

    content = io.BytesIO()
    if path.suffix.lower() == ".npy":
        np.save(content, picture)
    elif path.suffix.lower() == ".raw":
        content.write(picture.tobytes())
    else:
        tifffile.imwrite(content, picture, photometric="minisblack")
    replace_file(path, content.getvalue())
