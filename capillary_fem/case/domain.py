"""The table [domain] of a case file."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from capillary_fem.case.set_tables import ObstacleTable
from capillary_fem.case.values import (
    Bounds,
    Count,
    EntryError,
    Formula,
    Keys,
    Number,
    Positive,
    VariantTable,
    comma_hint,
    one_of,
)
from capillary_fem.case.wording import shown
from capillary_fem.meshing.shapes.catalogue import SHAPE_DEFAULTS, SHAPES

_IMAGE_OPTIONS = ("image_shape", "image_dtype", "image_key", "crop", "threshold")


def _pore(value: object) -> object:
    entries = value if isinstance(value, tuple) else (value,)
    if not entries or not all(isinstance(entry, int | float | str) for entry in entries):
        raise ValueError(
            f'must be a value of the image, a colour like "white", or a list of those, not {shown(value)}.'
        )
    return value


class Domain(VariantTable):
    shape: Annotated[str, one_of(*SHAPES)] | None = None
    cell_size: Positive | None = None
    far_cell_size: Positive | None = None
    radius: Positive | None = None
    semi_axes: tuple[Positive, ...] | None = None
    exponent: Annotated[Number, Field(ge=2)] | None = None
    length: Positive | None = None
    height: Positive | None = None
    level_set: Formula | None = None
    bounds: Bounds | None = None
    obstacles: dict[str, ObstacleTable] | None = None
    geometry: str | None = None  # an absolute path, once loaded
    mesh: str | None = None  # likewise
    image: str | None = None  # likewise
    pixel_size: Positive | None = None
    pore: Annotated[Any, PlainValidator(_pore)] | None = None
    image_shape: tuple[Annotated[int, Field(ge=1)], ...] | None = None
    image_dtype: str | None = None
    image_key: str | None = None
    crop: tuple[tuple[Count, ...], ...] | None = None
    threshold: Number | None = None
    refine: Count | None = None
    round_walls: bool | None = None
    axisymmetric: bool = False

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return {"refine": 0} if "mesh" in data else dict(SHAPE_DEFAULTS.get(str(data.get("shape")), {}))

    @model_validator(mode="after")
    def _is_one_container(self) -> Self:
        if len(kinds := self.given("shape", "mesh", "geometry", "level_set", "image")) > 1:
            raise ValueError(f"needs either {kinds[0]} or {kinds[1]}, and not both.")
        if not kinds:
            raise ValueError(
                f"needs shape ({', '.join(SHAPES)}), level_set (a formula), image, mesh (a file) or geometry "
                "(a CAD file)."
            )
        if self.obstacles is not None and self.shape is None and self.geometry is None:
            source = {"level_set": "a formula", "image": "an image"}.get(kinds[0], "a mesh file")
            raise EntryError(
                "obstacles", f"can only be cut out of a built-in shape or a geometry, not out of {source}."
            )
        if self.far_cell_size is not None:
            if self.cell_size is None:
                raise EntryError("cell_size", "is missing; far_cell_size needs it, as the size near the interface.")
            if self.far_cell_size < self.cell_size:
                raise EntryError(
                    "far_cell_size",
                    f"must be at least cell_size, {self.cell_size:g}, not {self.far_cell_size:g}. "
                    "It is the size that cells grow to, away from the interface.",
                )
        common = ["axisymmetric", *self.given("far_cell_size")]
        if self.mesh is not None:
            sizes = ["cell_size"] if self.far_cell_size else []
            self._require_only(["mesh", "refine", *self.given("round_walls"), *sizes, *common], "a mesh file")
            return self
        if self.image is not None:
            keys = ["image", "pixel_size", "pore", "cell_size", *self.given(*_IMAGE_OPTIONS), *common]
            self._require_only(keys, "an image")
            return self
        if self.level_set is not None:
            self._require_only(["level_set", "bounds", "cell_size", *common], "a domain by formula")
            if self.dimension not in (2, 3):
                raise EntryError("bounds", f"needs one [low, high] for each of 2 or 3 axes, not {self.dimension}.")
            return self
        if self.shape is None:
            self._require_only(["geometry", "cell_size", *self.given("obstacles"), *common], "a geometry file")
            return self
        keys = ["shape", "cell_size", *SHAPES[self.shape].keys, *self.given("obstacles"), *common]
        self._require_only(keys, f'shape = "{self.shape}"')
        wanted = SHAPES[self.shape].dimension
        if self.axisymmetric and wanted == 3:
            raise EntryError(
                "axisymmetric", f"needs a 2D shape as its section, such as a disk or a rectangle, not a {self.shape}."
            )
        for key in self.given("semi_axes", "bounds"):
            entries = getattr(self, key)
            if len(entries) != wanted:
                hint = comma_hint(entries, wanted) if key == "semi_axes" else ""
                raise EntryError(key, f"the {self.shape} is {wanted}D and needs {wanted}, not {len(entries)}.{hint}")
        return self

    @property
    def dimension(self) -> int | None:
        """None for a file, which has to be read first."""
        if self.level_set is not None and self.bounds is not None:
            return len(self.bounds)
        return None if self.shape is None else SHAPES[self.shape].dimension

    @property
    def obstacle_tables(self) -> dict[str, Any]:
        """The obstacles as plain data, by name."""
        return {name: table.model_dump(exclude_none=True) for name, table in (self.obstacles or {}).items()}

    @property
    def cad_files(self) -> dict[str, str]:
        """The paths, by their dotted keys."""
        paths = {f"domain.obstacles.{name}.geometry": table.geometry for name, table in (self.obstacles or {}).items()}
        return {key: path for key, path in ({"domain.geometry": self.geometry} | paths).items() if path is not None}

    @property
    def image_options(self) -> dict[str, Any]:
        """The keys that say how to read the image."""
        return {key: getattr(self, key) for key in ("pore", *_IMAGE_OPTIONS)}

    @property
    def parameters(self) -> dict[str, Any]:
        """The shape's own keys and their values."""
        return {key: getattr(self, key) for key in SHAPES[self.shape].keys} if self.shape else {}
