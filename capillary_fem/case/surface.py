"""The table [surface]: an anisotropic energy and a mobility."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import model_validator

from capillary_fem.anisotropy.crystal import SYMMETRIES, Crystal
from capillary_fem.anisotropy.surface import SurfaceProperties
from capillary_fem.case.expressions import VARIABLES, Expression
from capillary_fem.case.values import Direction, EntryError, Formula, Mobility, Positive, Table, one_of
from capillary_fem.errors import InputError


class Facet(Table):
    normal: Direction
    energy: Positive = 1.0


class Surface(Table):
    energy: Formula | None = None
    facets: tuple[Facet, ...] | None = None
    symmetry: Annotated[str, one_of(*SYMMETRIES)] | None = None
    mobility: Mobility | None = None

    @model_validator(mode="after")
    def _has_one_energy(self) -> Self:
        if self.facets is not None and self.energy is not None:
            raise EntryError("facets", "stands in place of surface.energy; keep one of them.")
        if self.symmetry is not None and self.facets is None:
            raise EntryError("symmetry", "applies only to surface.facets.")
        for key, expression in self.expressions():
            if others := expression.variables.intersection(VARIABLES):
                raise EntryError(key, f"uses {min(others)}, but may depend only on the normal: nx, ny and nz.")
        if self.facets is not None:
            if len({len(facet.normal) for facet in self.facets}) != 1:
                raise EntryError("facets", "needs at least one facet, and normals that all have 2 numbers or all 3.")
            if len({facet.normal for facet in self.facets}) < len(self.facets):
                raise EntryError("facets", "has the same normal twice.")
            try:
                self.arguments()
            except InputError as error:
                raise EntryError("facets", str(error)) from None
        return self

    def expressions(self) -> Iterator[tuple[str, Expression]]:
        return ((key, each) for key in ("energy", "mobility") if isinstance(each := getattr(self, key), Expression))

    def arguments(self) -> dict[str, Any]:
        """As `Flow` takes them."""
        found: dict[str, Any] = {"energy": None, "mobility": self.mobility}
        found |= {key: None if each.constant == 1 else each.of_normals for key, each in self.expressions()}
        if self.facets is not None:
            found["energy"] = Crystal({facet.normal: facet.energy for facet in self.facets}, self.symmetry)
        return found

    def properties(self, dimension: int, axisymmetric: bool) -> SurfaceProperties:
        return _properties(self, dimension, axisymmetric)

    @property
    def has_energy(self) -> bool:
        return self.facets is not None or (self.energy is not None and self.energy.constant != 1)

    @property
    def has_mobility(self) -> bool:
        return self.has_energy if self.mobility == "energy" else getattr(self.mobility, "constant", 1) != 1


@lru_cache(1)  # a following mesh asks again for each new mesh
def _properties(surface: Surface, dimension: int, axisymmetric: bool) -> SurfaceProperties:
    names = "surface.energy" if surface.facets is None else "surface.facets", "surface.mobility"
    return SurfaceProperties.of(**surface.arguments(), dimension=dimension, axisymmetric=axisymmetric, names=names)
