"""For a wall that no sphere meets at its angle: spheres of every shape, and how far off their angles are."""

import math
from itertools import combinations

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.interface.cap.site import Site
from capillary_fem.interface.cap.substrate import Substrate
from capillary_fem.interface.cap.surface import Sphere


def dome(site: Site, height: float, shape: float) -> Sphere:
    """The sphere with its top at `height` above the foot. It would meet a flat wall at `shape` degrees.

    At a shape of 0 it is a plane, and below that hollow. As the height grows, it comes to hold the whole container.
    """
    curvature = math.copysign(1 - math.cos(math.radians(shape)), shape) / height
    return Sphere(site.foot + height * site.axis, curvature, site.axis, 0.0)


def angle_misfit(substrate: Substrate, sphere: Sphere, held: Ints) -> float:
    """The root mean square, in degrees, of the cap's angle less the wall's. 180 if it has no contact line."""
    mesh, wetted = substrate.mesh, substrate.facets_at(held)
    edges = mesh.wall[wetted][:, list(combinations(range(mesh.dimension), 2))]
    rows, crossing = np.nonzero(np.isin(edges, held).sum(axis=2) == 1)
    if not len(rows):
        return 180.0
    first, second = (mesh.points[ends] for ends in edges[rows, crossing].T)
    before, after = np.abs(sphere.distance(first)), np.abs(sphere.distance(second))
    contact = first + (before / (before + after))[:, None] * (second - first)
    normals: Floats = sphere.curvature * (contact - sphere.origin) + sphere.slope
    cosines = np.einsum("ij,ij->i", normals, substrate.inward[wetted[rows]]) / np.linalg.norm(normals, axis=1)
    misfits = np.degrees(np.arccos(cosines.clip(-1, 1))) - substrate.angles(contact, wetted[rows])
    return float(np.sqrt(np.mean(misfits**2)))
