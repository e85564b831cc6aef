"""Finding the cap that has a given volume."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import scipy  # its parts load when first used

from capillary_fem.arrays import AngleFunction, Floats, PointFunction
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import ball_radius
from capillary_fem.interface.cap.nearest import angle_misfit, dome
from capillary_fem.interface.cap.site import Site
from capillary_fem.interface.cap.substrate import Substrate
from capillary_fem.interface.cap.surface import Cap, Sphere
from capillary_fem.interface.cap.volume import Enclosure, VolumeGauge

_VOLUME_TOLERANCE = 1e-4
# A place may miss the wall by a facet's size, or by this part of the container's least width.
_NEAR = 0.05
_NOTABLE_ANGLE = 1.0  # degrees
_FACING = -math.cos(math.radians(45))  # the cosine between the normals of two walls that a bridge could join


class CapFitter:
    """Fits any number of caps into one mesh. If that is the whole section of a `revolved` body, volumes are its."""

    def __init__(
        self, mesh: MeshData, angles: AngleFunction, revolved: bool = False, mirrors: AngleFunction | None = None
    ) -> None:
        """`mirrors` is 0 on the true wall."""
        facets = np.arange(len(mesh.wall))
        self._is_wall = facets >= 0 if mirrors is None else mirrors(mesh.points[mesh.wall[:, 0]], facets) == 0
        self._mesh, self._revolved = mesh, revolved
        self._substrate, self._gauge = Substrate(mesh, angles), VolumeGauge(mesh, revolved)
        self._warnings: list[str] = []
        self._missed_walls: list[tuple[str, Floats, float]] = []  # the cap's key, the place, and the gap to it

    def fit(self, at: Floats, volume: float, key: str) -> Cap:
        """The spherical cap around the wall's point nearest to `at`, with the wall's angle and that volume."""
        mesh, substrate, site = self._mesh, self._substrate, self._site(at, key)
        if volume >= (total := self._gauge.total):
            raise InputError(f"{key}.volume: {volume:g} is too large; the whole container holds {total:.6g}.")
        # A cap with a narrow foot may miss the site's vertex itself, and then holds one of its neighbours.
        least_volume, seeds = self._gauge.around(site.vertex)
        enclose = partial(self._gauge.enclose, seeds=seeds)

        def misfit(reach: float, rim_reach: float | None = None) -> float:
            return enclose(site.sphere(reach, site.rim(rim_reach or reach))).volume / volume - 1

        reach = rim_reach = _find_root(misfit, volume ** (1 / mesh.dimension) / 2, 1.4)
        if abs(misfit(reach)) > _VOLUME_TOLERANCE:  # the means along the rim jump a little as it passes a vertex
            reach = _find_root(lambda reach: misfit(reach, rim_reach), reach, 1.1)
        sphere = site.sphere(reach, site.rim(rim_reach))
        enclosure = enclose(sphere)

        if not _holds(enclosure, volume):
            if volume < least_volume:
                raise InputError(f"{key}.volume: a cap of {volume:g} is smaller than a cell there. Refine the mesh.")
            off, sphere, enclosure = _nearest_cap(substrate, site, enclose, volume)
            if not _holds(enclosure, volume):
                raise InputError(
                    f"{key}.volume: no sphere around {format_point(substrate.nearest(at)[1])} cuts off one piece of "
                    f"volume {volume:g}. Use another volume, or start from a ball or a half_space."
                )
            if off > _NOTABLE_ANGLE:
                self._warnings.append(
                    f"{key}: no spherical cap of this volume was found at the wall's angle, so the start is the "
                    f"nearest one, whose angle is off by about {off:.0f}°."
                )
        wetted = substrate.facets_at(enclosure.vertices)
        if len(others := wetted[(substrate.pieces[wetted] != site.piece) & self._is_wall[wetted]]):
            self._warnings.append(
                f"{key}: the cap reaches another side of the container, near "
                f"{format_point(substrate.index.centres[others[0]])}, and need not have its angle there."
            )
        elif (place := self._facing_wall(site, volume)) is not None:
            self._missed_walls.append((key, place, float(sphere.distance(place))))
        return Cap(sphere, mesh.points[mesh.cells[enclosure.stray_cells]])

    def warnings(self, whole_set: PointFunction) -> Iterator[str]:
        """Of the caps so far. Another part of the whole set may reach the wall that a cap misses."""
        yield from self._warnings
        for key, place, gap in self._missed_walls:
            if gap > 0 and whole_set(place[None])[0] > 0:
                yield (
                    f"{key}: the cap misses the wall that faces it, by {gap:.2g} at {format_point(place)}, so it "
                    "starts as a drop on one wall. For a bridge, start from a box or a level_set that spans the gap."
                )

    def _site(self, at: Floats, key: str) -> Site:
        facet, point = self._substrate.nearest(at)
        gap, corners = np.linalg.norm(point - at), self._mesh.points[self._mesh.wall[facet]]
        if gap > max(np.ptp(corners, axis=0).max(), _NEAR * self._substrate.extents.min()):
            raise InputError(
                f"{key}.at: {format_point(at)} is not on the wall, whose nearest point, {format_point(point)}, "
                f"is {gap:.3g} away."
            )
        if not self._is_wall[facet]:  # where a mirror meets the wall, the cap sits on the wall
            size = np.ptp(corners, axis=0).max()
            near = self._substrate.index.within(point, size)
            if len(near := near[self._is_wall[near]]):
                on_wall = self._substrate.nearest_among(near, point)
                facet, point = on_wall if np.linalg.norm(on_wall[1] - point) <= size else (facet, point)
        return Site(self._substrate, facet, point)

    def _facing_wall(self, site: Site, volume: float) -> Floats | None:
        """A place on another wall that this volume could bridge: as a ball on the foot, it would reach there."""
        substrate, radius = self._substrate, ball_radius(volume, self._mesh.dimension + self._revolved)
        if self._revolved and (circumference := 2 * math.pi * abs(site.foot[0])) > 0:  # or as a ring
            radius = min(radius, ball_radius(volume / circumference, 2))
        centre = site.foot + radius * site.axis
        facets = substrate.index.within(centre, radius)
        facets = facets[(substrate.pieces[facets] != site.piece) & (substrate.inward[facets] @ site.axis < _FACING)]
        if len(facets) == 0:
            return None
        place = substrate.nearest_among(facets, centre)[1]
        return place if np.linalg.norm(place - centre) < 0.999 * radius else None  # not the back of a thin wall


def _holds(enclosure: Enclosure, volume: float) -> bool:
    return len(enclosure.vertices) > 0 and abs(enclosure.volume / volume - 1) <= 10 * _VOLUME_TOLERANCE


def _nearest_cap(
    substrate: Substrate, site: Site, enclose: Callable[[Sphere], Enclosure], volume: float
) -> tuple[float, Sphere, Enclosure]:
    """Of the domes with that volume, the one whose angle is least off, and by how many degrees."""

    @cache
    def fitted(shape: int) -> tuple[float, Sphere, Enclosure]:
        def misfit(height: float) -> float:
            return enclose(dome(site, height, shape)).volume / volume - 1

        sphere = dome(site, _find_root(misfit, volume ** (1 / len(site.foot)) / 2, 2), shape)
        enclosure = enclose(sphere)
        off = angle_misfit(substrate, sphere, enclosure.vertices) if _holds(enclosure, volume) else math.inf
        return off, sphere, enclosure

    best = min(range(-64, 180, 32), key=lambda shape: fitted(shape)[0])
    for stride in (16, 8, 4, 2):
        best = min((best, best - stride, min(best + stride, 178)), key=lambda shape: fitted(shape)[0])
    return fitted(best)


def _find_root(increasing: Callable[[float], float], start: float, factor: float) -> float:
    """The root near `start`, or the end of the search if there is none."""
    function = cache(increasing)
    below = function(start) < 0
    factor = factor if below else 1 / factor
    for _ in range(40):
        end = start * factor
        if (function(end) < 0) != below:
            return scipy.optimize.brentq(function, start, end, xtol=1e-7 * math.sqrt(start * end), disp=False)
        start = end
    return start
