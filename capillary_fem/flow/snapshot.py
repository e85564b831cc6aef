"""A run at one time."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias
from warnings import warn

from capillary_fem.equilibrium.stability import Stability
from capillary_fem.errors import CapillaryWarning
from capillary_fem.flow.adaptive_steps import StepControl
from capillary_fem.flow.stage import Stage
from capillary_fem.scheme.front import Front

Status: TypeAlias = Literal["running", "finished", "vanished", "filled", "steady"]


@dataclass(frozen=True)
class Snapshot:
    """A front after a whole number of steps, and what the run has learnt on the way."""

    stage: Stage
    front: Front
    step: int = 0
    status: Status = "running"
    control: StepControl = field(default_factory=StepControl)
    rest_distance: float | None = None  # the estimated distance to rest, relative to the set's size
    stability: Stability | None = None  # if it is known already
    steps_near_rest: int = 0  # in a row
    nudges: int = 0  # how many unstable states the run has left
    retaken_steps: int = 0
    energy_rises: int = 0
    warnings: tuple[tuple[str, str], ...] = ()  # the first message of each kind

    def warned(self, messages: dict[str, str]) -> "Snapshot":
        """Warn of each kind once in a run."""
        new = tuple((kind, message) for kind, message in messages.items() if kind not in dict(self.warnings))
        for _, message in new:
            warn(message, CapillaryWarning, stacklevel=2)
        return replace(self, warnings=self.warnings + new)


def status_of(front: Front) -> Status:
    if front.region.has_interface:
        return "running"
    return "filled" if front.region.boundary.volume > 0 else "vanished"
