"""The kinds of obstacle: their keys, the checks on them, and their bodies in OpenCASCADE."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.arguments import numbers
from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import Patch
from capillary_fem.meshing.with_gmsh.crossings import crossings

KINDS = {
    "ball": ("center", "radius"),
    "box": ("bounds",),
    "polygon": ("vertices",),
    "cylinder": ("start", "end", "radius"),
    "geometry": (),  # a CAD file
}
SMALLEST = 1e-6  # of the container's half width; OpenCASCADE joins what is nearer than 1e-7
_ONLY_IN = {"polygon": (2, "a box or a cylinder"), "cylinder": (3, "a ball for a disk, or a box for a rod")}
_FAR = 2.0  # beyond any container of unit size


@dataclass(frozen=True, eq=False)
class Obstacle:
    name: str
    kind: str
    points: Floats  # the centre, the lowest and highest corner, the vertices, or the two ends
    radius: float = 0.0

    def in_unit_frame(self, centre: Floats, scale: float) -> "Obstacle":
        """Rounded, since Gmsh's mesh depends on the last bit of its input, and that on the unit of length."""
        points = ((self.points - centre) / scale).round(11) + 0.0
        return Obstacle(self.name, self.kind, points, round(self.radius / scale, 11))

    @property
    def least_size(self) -> float:
        if self.kind == "box":
            return float(np.ptp(self.points, axis=0).min())
        sides = np.linalg.norm(self.points - np.roll(self.points, 1, axis=0), axis=1)
        return self.radius if self.kind == "ball" else float(min(sides.min(), self.radius or np.inf))

    def add_to(self, occ: Any) -> int:
        """The tag of its body. It must be in the unit frame."""
        is_plane = self.points.shape[1] == 2
        if self.kind == "ball":
            centre, radius = self.points[0], self.radius
            return occ.addDisk(*centre, 0, radius, radius) if is_plane else occ.addSphere(*centre, radius)
        if self.kind == "cylinder":
            return occ.addCylinder(*self.points[0], *(self.points[1] - self.points[0]), self.radius)
        if self.kind == "box":  # a side at 1e9, to stand for a half space, would leave the others few digits
            low = np.maximum(self.points[0], np.minimum(-_FAR, self.points[1] - 1))
            sides = np.minimum(self.points[1], np.maximum(_FAR, low + 1)) - low
            return occ.addRectangle(*low, 0, *sides) if is_plane else occ.addBox(*low, *sides)
        corners = [occ.addPoint(x, y, 0) for x, y in self.points]
        lines = [occ.addLine(start, end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
        return occ.addPlaneSurface([occ.addCurveLoop(lines)])


@dataclass(frozen=True)
class FileObstacle:
    name: str
    path: Path


def in_unit_frame(
    bodies: Sequence[Obstacle | FileObstacle], centre: Floats, scale: float
) -> list[Obstacle | FileObstacle]:
    """Files are moved as they are read."""
    moved = [body.in_unit_frame(centre, scale) if isinstance(body, Obstacle) else body for body in bodies]
    if tiny := next((body for body in moved if isinstance(body, Obstacle) and body.least_size < SMALLEST), None):
        raise InputError(
            f"obstacles.{tiny.name}: has a radius or side below {SMALLEST * scale:.2g}, which is too small beside a "
            f"container that is {2 * scale:g} across. Both are in the same unit of length."
        )
    return moved


def obstacle_patches(
    bodies: Sequence[Obstacle | FileObstacle], owners: Ints, first: int
) -> tuple[list[Patch], list[str]]:
    """From the obstacle behind each facet of the wall, numbered from `first`; and notes."""
    patches = [Patch(body.name, first + k, np.flatnonzero(owners == k)) for k, body in enumerate(bodies)]
    hidden = (patch.name for patch in patches if not len(patch.facets))
    return patches, [f"The obstacle {name!r} is hidden in others, so its patch is empty." for name in hidden]


def narrow_gap(place: Floats) -> InputError:
    return InputError(
        f"obstacles: the gap at {format_point(place)} is too narrow to mesh. Widen it, or let them overlap."
    )


def checked_obstacles(
    tables: Any, dimension: int, container: str, patches: Collection[str]
) -> list[Obstacle | FileObstacle]:
    """From tables as in the case file. An error's message begins with the key, from `obstacles` on."""
    if not isinstance(tables, Mapping):
        raise InputError(
            "obstacles: must be a dict by name, as in {'grain': {'ball': {'center': ..., 'radius': ...}}}."
        )
    for name in tables:
        _check_name(name, container, patches)
    return [_obstacle(name, table, dimension) for name, table in tables.items()]


def _check_name(name: Any, container: str, patches: Collection[str]) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"obstacles: {name!r} is no name. Each obstacle needs one, as it becomes a patch.")
    if name == "default":
        cause = "default means the rest of the wall in a table of angles"
    elif name in patches:
        cause = f"the {container} has a patch of that name already"
    elif name.isdecimal():
        cause = "a number would be taken for that of another patch"
    else:
        return
    raise InputError(f"obstacles.{name}: {cause}. Give the obstacle another name.")


def _obstacle(name: str, table: Any, dimension: int) -> Obstacle | FileObstacle:
    if not isinstance(table, Mapping) or len(table) != 1 or next(iter(table)) not in KINDS:
        raise InputError(f"obstacles.{name}: needs exactly one of {', '.join(KINDS)}.")
    ((kind, values),) = table.items()
    key = f"obstacles.{name}.{kind}"
    if kind == "geometry":
        if not isinstance(values, str | PathLike):
            raise InputError(f"{key}: must be the path of a CAD file, not {values!r}.")
        return FileObstacle(name, Path(values))
    if not isinstance(values, Mapping) or set(values) != set(KINDS[kind]):
        raise InputError(f"{key}: takes {' and '.join(KINDS[kind])}, and nothing else.")
    needed, instead = _ONLY_IN.get(kind, (dimension, ""))
    if needed != dimension:
        raise InputError(f"{key}: needs a {needed}D container, and this one is {dimension}D. Use {instead}.")

    def array(entry: str, layout: tuple[int, ...], wanted: str) -> Floats:
        found = numbers(values[entry])
        if found.shape != layout or not np.isfinite(found).all():
            raise InputError(f"{key}.{entry}: must be {wanted}, not {np.array(values[entry], object).tolist()!r}.")
        return found

    because = f"as the container is {dimension}D"
    if kind == "polygon":
        count = max(3, len(np.atleast_1d(numbers(values["vertices"]))))
        return Obstacle(name, kind, _simple_polygon(array("vertices", (count, 2), "three or more points [x, y]"), key))
    if kind == "box":
        bounds = array("bounds", (dimension, 2), f"{dimension} pairs [low, high], {because}")
        if (bounds[:, 0] >= bounds[:, 1]).any():
            raise InputError(f"{key}.bounds: each pair [low, high] needs low < high.")
        return Obstacle(name, kind, bounds.T)
    points = np.array([array(entry, (dimension,), f"{dimension} numbers, {because}") for entry in KINDS[kind][:-1]])
    if (radius := float(array("radius", (), "a number"))) <= 0:
        raise InputError(f"{key}.radius: must be greater than 0, not {radius:g}.")
    if kind == "cylinder" and (points[0] == points[1]).all():
        raise InputError(f"{key}: start and end are the same point; they are the centres of its two ends.")
    return Obstacle(name, kind, points, radius)


def _simple_polygon(vertices: Floats, key: str) -> Floats:
    """Without repeated vertices, such as a last one that closes it."""
    steps = np.linalg.norm(vertices - np.roll(vertices, -1, axis=0), axis=1)
    vertices = vertices[steps > 1e-12 * steps.max()]
    if len(vertices) < 3 or np.linalg.matrix_rank(vertices - vertices[0]) < 2:
        raise InputError(f"{key}.vertices: the points lie on one line.")
    ring = np.arange(len(vertices))
    places, _ = crossings(vertices, np.column_stack([ring, np.roll(ring, -1)]))
    if len(places):
        raise InputError(
            f"{key}.vertices: the sides cross or touch at {format_point(places[0])}. "
            "List the vertices in their order around the obstacle."
        )
    return vertices
