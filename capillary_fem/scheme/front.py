"""A set at one time, with all that the next step needs."""

from dataclasses import dataclass

from capillary_fem.interface.region import Region


@dataclass(frozen=True)
class Front:
    region: Region
    time: float = 0.0
    earlier: Region | None = None  # the set one step before, if the motion since was smooth
    last_step: float = 0.0
    speed: float = 0.0  # the largest in the last step
    unrest: float = 0.0  # the speed that counts in deciding whether the set is at rest
    miss: float | None = None  # in cells: how far the contact line ended from where the last step predicted it
    pressure: float = 0.0
    fixed_volume: float | None = None
    iterations: int = 0
