"""The rigid motions of an interface that change no energy.

The second variation vanishes on them, so the mesh's error alone would decide where the interface drifts, and whether
it counts as stable. They are constrained instead.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.wall import Wall
from capillary_fem.equilibrium.contact_line import ContactLine
from capillary_fem.equilibrium.surface_elements import SurfaceElements
from capillary_fem.geometry.simplices import length
from capillary_fem.interface.region import Region
from capillary_fem.terms.wetting import Wetting

_SYMMETRY = 1e-4  # the part of a free motion that may go through the wall, whose normals are exact on quadrics
_NOISE = 0.01  # a unit motion with a smaller normal speed, such as a circle's about its centre, moves nothing
_PISTON = 0.05  # the mean normal speed above which a unit motion changes the volume
_SAME_PRESSURE = 3e-3  # relative; the sections of a meshed tube differ by about a third of it


@dataclass(frozen=True)
class Antisymmetry:
    """Of the modes that change their sign in some mirrors."""

    facets: Bools  # of the wall: those mirrors
    is_shared: Bools  # for each body: whether its image there has a part in its volume, and so makes up for any change


def free_motions(
    region: Region,
    surface: SurfaceElements,
    line: ContactLine,
    wetting: Wetting,
    potential: Floats,
    bodies: Ints | None,
    azimuthal_mode: int = 0,
    antisymmetry: Antisymmetry | None = None,
) -> Floats:
    """Columns of normal speeds that span them.

    `potential` is forcing + gravity·x at the nodes, with its gradient in the other columns. `bodies` says whose volume
    each node bounds, if that is kept.
    """
    contact, wall = region.contact, region.container.wall
    sheets = surface.labels_at_nodes(region.whole.sheets)
    of_contacts = np.where(contact.is_on_axis, -1, contact.sheets)
    generators = slice(None) if not region.container.axisymmetric else [[1], [0, 2], []][min(azimuthal_mode, 2)]
    columns, pistons = [np.empty((len(surface), 0))], []
    for sheet in range(region.boundary.sheets[0]):
        nodes, facets = np.flatnonzero(sheets == sheet), contact.facets[of_contacts == sheet]
        if generators == [] or len(nodes) == 0 or line.is_held[nodes].any() or wetting.varies_near[facets].any():
            continue
        points, weights = surface.points[nodes], surface.masses[nodes] / surface.masses[nodes].sum()
        centre = weights @ points * ([0, 1] if region.container.axisymmetric else 1)
        extent = np.sqrt(weights @ length(points - centre) ** 2)
        places, gradients = (points - centre) / extent, potential[nodes, 1:]
        is_odd = np.zeros(len(facets), bool) if antisymmetry is None else antisymmetry.facets[facets]
        corners, barred = _barred_directions(wall, facets, is_odd)
        conditions = [
            _rigid_speeds((corners - centre) / extent, barred),
            _rigid_speeds(places, gradients / max(length(gradients).max(), 1e-6 / extent**2)),
        ]
        if wetting.tension.compiled:  # a rotation turns the normals, and a translation does not
            torques = _rigid_speeds(surface.normals[nodes], wetting.tension.flux(surface.normals[nodes]))
            conditions.append(torques * (np.arange(torques.shape[1]) >= points.shape[1]))
        rows = np.concatenate([each[:, generators] / np.sqrt(max(len(each), 1)) for each in conditions])
        squares, motions = np.linalg.eigh(rows.T @ rows)
        speeds = _rigid_speeds(places, surface.normals[nodes])[:, generators] @ motions[:, squares < _SYMMETRY**2]
        squares, motions = np.linalg.eigh(speeds.T @ (weights[:, None] * speeds))
        basis = np.zeros((len(surface), (squares > _NOISE**2).sum()))
        basis[nodes] = speeds @ motions[:, squares > _NOISE**2] / np.sqrt(squares[squares > _NOISE**2])
        fluxes = weights @ basis[nodes]
        is_shared = antisymmetry is not None and bodies is not None and antisymmetry.is_shared[bodies[nodes[0]]]
        if azimuthal_mode == 0 and not (is_odd.any() or is_shared) and np.linalg.norm(fluxes) > _PISTON:
            basis = basis @ np.linalg.svd(fluxes[None])[2].T
            piston, basis = basis[:, 0] / (surface.dual_areas @ basis[:, 0]), basis[:, 1:]
            pressure = (line.wetting + surface.dual_areas * potential[:, 0]) @ piston
            kind = -1 if bodies is None else bodies[nodes[0]], tuple(np.unique(wetting.angles[facets]))
            pistons.append((kind, pressure * extent, pressure, piston))
        columns.append(basis)
    return np.column_stack([*columns, *_free_pistons(pistons)])


def _barred_directions(wall: Wall, facets: Ints, is_odd: Bools) -> tuple[Floats, Floats]:
    """Points of the facets, each with a direction in which a free motion has no speed there.

    It glides along a wall. But where it is antisymmetric about a mirror, it goes straight through.
    """
    dimension = wall.points.shape[1]
    corners, odd = wall.points[wall.facets[facets[~is_odd]]], wall.points[wall.facets[facets[is_odd]]]
    normals = wall.corner_normals(facets)[~is_odd]
    tangents = np.eye(dimension) - np.einsum("ni,nj->nij", *[wall.normals[facets[is_odd]]] * 2)
    points = np.concatenate([corners, np.repeat(odd, dimension, axis=0)])
    directions = np.concatenate([normals, np.repeat(tangents.reshape(-1, 1, dimension), dimension, axis=1)])
    return points.reshape(-1, dimension), directions.reshape(-1, dimension)


def _free_pistons(pistons: list[tuple[tuple[int, tuple[float, ...]], float, float, Floats]]) -> list[Floats]:
    """A meniscus in a straight channel sweeps volume at a constant pressure.

    It is free if that is zero, or, with a kept volume, against another one of the same body, angles and pressure.
    """
    free: list[Floats] = []
    firsts: list[tuple[object, float, Floats]] = []
    for kind, drive, pressure, speeds in pistons:
        if kind[0] < 0:
            free += [speeds] * int(abs(drive) < 1e-9)
            continue
        twins = [each for key, other, each in firsts if key == kind and np.isclose(pressure, other, _SAME_PRESSURE, 0)]
        if twins:
            free.append(speeds - twins[0])
        else:
            firsts.append((kind, pressure, speeds))
    return free


def _rigid_speeds(points: Floats, normals: Floats) -> Floats:
    """The normal speeds of unit translations and rotations."""
    pairs = combinations(range(points.shape[1]), 2)
    return np.column_stack([normals, *(points[:, i] * normals[:, j] - points[:, j] * normals[:, i] for i, j in pairs)])
