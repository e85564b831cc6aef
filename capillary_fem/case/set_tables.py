"""The tables under `initial.set` and `domain.obstacles`, which describe a set without algebra."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from capillary_fem.case.values import Bounds, Direction, EntryError, Point, Positive, Table


class BallTable(Table):
    center: Point
    radius: Positive


class HalfSpaceTable(Table):
    point: Point
    normal: Direction  # points out of the set


class BoxTable(Table):
    bounds: Bounds


class PolygonTable(Table):
    vertices: tuple[Point, ...]

    @model_validator(mode="after")
    def _encloses_an_area(self) -> Self:
        if len(self.vertices) < 3 or any(len(vertex) != 2 for vertex in self.vertices):
            raise EntryError("vertices", "needs three or more points [x, y].")
        if np.linalg.matrix_rank(np.subtract(self.vertices, self.vertices[0])) < 2:
            raise EntryError("vertices", "the points lie on one line.")
        return self


class CapTable(Table):
    at: Point
    volume: Positive


class CylinderTable(Table):
    start: Point
    end: Point
    radius: Positive


class ObstacleTable(Table):
    """One kind of obstacle: the key says which."""

    ball: BallTable | None = None
    box: BoxTable | None = None
    polygon: PolygonTable | None = None
    cylinder: CylinderTable | None = None
    geometry: str | None = None  # an absolute path, once loaded

    @model_validator(mode="before")
    @classmethod
    def _has_a_name_and_a_kind(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.keys() & {"center", "radius", "bounds", "vertices", "start"}:
            raise ValueError(
                "needs a name and then a kind, as in grain = { ball = { center = [0, 0], radius = 0.5 } }."
            )
        if isinstance(data, str):
            raise ValueError('needs a name and then a kind; a CAD file is given as part = { geometry = "part.step" }.')
        return data

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if len(kinds := self.given(*ObstacleTable.model_fields)) > 1:
            raise ValueError(f"has {' and '.join(kinds)}; make each an obstacle with a name of its own.")
        if not kinds:
            raise ValueError(f"needs one of {', '.join(ObstacleTable.model_fields)}.")
        return self


class SetTable(Table):
    """One kind of set: the key says which."""

    ball: BallTable | None = None
    half_space: HalfSpaceTable | None = None
    box: BoxTable | None = None
    polygon: PolygonTable | None = None
    cap: CapTable | None = None
    union: tuple["SetTable", ...] | None = None
    difference: tuple["SetTable", ...] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = self.given(*SetTable.model_fields)
        if not kinds:
            raise ValueError(f"needs one of {', '.join(SetTable.model_fields)}.")
        if len(kinds) > 1:
            raise ValueError(f"has {' and '.join(kinds)}; give one, or join them as union = [{{...}}, {{...}}].")
        if self.union == ():
            raise EntryError("union", "needs at least one set.")
        if self.difference is not None and len(self.difference) < 2:
            raise EntryError("difference", "needs a set, followed by one or more sets to take away from it.")
        return self

    @property
    def has_caps(self) -> bool:
        return self.cap is not None or any(part.has_caps for part in self.union or self.difference or ())

    def per_axis_values(self, key: str) -> Iterator[tuple[str, tuple]]:
        """Every value that has one entry for each axis, with its dotted key."""
        if self.ball:
            yield f"{key}.ball.center", self.ball.center
        if self.half_space:
            yield f"{key}.half_space.point", self.half_space.point
            yield f"{key}.half_space.normal", self.half_space.normal
        if self.box:
            yield f"{key}.box.bounds", self.box.bounds
        if self.polygon:
            yield f"{key}.polygon.vertices[0]", self.polygon.vertices[0]
        if self.cap:
            yield f"{key}.cap.at", self.cap.at
        for kind in self.given("union", "difference"):
            for index, part in enumerate(getattr(self, kind)):
                yield from part.per_axis_values(f"{key}.{kind}[{index}]")
