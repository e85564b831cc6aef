"""Surface tension: the term ∫ |∇w|. It is the only one that couples vertices, so `solver/energy.py` has it in UFL."""

from capillary_fem.interface.region import Region
from capillary_fem.terms.term import Term


class SurfaceTension(Term):
    def energy(self, region: Region) -> float:
        return region.boundary.interface_area
