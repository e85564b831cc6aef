"""The tables of a case file. Each checks its own keys; `checks.py` holds the rules that span tables."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from capillary_fem.case.domain import Domain
from capillary_fem.case.expressions import Expression
from capillary_fem.case.set_tables import SetTable
from capillary_fem.case.surface import Surface
from capillary_fem.case.units import Units
from capillary_fem.case.values import (
    Angles,
    Count,
    Direction,
    EntryError,
    Formula,
    Frictions,
    KeptVolume,
    Keys,
    Levels,
    Number,
    PatchNames,
    PetscOptions,
    Point,
    Positive,
    Table,
    VariantTable,
    one_of,
)
from capillary_fem.meshing.images import MOST_PIXELS
from capillary_fem.results.units import Scale

_SOLUTION_KEYS: dict[str, Keys] = {
    "sphere": {"center": None, "radius": None},
    "soliton": {"height": 0.0},
    "bowl": {"height": 0.0},
    "cap": {},
    "wulff": {"center": None, "radius": None},
    "winterbottom": {},
}


class Wall(Table):
    angle: Angles | None = None
    advancing: Angles | None = None
    receding: Angles | None = None
    friction: Frictions | None = None
    mirror: PatchNames | None = None
    inlet: PatchNames | None = None
    outlet: PatchNames | None = None

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        given = self.given("advancing", "receding")
        if self.angle is not None and given:
            raise EntryError(given[0], "stands in place of wall.angle; give that, or both advancing and receding.")
        if len(given) == 1:
            other = "receding" if given == ["advancing"] else "advancing"
            raise EntryError(other, f"is missing; wall.{given[0]} needs it.")
        if (self.inlet is None) != (self.outlet is None):
            raise EntryError("outlet" if self.inlet else "inlet", "is missing; an inlet and an outlet go together.")
        if self.angle is None and not given and not self.mirror:
            raise EntryError("angle", "is missing.")
        return self

    def by_key(self, *names: str) -> dict[str, Expression]:
        """The expressions under these keys, by their dotted keys."""
        found: dict[str, Expression] = {}
        for name in self.given(*names):
            entry = getattr(self, name)
            entries = {f".{patch}": rule for patch, rule in entry.items()} if isinstance(entry, dict) else {"": entry}
            found |= {f"wall.{name}{suffix}": rule for suffix, rule in entries.items()}
        return found

    def angles_by_key(self) -> dict[str, Expression]:
        return self.by_key("angle", "advancing", "receding")


class Initial(VariantTable):
    KINDS: ClassVar = ("level_set", "field", "set", "function")

    level_set: Formula | None = None
    field: str | None = None
    set: SetTable | None = None
    function: Formula | None = None
    levels: Levels | None = None

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return {"levels": 16} if "function" in data else {}

    @model_validator(mode="after")
    def _is_one_start(self) -> Self:
        kinds = self.given(*self.KINDS)
        if len(kinds) != 1:
            raise ValueError(f"needs exactly one of {', '.join(self.KINDS)}; it has {' and '.join(kinds) or 'none'}.")
        if self.levels is not None and self.function is None:
            raise EntryError("levels", "applies only to initial.function.")
        return self


class Time(Table):
    step: Positive | None = None
    tolerance: Positive | None = None
    end: Positive | None = None
    stop_when_steady: bool = False
    steady_tolerance: Positive = 1e-4
    leave_unstable: bool = False

    @model_validator(mode="after")
    def _has_one_pace_and_an_end(self) -> Self:
        if self.step is not None and self.tolerance is not None:
            raise EntryError("tolerance", "applies only to adaptive steps; leave out time.step, or this.")
        if self.end is None and not self.stop_when_steady:
            raise EntryError("end", "is missing. Give it, or stop_when_steady = true.")
        if self.leave_unstable and not self.stop_when_steady:
            raise EntryError("leave_unstable", "needs time.stop_when_steady = true, which finds the unstable state.")
        return self


class Scheme(Table):
    order: Annotated[int, Field(ge=1, le=2)] = 1
    epsilon: Positive = 1e-3
    band: bool = True
    corrections: bool | dict[str, bool] = True
    petsc_options: PetscOptions = Field(default_factory=dict)


class Physics(VariantTable):
    preserve_volume: KeptVolume = False
    volume: Positive | None = None
    volume_factor: Formula | None = None
    pressure: Number | None = None
    forcing: Formula = Expression("0")
    capillary_length: Positive | None = None
    bond_number: Number | None = None
    bond_length: Positive | None = None
    gravity_direction: Direction | None = None
    _strength_by_units: float | None = PrivateAttr(None)

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return {"bond_length": 1.0} if "bond_number" in data else {}

    @model_validator(mode="after")
    def _has_one_gravity(self) -> Self:
        strengths = self.given("capillary_length", "bond_number")
        if len(strengths) > 1:
            raise EntryError("bond_number", "gravity is given by physics.capillary_length already; keep one of them.")
        if self.bond_length is not None and self.bond_number is None:
            raise EntryError("bond_length", "applies only to physics.bond_number.")
        return self

    def with_units(self, units: Units | None) -> Self:
        """With the gravity that units.density gives."""
        physics, strength = self.model_copy(), None if units is None else units.gravity_strength
        physics._strength_by_units = strength  # noqa: SLF001
        if strength is not None and (others := self.given("capillary_length", "bond_number")):
            raise EntryError(others[0], "gravity is given by units.density already; keep one of them.")
        if self.gravity_direction is not None and physics.gravity_strength is None:
            raise EntryError(
                "gravity_direction", "needs a strength: give capillary_length, bond_number or units.density."
            )
        return physics

    @model_validator(mode="after")
    def _has_a_volume_to_change(self) -> Self:
        if self.volume is not None and not self.preserve_volume:
            raise EntryError("volume", 'needs preserve_volume = true or "each".')
        factor = self.volume_factor
        if factor is None:
            return self
        if not self.preserve_volume:
            raise EntryError("volume_factor", 'needs preserve_volume = true or "each".')
        if others := factor.variables - {"t"}:
            raise EntryError("volume_factor", f"uses {min(others)}, but may depend on t only.")
        if not 0 < (first := factor(np.zeros((1, 0)))[0]) < math.inf:
            raise EntryError("volume_factor", f"must be positive and finite at t = 0, but is {first:g}.")
        return self

    @property
    def gravity_strength(self) -> float | None:
        """In 1/length², from whichever key gives it. It is negative if the set is the lighter phase."""
        if self.capillary_length is not None:
            return 1 / self.capillary_length**2
        if self.bond_number is not None and self.bond_length is not None:
            return self.bond_number / self.bond_length**2
        return self._strength_by_units

    def gravity(self, dimension: int) -> tuple[float, ...] | None:
        """The unit direction of gravity times its strength."""
        if (strength := self.gravity_strength) is None:
            return None
        direction = self.gravity_direction or (*[0.0] * (dimension - 1), -1.0)
        return tuple(strength * (component / math.hypot(*direction)) for component in direction)


class Output(Table):
    every: Count = 1
    field: Annotated[Literal["band", "whole", "none"], one_of("band", "whole", "none")] = "band"


class Checkpoint(Table):
    every: Count = 50
    seconds: Annotated[Number, Field(ge=0)] = 600.0


class Exact(VariantTable):
    solution: Annotated[str, one_of(*_SOLUTION_KEYS)]
    center: Point | None = None
    radius: Positive | None = None
    height: Number | None = None

    @classmethod
    def _defaults(cls, data: dict[str, Any]) -> Keys:
        return _SOLUTION_KEYS.get(str(data.get("solution")), {})

    @property
    def is_at_rest(self) -> bool:
        return self.solution in ("cap", "winterbottom")

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        self._require_only(["solution", *_SOLUTION_KEYS[self.solution]], f'solution = "{self.solution}"')
        return self


class Limits(Table):
    """Guards against a slip of the finger, not against large runs."""

    cells: Annotated[int, Field(ge=1)] = 10_000_000
    steps: Annotated[int, Field(ge=1)] = 1_000_000
    pixels: Annotated[int, Field(ge=1)] = MOST_PIXELS
    expression_length: Annotated[int, Field(ge=1)] = 100_000


class Case(Table):
    """A validated case. Make one with `load_case` or `case_from_dict`, which also apply the checks across tables."""

    parameters: dict[str, float] | None = None  # only a record: the other tables have the values built in
    domain: Domain
    wall: Wall
    surface: Surface | None = None
    initial: Initial | None = None
    time: Time
    scheme: Scheme = Scheme()
    units: Units | None = None  # before physics, whose validator reads it
    physics: Physics = Field(Physics(), validate_default=True)
    output: Output = Output()
    checkpoint: Checkpoint = Checkpoint()
    exact: Exact | None = None
    limits: Limits = Limits()

    @model_validator(mode="before")
    @classmethod
    def _chosen_steps_have_order_2(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("wall"), dict) and data["wall"].get("inlet"):
            data = {"time": {"stop_when_steady": True}} | data  # a pore space needs no [time]
        time, scheme = (data.get("time"), data.get("scheme", {})) if isinstance(data, dict) else (None, None)
        if isinstance(time, dict) and isinstance(scheme, dict) and "step" not in time:
            if scheme.get("corrections") is False:
                return data
            return data | {"scheme": {"order": 2} | scheme}
        return data

    @field_validator("physics")
    @classmethod
    def _density_gives_gravity(cls, physics: Physics, info: ValidationInfo) -> Physics:
        return physics.with_units(info.data["units"]) if "units" in info.data else physics  # else [units] is at fault

    @property
    def scale(self) -> Scale | None:
        return None if self.units is None else self.units.scale

    def resolved(self) -> dict[str, Any]:
        """Plain JSON data with the defaults filled in, which `case_from_dict` turns back into this case."""
        return self.model_dump(mode="json", exclude_none=True)

    def expressions(self) -> Iterator[tuple[str, Expression]]:
        """Every expression, with its dotted key."""
        if self.domain.level_set is not None:
            yield "domain.level_set", self.domain.level_set
        yield from (self.wall.angles_by_key() | self.wall.by_key("friction")).items()
        if self.initial is not None:
            for key in self.initial.given("level_set", "function"):
                yield f"initial.{key}", getattr(self.initial, key)
        if self.surface is not None:
            yield from ((f"surface.{key}", expression) for key, expression in self.surface.expressions())
        yield "physics.forcing", self.physics.forcing
        if self.physics.volume_factor is not None:
            yield "physics.volume_factor", self.physics.volume_factor

    def key_in_time(self) -> str | None:
        """The first key whose value depends on the time."""
        return next((key for key, expression in self.expressions() if "t" in expression.variables), None)
