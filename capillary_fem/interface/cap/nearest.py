"""For a wall that no sphere meets at its angle: spheres of every shape, and how far off their angles are."""

import math
from itertools import combinations

import numpy as np

from capillary_fem.arrays import AngleFunction, Bools, Floats
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import facet_normals
from capillary_fem.interface.cap.site import Site
from capillary_fem.interface.cap.surface import Sphere


def dome(site: Site, height: float, shape: float) -> Sphere:
    """The sphere with its top at `height` above the foot. It would meet a flat wall at `shape` degrees.

    At a shape of 0 it is a plane, and below that hollow. As the height grows, it comes to hold the whole container.
    """
    curvature = math.copysign(1 - math.cos(math.radians(shape)), shape) / height
    return Sphere(site.foot + height * site.axis, curvature, site.axis, 0.0)


def angle_misfit(mesh: MeshData, angles: AngleFunction, sphere: Sphere, held: Bools) -> float:
    """The root mean square, in degrees, of the cap's angle less the wall's. 180 if it has no contact line."""
    edges = mesh.wall[:, list(combinations(range(mesh.dimension), 2))]
    facets, crossing = np.nonzero(held[edges[..., 0]] != held[edges[..., 1]])
    if not len(facets):
        return 180.0
    first, second = (mesh.points[ends] for ends in edges[facets, crossing].T)
    before, after = np.abs(sphere.distance(first)), np.abs(sphere.distance(second))
    contact = first + (before / (before + after))[:, None] * (second - first)
    normals: Floats = sphere.curvature * (contact - sphere.origin) + sphere.slope
    cosines = -np.einsum("ij,ij->i", normals, facet_normals(mesh)[facets]) / np.linalg.norm(normals, axis=1)
    return float(np.sqrt(np.mean((np.degrees(np.arccos(cosines.clip(-1, 1))) - angles(contact, facets)) ** 2)))
