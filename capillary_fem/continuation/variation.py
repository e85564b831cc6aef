"""A case, the key to vary, and the values that it goes through."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

from capillary_fem.anisotropy.crystal import NO_STABILITY
from capillary_fem.case.identity import identity
from capillary_fem.case.loading import load_case
from capillary_fem.case.schema import Case
from capillary_fem.case.wording import quoted, shown
from capillary_fem.errors import CapillaryWarning, InputError

# Each state is one of rest, so the case's own times do not apply.
_TO_REST = {"time.stop_when_steady": True, "time.end": None, "time.step": None}
_SET_THE_STATE = ("domain", "wall", "surface", "physics", "units")
_MESHING = ("cell_size", "far_cell_size", "refine")


@dataclass(frozen=True)
class Variation:
    source: str | Path | Mapping[str, Any]
    overrides: Sequence[str]
    fixed: Mapping[str, Any]
    key: str
    values: tuple[float, ...]
    first: Case

    @classmethod
    def of(
        cls, source: str | Path | Mapping[str, Any], overrides: Sequence[str], fixed: Mapping[str, Any], vary: Any
    ) -> "Variation":
        key, values = _checked(vary)
        fixed = {**fixed, **_TO_REST}
        variation = cls(source, overrides, fixed, key, values, load_case(source, overrides, {**fixed, key: values[0]}))
        if variation.first.surface is not None and variation.first.surface.facets:
            raise InputError(f"surface.facets: continuation follows stable states, but {NO_STABILITY}")
        variation._require_an_effect()
        return variation

    def case_at(self, value: float) -> Case:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapillaryWarning)  # the first case has given them
            return load_case(self.source, self.overrides, {**self.fixed, self.key: value})

    def identity(self) -> dict[str, Any]:
        return identity(self.first) | {"vary": f"{self.key}={','.join(map(repr, self.values))}"}

    def _require_an_effect(self) -> None:
        first, later = self.first.resolved(), self.case_at(self.values[0] + 1e-3 * (self.values[1] - self.values[0]))
        if any(getattr(self.first.domain, key) != getattr(later.domain, key) for key in _MESHING):
            raise InputError(f"vary: {self.key} changes the size of the cells. That is what `study` is for.")
        if self.first.wall.inlet and self.first.domain != later.domain:
            raise InputError(f"vary: {self.key} moves the wall, which cannot be done with wall.inlet. Use `sweep`.")
        if all(first.get(table) == later.resolved().get(table) for table in _SET_THE_STATE):
            advice = " The start is used only once; to vary the volume, vary physics.volume."
            raise InputError(
                f"vary: {self.key} changes neither the domain, the wall, the surface nor the physics, so no state "
                f"depends on it.{advice * (first.get('initial') != later.resolved().get('initial'))}"
            )


def parse_vary(texts: Sequence[str]) -> dict[str, list[float]]:
    """From KEY=V1,V2 on the command line."""
    found = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        try:
            found[key] = [float(value) for value in listed.strip("[]").split(",")]
        except ValueError:
            raise InputError(f"--vary {quoted(text)}: write KEY=FIRST,LAST with numbers, as in tilt=0,60.") from None
    return found


def _checked(vary: Any) -> tuple[str, tuple[float, ...]]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("vary: needs exactly one key with its values, as in tilt=0,60. `sweep` combines several.")
    ((key, given),) = vary.items()
    values = list(given) if hasattr(given, "__iter__") else [given]
    if len(values) < 2 or not all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in values):
        raise InputError(f"vary: {key} needs at least two finite numbers to go from and to, not {shown(given)}.")
    if any(first == second for first, second in pairwise(values)):
        raise InputError(f"vary: {key} has the same value twice in a row.")
    return str(key), tuple(map(float, values))
