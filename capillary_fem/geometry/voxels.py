"""The phases at the centres of a grid of voxels. Arrays have the axes x, y and z."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from capillary_fem.arrays import Bools, Floats, Ints
from capillary_fem.geometry.simplices import basis_gradients, dot

SOLID, SET, OTHER = 0, 1, 2
Phases = NDArray[np.uint8]

_CHUNK = 500_000  # pairs of a cell and a voxel
_ROUNDING = 1e-9


def sampled_phases(points: Floats, cells: Ints, values: Floats, shape: Ints) -> Phases:
    """The set is {values ≤ 0}, and all outside the cells is solid. Voxel i spans [i, i + 1] along each axis."""
    phases, corners = np.zeros(shape, dtype=np.uint8), points[cells] - 0.5
    firsts = np.ceil(corners.min(axis=1) - _ROUNDING).clip(0, shape).astype(int)
    widths = np.floor(corners.max(axis=1) + 1 + _ROUNDING).clip(0, shape).astype(int) - firsts
    counts, gradients = widths.prod(axis=1), basis_gradients(corners)[0]
    ends, total = counts.cumsum(), int(counts.sum())
    for start in range(0, total, _CHUNK):
        pairs = np.arange(start, min(start + _CHUNK, total))
        rows = np.searchsorted(ends, pairs, side="right")
        rest, voxels = pairs - (ends - counts)[rows], firsts[rows]
        for axis in range(len(shape)):
            rest, offsets = np.divmod(rest, widths[rows, axis])
            voxels[:, axis] += offsets
        weights = dot(gradients[rows], (voxels - corners[rows, 0])[:, None])
        weights[:, 0] += 1
        is_in = weights.min(axis=1) >= -_ROUNDING
        phases[tuple(voxels[is_in].T)] = np.where(dot(weights[is_in], values[cells[rows[is_in]]]) <= 0, SET, OTHER)
    return phases


def within_pores(phases: Phases, pores: Bools) -> Phases:
    """With exactly an image's solid. A pore voxel that the mesh misses takes a neighbour's phase, or else the other."""
    phases, faces = phases * pores, ndimage.generate_binary_structure(pores.ndim, 1)
    while True:
        beside = ndimage.grey_dilation(phases, footprint=faces)
        is_reached = pores & (phases == SOLID) & (beside != SOLID)
        if not is_reached.any():
            phases[pores & (phases == SOLID)] = OTHER
            return phases
        phases[is_reached] = beside[is_reached]
