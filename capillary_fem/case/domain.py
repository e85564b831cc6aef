"""The table [domain] of a case file."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from capillary_fem.case.values import (
    Bounds,
    Count,
    EntryError,
    Keys,
    Number,
    Positive,
    VariantTable,
    comma_hint,
    one_of,
)
from capillary_fem.meshing.shapes import SHAPE_DEFAULTS, SHAPES


class Domain(VariantTable):
    shape: Annotated[str, one_of(*SHAPES)] | None = None
    cell_size: Positive | None = None
    radius: Positive | None = None
    semi_axes: tuple[Positive, ...] | None = None
    exponent: Annotated[Number, Field(ge=2)] | None = None
    length: Positive | None = None
    height: Positive | None = None
    bounds: Bounds | None = None
    mesh: str | None = None  # an absolute path, once loaded
    refine: Count | None = None
    axisymmetric: bool = False

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return {"refine": 0} if "mesh" in data else dict(SHAPE_DEFAULTS.get(str(data.get("shape")), {}))

    @model_validator(mode="after")
    def _is_one_container(self) -> Self:
        if (self.shape is None) == (self.mesh is None):
            raise ValueError(f"needs either shape ({', '.join(SHAPES)}) or mesh (a file), and not both.")
        if self.shape is None:
            self._require_only(["mesh", "refine", "axisymmetric"], "a mesh file")
            return self
        self._require_only(["shape", "cell_size", *SHAPES[self.shape].keys, "axisymmetric"], f'shape = "{self.shape}"')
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
        """None for a mesh file, which has to be read first."""
        return None if self.shape is None else SHAPES[self.shape].dimension

    @property
    def parameters(self) -> dict[str, Any]:
        """The shape's own keys and their values."""
        return {key: getattr(self, key) for key in SHAPES[self.shape].keys} if self.shape else {}
