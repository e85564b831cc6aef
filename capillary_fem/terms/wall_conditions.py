"""All that the user says of the wall, and the wetting that follows from it at each time."""

import warnings
from functools import lru_cache

import firedrake
import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.container.facet_field import ANGLE, LENGTH, FacetField, WallField
from capillary_fem.container.parallel import largest
from capillary_fem.errors import CapillaryWarning, InputError, format_point, radians_warning
from capillary_fem.interface.region import Region
from capillary_fem.terms.friction import Friction
from capillary_fem.terms.hysteresis import Hysteresis
from capillary_fem.terms.mirrors import Mirrors
from capillary_fem.terms.surface_tension import SurfaceTension
from capillary_fem.terms.term import off_the_chord
from capillary_fem.terms.wetting import Wetting


class WallConditions:
    """All methods are collective."""

    def __init__(
        self,
        container: Container,
        angle: WallField | None,
        advancing: WallField | None = None,
        receding: WallField | None = None,
        friction: WallField = 0.0,
        time: firedrake.Constant | None = None,
        mirrors: Mirrors | None = None,
        tension: SurfaceTension | None = None,
    ) -> None:
        self._tension = tension or SurfaceTension()
        self.mirrors = mirrors = mirrors or Mirrors(container)
        if angle is None and advancing is None and (mirrors.is_mirror | ~container.is_solid).all():
            angle = 90.0
        if (advancing is None) != (receding is None) or (angle is None) == (advancing is None):
            raise InputError("give either angle, or both advancing and receding")
        given = {"angle": angle, "advancing": advancing, "receding": receding}
        self._angles = [
            FacetField(container, mirrors.with_value(each, name, 90.0), name, ANGLE, time)
            for name, each in given.items()
            if each is not None
        ]
        self._container = container
        frictions = FacetField(container, mirrors.with_value(friction, "friction", 0.0), "friction", LENGTH, time)
        if frictions.varies:
            raise InputError("friction cannot depend on time")
        coefficients = frictions.at(0.0)
        self._friction = Friction(coefficients) if coefficients.any() else None
        self.depends_on_time = any(field.varies for field in self._angles)
        self._first = [field.at(0.0) for field in self._angles]
        for field, values in zip(self._angles, self._first, strict=True):
            for name, greatest in field.greatest(values).items():
                for message in radians_warning(name, greatest) if greatest else ():
                    warnings.warn(message, CapillaryWarning, stacklevel=4)
        self._at = lru_cache(maxsize=3)(self._wetting)  # a step's start, its end, and one that was rejected

    def at(self, time: float) -> Wetting:
        return self._at(time if self.depends_on_time else 0.0)

    def interpolation_error(self, region: Region, times: Floats, duration: float) -> float:
        """A change of the angle moves the contact line by about that many radians times √h."""
        facets = region.boundary.contact_facets - self._container.own_wall.rows.start
        varying = [field for field in self._angles if field.varies]
        degrees = off_the_chord(lambda time: np.array([field.own_at(time)[facets] for field in varying]), times)
        return float(np.sqrt(duration) * np.radians(largest(self._container.comm, np.array(degrees))))

    def _wetting(self, time: float) -> Wetting:
        container = self._container
        angles = [
            each.at(time) if each.varies else first for each, first in zip(self._angles, self._first, strict=True)
        ]
        if container.ports is not None:
            angles = [container.ports.with_angles(each) for each in angles]
        advancing, receding = angles[0], angles[-1]
        worst = (receding - advancing).argmax()
        if receding[worst] > advancing[worst] + 1e-9:
            place = format_point(container.wall.midpoints[worst]) + self.depends_on_time * f" at t = {time:.6g}"
            raise InputError(
                f"receding is {receding[worst]:.6g}° at {place}, above advancing, which is {advancing[worst]:.6g}°"
            )
        for name, each in zip(("advancing", "receding") if len(angles) > 1 else ("angle",), angles, strict=True):
            self._tension.require_partial_wetting(each, name + self.depends_on_time * f" at t = {time:.6g}")
        if not (receding < advancing).any():
            return Wetting(container, advancing, None, self._friction, self._tension)
        mean = np.degrees(np.arccos((np.cos(np.radians(advancing)) + np.cos(np.radians(receding))) / 2))
        hysteresis = Hysteresis(container, advancing, np.minimum(receding, advancing), self._tension)
        return Wetting(container, mean, hysteresis, self._friction, self._tension)
