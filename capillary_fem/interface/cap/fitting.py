"""Finding the cap that has a given volume."""

import math
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy  # its parts load when first used

from capillary_fem.arrays import AngleFunction, Floats
from capillary_fem.errors import CapillaryWarning, InputError, format_point
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.interface.cap.nearest import angle_misfit, dome
from capillary_fem.interface.cap.site import Site, nearest_wall_point
from capillary_fem.interface.cap.surface import Cap, Sphere
from capillary_fem.interface.cap.volume import Enclosure, VolumeGauge

_VOLUME_TOLERANCE = 1e-4
# A place may miss the wall by a facet's size, or by this part of the container's least width.
_NEAR = 0.05
_NOTABLE_ANGLE = 1.0  # degrees


def fit_cap(mesh: MeshData, angles: AngleFunction, at: Floats, volume: float, key: str, revolved: bool = False) -> Cap:
    """The spherical cap around the wall's point nearest to `at`, with the wall's angle and that volume in the mesh.

    If the mesh is the whole section of a `revolved` body, the volume is that of the body.
    """
    facet, point = nearest_wall_point(mesh, at)
    gap = np.linalg.norm(point - at)
    if gap > max(np.ptp(mesh.points[mesh.wall[facet]], axis=0).max(), _NEAR * np.ptp(mesh.points, axis=0).min()):
        raise InputError(
            f"{key}.at: {format_point(at)} is not on the wall, whose nearest point, {format_point(point)}, "
            f"is {gap:.3g} away."
        )
    site = Site(mesh, angles, facet, point)
    gauge = VolumeGauge(mesh, site.vertex, revolved)
    if volume >= gauge.total:
        raise InputError(f"{key}.volume: {volume:g} is too large; the whole container holds {gauge.total:.6g}.")

    def misfit(reach: float, rim_reach: float | None = None) -> float:
        sphere = site.sphere(reach, site.rim(rim_reach or reach))
        return gauge.enclose(sphere).volume / volume - 1

    reach = rim_reach = _find_root(misfit, volume ** (1 / mesh.dimension) / 2, 1.4)
    if abs(misfit(reach)) > _VOLUME_TOLERANCE:  # the means along the rim jump a little as it passes a vertex
        reach = _find_root(lambda reach: misfit(reach, rim_reach), reach, 1.1)
    sphere = site.sphere(reach, site.rim(rim_reach))
    enclosure = gauge.enclose(sphere)

    if not _holds(enclosure, volume):
        if volume < gauge.around_vertex:
            raise InputError(f"{key}.volume: a cap of {volume:g} is smaller than a cell there. Refine the mesh.")
        off, sphere, enclosure = _nearest_cap(mesh, angles, site, gauge, volume)
        if not _holds(enclosure, volume):
            raise InputError(
                f"{key}.volume: no sphere around {format_point(point)} cuts off one piece of volume {volume:g}. "
                "Use another volume, or start from a ball or a half_space."
            )
        if off > _NOTABLE_ANGLE:
            warnings.warn(
                f"{key}: no spherical cap of this volume was found at the wall's angle, so the start is the nearest "
                f"one, whose angle is off by about {off:.0f}°.",
                CapillaryWarning,
                stacklevel=2,
            )
    wetted = np.setdiff1d(np.flatnonzero(enclosure.vertices[mesh.wall].any(axis=1)), site.facets)
    if len(wetted):
        warnings.warn(
            f"{key}: the cap reaches another side of the container, near "
            f"{format_point(mesh.points[mesh.wall[wetted[0]]].mean(axis=0))}, and need not have its angle there.",
            CapillaryWarning,
            stacklevel=2,
        )
    return Cap(sphere, mesh.points[mesh.cells[enclosure.stray_cells]])


def _holds(enclosure: Enclosure, volume: float) -> bool:
    return bool(enclosure.vertices.any()) and abs(enclosure.volume / volume - 1) <= 10 * _VOLUME_TOLERANCE


def _nearest_cap(
    mesh: MeshData, angles: AngleFunction, site: Site, gauge: VolumeGauge, volume: float
) -> tuple[float, Sphere, Enclosure]:
    """Of the domes with that volume, the one whose angle is least off, and by how many degrees."""

    @cache
    def fitted(shape: int) -> tuple[float, Sphere, Enclosure]:
        def misfit(height: float) -> float:
            return gauge.enclose(dome(site, height, shape)).volume / volume - 1

        sphere = dome(site, _find_root(misfit, volume ** (1 / mesh.dimension) / 2, 2), shape)
        enclosure = gauge.enclose(sphere)
        off = angle_misfit(mesh, angles, sphere, enclosure.vertices) if _holds(enclosure, volume) else math.inf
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
