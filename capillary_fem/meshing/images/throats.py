"""The throats of a pore space: the saddles of the distance to the solid, between the basins of its peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from capillary_fem.arrays import Bools, Floats, Ints

_LEAST_RISE = 1.0  # pixels from a throat's radius to that of the pores on both sides; less is the pixels' noise


@dataclass(frozen=True)
class Throats:
    """Widths are those of the largest ball that passes, to about a pixel."""

    pores: int
    places: Floats
    widths: Floats


def find_throats(pores: Bools, open_sides: Sequence[int]) -> Throats:
    """The other sides of the image are walls."""
    from skimage.segmentation import watershed

    if pores.all():
        return Throats(1, np.empty((0, pores.ndim)), np.empty(0))
    walls = np.reshape([int(side not in open_sides) for side in range(2 * pores.ndim)], (-1, 2))
    inner = tuple(slice(low, low + count) for low, count in zip(walls[:, 0], pores.shape, strict=True))
    radii = ndimage.distance_transform_edt(np.pad(pores, walls))[inner].astype(np.float32)
    faces = ndimage.generate_binary_structure(pores.ndim, 1)
    seeds, count = ndimage.label(pores & (radii == ndimage.maximum_filter(radii, footprint=faces)))
    basins = watershed(-radii, seeds, mask=pores)
    peaks = np.zeros(count + 1)
    peaks[seeds[seeds > 0]] = radii[seeds > 0]

    pairs, heights, places = _passes(basins, radii)
    bodies = DisjointSet(range(1, count + 1))
    for (first, second), height in zip(pairs.tolist(), heights.tolist(), strict=True):
        low, high = sorted((peaks[bodies[first]], peaks[bodies[second]]))
        if low - height < _LEAST_RISE:
            bodies.merge(first, second)
            peaks[bodies[first]] = high
    pairs = np.sort(np.array([0, *(bodies[basin] for basin in range(1, count + 1))])[pairs], axis=1)
    rows = np.unique(pairs, axis=0, return_index=True)[1]
    rows = rows[pairs[rows, 0] != pairs[rows, 1]]
    return Throats(bodies.n_subsets, places[rows], 2 * heights[rows].astype(float) - 0.5)


def _passes(basins: Ints, radii: Floats) -> tuple[Ints, Floats, Floats]:
    """For each two basins that touch, the highest place between them; the highest of all first."""
    pairs, heights, places = [], [], []
    for axis, step in enumerate(np.eye(basins.ndim, dtype=int)):
        lower, upper = (basins[(slice(None),) * axis + (part,)] for part in (slice(-1), slice(1, None)))
        pixels = np.argwhere((lower != upper) & (lower > 0) & (upper > 0))
        both = tuple(np.stack([pixels, pixels + step], axis=1).transpose(2, 0, 1))
        pairs.append(np.sort(basins[both], axis=1))
        heights.append(radii[both].min(axis=1))
        places.append(pixels + 0.5 + step / 2)
    order = np.argsort(-np.concatenate(heights), kind="stable")
    rows = order[np.sort(np.unique(np.concatenate(pairs)[order], axis=0, return_index=True)[1])]
    return np.concatenate(pairs)[rows], np.concatenate(heights)[rows], np.concatenate(places)[rows]
