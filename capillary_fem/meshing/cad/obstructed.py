"""Obstacles and a container, of which some are CAD files: their common unit, and how failures reach the user."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError, format_point
from capillary_fem.meshing.cad.cutting import Body, Cut, PlacementError, cut_exactly
from capillary_fem.meshing.cad.faceted_cutting import cut_faceted, faceted
from capillary_fem.meshing.cad.parts import Part, read_part
from capillary_fem.meshing.cad.source import Size, SizeCheck, naming_file, shown_extents
from capillary_fem.meshing.cad.worker import CrashError, in_worker
from capillary_fem.meshing.shapes.bodies import ShapeBody
from capillary_fem.meshing.shapes.obstacle_kinds import SMALLEST, FileObstacle, Obstacle
from capillary_fem.meshing.with_gmsh.fitted import MeshingError
from capillary_fem.notes import Fact


def cut_out(
    container: ShapeBody | Part,
    centre: Floats,
    scale: float,
    obstacles: Sequence[Obstacle | FileObstacle],
    cell_size: float,
    curved: bool,
    check: SizeCheck,
) -> Cut:
    """All but the obstacles' files is in the frame of that centre and half width, and so is the result."""
    parts = {}
    for obstacle in obstacles:
        if isinstance(obstacle, FileObstacle):
            with _naming(obstacle):
                parts[obstacle.name] = _read(obstacle, len(centre))
    # The case's unit is the first that a file states.
    stating = (body for body in (container, *parts.values()) if isinstance(body, Part) and body.size.unit)
    first, notes = next(stating, None), list[str]()
    for name, part in parts.items():
        factor = part.millimetres / first.millimetres if first and part.size.unit else 1.0
        parts[name] = part.placed(factor, centre, scale)
        notes += [_unit_note(name, part, factor, first), *(f"The obstacle {name!r}: {note}" for note in part.notes)]
        if (width := factor * part.size.extents.max()) < 100 * SMALLEST * scale:
            raise InputError(
                f"obstacles.{name}: is {width:.3g} across, which is too small beside a container that is "
                f"{2 * scale:g} across. {_unit_note(name, part, factor, first)}"
            )
    bodies: list[Body] = [
        obstacle if isinstance(obstacle, Obstacle) else parts[obstacle.name] for obstacle in obstacles
    ]
    half_sides = container.half_sides * scale if isinstance(container, ShapeBody) else container.size.extents / 2

    def check_scaled(size: Size) -> None:
        volume, wall = size.volume * scale ** len(centre), size.wall * scale ** (len(centre) - 1)
        check(Size(2 * half_sides, volume, wall, first.size.unit if first else None, size.facets))

    try:
        cut = _cut(container, bodies, obstacles, cell_size, curved, check_scaled)
    except PlacementError as error:
        span = f"which spans {_span(centre - half_sides, 2 * half_sides)}."
        if error.index is None:
            raise InputError(f"obstacles: together they fill the whole container, {span}") from None
        name, body = obstacles[error.index].name, bodies[error.index]
        message = f"obstacles.{name}: {'fills the whole' if error.fills else 'lies outside the'} container, {span}"
        if isinstance(body, Part):
            factor = body.stretch * scale
            message += f" The obstacle spans {_span(factor * body.low[: len(centre)], factor * body.size.extents)}."
            message += f" Both are in the unit {first.size.unit}." if first else ""
        raise InputError(message) from None
    return replace(cut, mesh=replace(cut.mesh, notes=(*notes, *cut.mesh.notes)))


def _cut(
    container: Body,
    bodies: Sequence[Body],
    obstacles: Sequence[Obstacle | FileObstacle],
    cell_size: float,
    curved: bool,
    check: SizeCheck,
) -> Cut:
    parts = [body for body in (container, *bodies) if isinstance(body, Part)]
    if parts[0].dimension == 2 or all(part.solids for part in parts):
        try:
            return in_worker(partial(cut_exactly, container, bodies, cell_size, curved), check)
        except (MeshingError, CrashError):
            if parts[0].dimension == 2:
                raise
    surfaces = [in_worker(partial(faceted, container), check)]
    for body, obstacle in zip(bodies, obstacles, strict=True):
        with _naming(obstacle):
            surfaces.append(in_worker(partial(faceted, body), check))
    return in_worker(partial(cut_faceted, surfaces, cell_size, curved), check)


def _read(obstacle: FileObstacle, dimension: int) -> Part:
    part = read_part(obstacle.path, with_names=False)
    if part.dimension != dimension:
        kinds = {2: "a plane face at a constant z", 3: "a solid"}
        raise InputError(f"it is {kinds[part.dimension]}, and a {dimension}D container needs {kinds[dimension]}.")
    return part


@contextmanager
def _naming(obstacle: Obstacle | FileObstacle) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if isinstance(obstacle, FileObstacle):
            raise InputError(f"obstacles.{obstacle.name}.geometry: {naming_file(obstacle.path, error)}") from None
        raise InputError(f"obstacles.{obstacle.name}: {error}") from None


def _unit_note(name: str, part: Part, factor: float, first: Part | None) -> Fact:
    size = f"It measures about {shown_extents(factor * part.size.extents)}"
    if first and not np.isclose(factor, 1):
        unit = f"has the unit {part.size.unit}, and is converted to the case's, the {first.size.unit}. {size}"
    else:
        stated = f"is a file whose unit is the {part.size.unit}" if part.size.unit else "is a file that states no unit"
        unit = f"{stated}. {size}, and all lengths of the case are in the same unit"
    return Fact(f"The obstacle {name!r} {unit}. The fluid is outside it.")


def _span(low: Floats, extents: Floats) -> str:
    """OpenCASCADE's boxes are wider by its tolerance."""
    digits = 4 - int(np.floor(np.log10(extents.max())))
    return " to ".join(format_point(corner.round(digits)) for corner in (low, low + extents))
