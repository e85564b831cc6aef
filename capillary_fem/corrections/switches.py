"""Which corrections a flow makes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from capillary_fem.arguments import flag
from capillary_fem.errors import InputError


@dataclass(frozen=True)
class Corrections:
    extension: bool = True
    level_set_angles: bool = True
    contact_free_wall: bool = True
    cell_gradients: bool = True
    smoothness: bool = True
    pinning: bool = True
    partial_redistancing: bool = True
    separate_drops: bool = True
    interface_steps: bool = True

    @classmethod
    def of(cls, given: bool | Mapping[str, bool], key: str = "corrections") -> "Corrections":
        """All, none, or all but those that a mapping switches off."""
        names = [each.name for each in fields(cls)]
        if not isinstance(given, Mapping):
            return cls(**dict.fromkeys(names, flag(key, given)))
        if unknown := [name for name in given if name not in names]:
            raise InputError(f"{key}: there is no {unknown[0]!r}; the switches are {', '.join(names)}")
        return cls(**{name: flag(f"{key}.{name}", value) for name, value in given.items()})

    @property
    def are_all_off(self) -> bool:
        return not any(vars(self).values())
