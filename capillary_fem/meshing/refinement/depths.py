"""How often the cells around each vertex of a mesh are halved to reach a size."""

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import length
from capillary_fem.geometry.topology import cell_edges, cell_volumes

_EDGE_PER_SIZE = {2: 1.0, 3: 1.28}  # the mean edge of Gmsh's meshes of a box and a ball, over their cell_size
_COMMON_RANGE = (-0.9, 0.7)  # in halvings. Gmsh's uniform meshes scatter by less.


def halving_depths(mesh: MeshData, cell_size: float, slack: float) -> Ints:
    """Cells may stay too large by `slack` halvings. Neighbours differ by at most one, and a uniform mesh not at all."""
    edges, _ = cell_edges(mesh.cells)
    lengths = length(mesh.points[edges[:, 0]] - mesh.points[edges[:, 1]])
    sizes = _vertex_means(edges, lengths) / _EDGE_PER_SIZE[mesh.dimension]
    halvings = np.log2(sizes) - np.log2(cell_size)
    median = np.quantile(halvings[mesh.cells].mean(axis=1), 0.5, weights=cell_volumes(mesh), method="inverted_cdf")
    common = np.ceil(median - slack)
    is_common = (halvings > common + _COMMON_RANGE[0]) & (halvings < common + _COMMON_RANGE[1])
    depths = np.where(is_common, common, np.ceil(halvings - slack)).clip(min=0).astype(int)
    for _ in range(np.ptp(depths)):
        np.maximum.at(depths, edges, depths[edges[:, ::-1]] - 1)
    return depths


def _vertex_means(edges: Ints, values: Floats) -> Floats:
    return np.bincount(edges.ravel(), np.repeat(values, 2)) / np.bincount(edges.ravel())
