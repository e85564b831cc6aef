"""Planes of symmetry. To the scheme they are walls of 90° without hysteresis or friction."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from capillary_fem.arrays import Bools, Floats
from capillary_fem.container.container import Container
from capillary_fem.container.facet_field import WallField
from capillary_fem.errors import InputError
from capillary_fem.geometry.mirrors import mirror_planes
from capillary_fem.geometry.topology import label_components
from capillary_fem.interface.region import Region
from capillary_fem.terms.edges import Edges


class Mirrors:
    def __init__(
        self, container: Container, markers: int | Iterable[int] | None = None, gravity: Floats | None = None
    ) -> None:
        """Collective."""
        wall = container.wall
        self._facets = {marker: container.marked_facets(marker) for marker in listed_markers("mirror", markers)}
        for marker, rows in list(self._facets.items()):
            if not rows.any():
                raise InputError(f"mirror names the marker {marker}, but no facet of the wall has it")
            rows &= ~wall.is_axis
            if not rows.any():  # the axis is no wall anyway
                del self._facets[marker]
        self.markers = tuple(self._facets)
        parts = {f"the mirror {marker}": wall.facets[rows] for marker, rows in self._facets.items()}
        self._planes = list(mirror_planes(wall.points, parts, container.axisymmetric, gravity).values())
        self._wall = wall
        self.is_mirror = self.facets_of(self.markers)

    def facets_of(self, markers: Iterable[int]) -> Bools:
        return np.logical_or.reduce([np.zeros(len(self._wall.facets), bool), *(self._facets[m] for m in markers)])

    def with_value(self, field: WallField, name: str, value: float) -> WallField:
        """The user's field on the true wall, and this value on the mirrors."""
        if not self.markers:
            return field
        entries: dict[Any, Any] = dict(field) if isinstance(field, Mapping) else {"default": field}
        if twice := [marker for marker in self.markers if marker in entries]:
            raise InputError(f"{name} names the marker {twice[0]}, which is a mirror and has none; leave it out of one")
        return entries | dict.fromkeys(self.markers, value)

    def are_contacts(self, region: Region, edges: Edges) -> Bools:
        """Which ends of the interface off the axis are on a true wall, or held by the edge of one."""
        is_contact = ~self.is_mirror[region.contact.facets]
        if not is_contact.all():
            is_contact[edges.pinned(region).rows] = True
        return is_contact[~region.contact.is_on_axis]

    def sign_changes(self) -> Iterator[tuple[int, ...]]:
        """Each set of mirrors about which a mode of the whole can be antisymmetric, if it is symmetric about the rest.

        Two mirrors go together if they are in one plane, or if a chain of reflections takes the one to the other.
        """
        pairs = np.array(list(combinations(range(len(self._planes)), 2)), int).reshape(-1, 2)
        copies = np.array([self._planes[first].copies_around(self._planes[second]) for first, second in pairs], int)
        count, labels = label_components(len(self._planes), *pairs[copies % 4 > 0].T)
        for size in range(1, count + 1):
            for chosen in combinations(range(count), size):
                yield tuple(marker for marker, label in zip(self.markers, labels, strict=True) if label in chosen)

    @property
    def span_all_modes(self) -> bool:
        """Whether every mode of the whole is a sum of symmetric and antisymmetric ones: the reflections commute."""
        return all(plane.copies_around(other) in (2, 4) for plane, other in combinations(self._planes, 2))

    @property
    def at_points(self) -> Floats:
        """For each point of the wall, the sum of 2ᵏ over the mirrors k = 0, 1, … that it lies on."""
        sums = np.zeros(len(self._wall.points))
        for index, rows in enumerate(self._facets.values()):
            sums[np.unique(self._wall.facets[rows])] += 2**index
        return sums


def listed_markers(name: str, markers: Any) -> list[int]:
    listed = [] if markers is None else list(markers) if isinstance(markers, Iterable) else [markers]
    if not all(isinstance(each, Integral) and not isinstance(each, bool) for each in listed):
        raise InputError(f'{name} must be a list of facet markers, as in [patches["left"]], not {markers!r}')
    return [int(each) for each in listed]
