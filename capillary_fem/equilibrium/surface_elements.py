"""Linear finite elements on the interface. Every rank holds all of them."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.container.parallel import gather_tables
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import area_vectors, dot, length, sum_at, unit
from capillary_fem.interface.quadrics import fit_quadrics
from capillary_fem.interface.region import Region
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.surface_tension import SurfaceTension

_COINCIDENT = 0.01  # of an edge: the contour's points that near a vertex of the mesh are one node
_FLATTEST = 1e-6  # a triangle's area over its squared sides; it only keeps a collapsed one finite
_MADE: "WeakKeyDictionary[Region, tuple[SurfaceTension, SurfaceElements]]" = WeakKeyDictionary()


@dataclass(frozen=True)
class SurfaceElements:
    """Arrays have a row for each node. Integrals have the axisymmetric weight."""

    of_points: Ints  # the node of each of the whole interface's points
    is_loose: Bools  # the points whose elements have all collapsed; each follows the nearest node, but gives it nothing
    points: Floats
    sizes: Floats  # of the mesh's cells
    normals: Floats
    shapes: Floats  # ∇n, within the section if axisymmetric
    on_axis: Bools
    masses: Floats  # lumped
    stiffness: sparse.csr_array  # of ∫ ∇u·∇²φ(n) ∇v
    tensions: Floats  # the derivative of the surface energy by each node's move along its normal
    dual_areas: Floats  # circumcentric; on a sphere, the tensions are exactly these times its curvature

    def __len__(self) -> int:
        return len(self.points)

    def at_nodes(self, values: Floats) -> Floats:
        """From values at the whole interface's points."""
        return _means(self.of_points[~self.is_loose], values[~self.is_loose])

    def labels_at_nodes(self, labels: Ints) -> Ints:
        found = np.empty((len(self), *labels.shape[1:]), int)
        found[self.of_points[~self.is_loose]] = labels[~self.is_loose]
        return found


def _means(groups: Ints, values: Floats) -> Floats:
    counts = np.bincount(groups)
    if values.ndim == 1:
        return np.bincount(groups, values) / counts
    return sum_at(groups[:, None], values, len(counts)) / counts[:, None]


def surface_elements(region: Region, tension: SurfaceTension) -> SurfaceElements:
    """The test for rest, the next step and the verdict all ask for those of one region. Collective."""
    if _MADE.get(region, (None,))[0] is not tension:
        _MADE[region] = tension, _surface_elements(region, tension)
    return _MADE[region][1]


def _surface_elements(region: Region, tension: SurfaceTension) -> SurfaceElements:
    container, contour, whole = region.container, region.contour, region.whole
    (inside, outside), fractions = container.global_ids[contour.edges].T, contour.curved_fractions
    own = container.vertex_count + region.boundary.copies.numbers
    keys = np.where(fractions < _COINCIDENT, inside, np.where(fractions > 1 - _COINCIDENT, outside, own))
    nodes = np.unique(whole.of(keys), return_inverse=True)[1]
    elements = whole.elements[(nodes[whole.elements] != np.roll(nodes[whole.elements], 1, axis=1)).all(axis=1)]
    if len(elements) == 0:
        raise NotConvergedError("the interface is smaller than the mesh resolves")
    if (loose := ~np.isin(nodes, nodes[elements])).any():
        used = np.unique(elements)
        nodes[loose] = nodes[used[point_tree(whole.points[used]).query(whole.points[loose])[1]]]
        nodes = np.unique(nodes, return_inverse=True)[1]
    kept, rough = np.flatnonzero(~loose), unit(whole.gradients)
    points, sizes, rough = (_means(nodes[kept], each[kept]) for each in (whole.points, whole.sizes, rough))
    sheets = whole.sheets[kept[np.unique(nodes[kept], return_index=True)[1]]]
    normals, shapes = _fitted(region, points, sheets, unit(rough), sizes)
    count, elements = len(points), nodes[elements]
    on_axis = np.isin(np.arange(count), nodes[region.contact.elements[region.contact.is_on_axis]])
    if on_axis.any():
        normals[on_axis] = np.sign(normals[on_axis] * [0, 1])

    corners = points[elements]
    measures = length(area_vectors(corners))
    if container.dimension == 2:
        rings = circumferences(corners, container.axisymmetric)
        measures = np.maximum(measures, _FLATTEST * sizes[elements[:, 0]])
        edges, weights = elements, rings.mean(axis=1) / measures
        masses = measures[:, None] * (rings + rings.sum(axis=1, keepdims=True)) / 6
        duals = measures[:, None] * (rings + rings.mean(axis=1, keepdims=True)) / 4
    else:  # each corner gives the opposite edge half its cotangent
        ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
        measures = np.maximum(measures, _FLATTEST * dot(ahead, ahead).sum(axis=1))
        edges = np.stack([np.roll(elements, shift, axis=1) for shift in (-1, 1)], axis=2).reshape(-1, 2)
        weights = (dot(ahead, behind) / (4 * measures[:, None])).ravel()
        masses = np.repeat(measures / 3, 3)
        duals = np.repeat(weights * dot(ahead - behind, ahead - behind).ravel() / 4, 2)
    if tension.compiled:
        stiffness, pulled, pulls = _anisotropic(tension, elements, corners, normals, measures, container.axisymmetric)
    else:
        couplings = sparse.coo_array((np.repeat(weights, 2), (edges.ravel(), edges[:, ::-1].ravel())), (count, count))
        stiffness = (sparse.diags_array(couplings.sum(axis=1)) - couplings).tocsr()
        pulled, pulls = edges, weights[:, None] * dot(points[edges] - points[edges[:, ::-1]], normals[edges])
        if container.axisymmetric:
            pulls += np.pi * measures[:, None] * normals[edges, 0]
    masses, tensions, duals = (
        np.bincount(rows.ravel(), values.ravel(), count)
        for rows, values in ((elements, masses), (pulled, pulls), (edges, duals))
    )
    return SurfaceElements(nodes, loose, points, sizes, normals, shapes, on_axis, masses, stiffness, tensions, duals)


def _fitted(region: Region, points: Floats, sheets: Ints, rough: Floats, sizes: Floats) -> list[Floats]:
    """The normals and shape operators. Each rank fits a share."""
    comm, whole, shifts = region.container.comm, region.whole, region.boundary.sheet_shifts
    own = np.array_split(np.arange(len(points)), comm.size)[comm.rank]
    cloud = whole.points + shifts[whole.sheets], unit(whole.gradients)
    places = points[own] + shifts[sheets[own]], np.bincount(whole.sheets)[sheets[own]], rough[own], sizes[own]
    return gather_tables(comm, *fit_quadrics(region.container.kernels, *cloud, *places)[:2])[0]


def area_gradients(corners: Floats) -> Floats:
    """The derivative of each element's length or area by each of its corners."""
    if corners.shape[2] == 2:
        return unit(corners - corners[:, ::-1])
    return (
        np.cross(unit(area_vectors(corners))[:, None], np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)) / 2
    )


def stress(tension: SurfaceTension, normals: Floats, tangents: Floats) -> Floats:
    """φ(n) t − (ξ·t) n, with a row of tangents t for each normal. It turns a derivative of area into one of energy."""
    torques = dot(tension.flux(normals)[:, None], tangents)
    return tension.densities(normals)[:, None, None] * tangents - torques[..., None] * normals[:, None]


def _anisotropic(
    tension: SurfaceTension, elements: Ints, corners: Floats, normals: Floats, measures: Floats, axisymmetric: bool
) -> tuple[sparse.csr_array, Ints, Floats]:
    """The stiffness, and the nodes and parts of the tensions. `normals` are the nodes'."""
    own, slopes = unit(area_vectors(corners)), area_gradients(corners)
    rings = circumferences(corners, axisymmetric).mean(axis=1)
    blocks = slopes @ tension.hessians(own) @ slopes.swapaxes(1, 2) * (rings / measures)[:, None, None]
    rows, columns = (each.ravel() for each in np.broadcast_arrays(elements[:, :, None], elements[:, None]))
    pulls = rings[:, None] * dot(stress(tension, own, slopes), normals[elements])
    if axisymmetric:
        pulls += np.pi * (measures * tension.densities(own))[:, None] * normals[elements, 0]
    return sparse.csr_array((blocks.ravel(), (rows, columns)), (len(normals),) * 2), elements, pulls
