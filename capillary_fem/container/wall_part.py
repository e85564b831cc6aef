"""The facets of the wall that belong to one rank's cells. Whatever changes with the set is worked out on these."""

from dataclasses import dataclass

from capillary_fem.arrays import Floats, Ints
from capillary_fem.container.exchange import SharedItems


@dataclass(frozen=True)
class WallPart:
    rows: slice  # of the whole wall's facets
    corners: Ints  # of the facets, as vertices of the container
    vertices: Ints  # all those, in order
    facets: Ints  # the corners again, as rows of `vertices`
    copies: SharedItems  # of the `vertices`
    depths: Floats  # of the container behind the facets
