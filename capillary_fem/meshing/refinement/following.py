"""A mesh that is fine around the interface, and the same there wherever else the interface may be."""

from dataclasses import replace
from functools import partial
from math import floor, inf, log2

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.errors import InputError
from capillary_fem.geometry.fine_zone import FIRST_WIDTH, LEVEL_SET, START, LevelSet, Mesher, Zone, first_mesh
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.topology import cell_volumes, facet_measures, is_cut
from capillary_fem.meshing.refinement.depths import halving_depths
from capillary_fem.meshing.refinement.zones import curved_facets, refined_around, with_depths
from capillary_fem.meshing.shapes.catalogue import estimated_cells

_FINE_SLACK, _FAR_SLACK = 0.4, 0.25  # halvings by which a cell may stay too large
_MOST_DEPTH = 30  # below that, rounding takes half the digits of a cell
_RESOLVING = 200  # cut cells; from so many on, their number grows as the interface's measure says


def base_cell_size(cell_size: float, far_cell_size: float) -> float:
    """The size at which to mesh a shape or a CAD file, so that halving comes to `cell_size` exactly."""
    _check_sizes(cell_size, far_cell_size)
    return cell_size * 2 ** floor(log2(far_cell_size / cell_size) + 1e-9)


class Follower:
    """Refines one whole base mesh around the interface, afresh at each call. No cell of the base is ever coarsened."""

    def __init__(self, base: MeshData, cell_size: float, far_cell_size: float, most_cells: float = inf) -> None:
        _check_sizes(cell_size, far_cell_size)
        self.cell_size, self.far_cell_size, self.most_cells = cell_size, far_cell_size, most_cells
        self._check_count = partial(_check_count, cell_size, far_cell_size, most_cells)
        fine = halving_depths(base, cell_size, _FINE_SLACK)
        if fine.max() > _MOST_DEPTH:
            raise InputError(f"cell_size = {cell_size:g} is a billion times smaller than the mesh's cells. Raise it.")
        far = np.minimum(halving_depths(base, far_cell_size, _FAR_SLACK), fine)
        self.base, self.depth = with_depths(base, fine, far), int(fine.max())
        self.refine: Mesher = partial(refined_around, check_count=self._check_count)  # any rank can do this to its part
        self._check_count((2.0 ** (base.dimension * far[base.cells].min(axis=1))).sum(), "far_cell_size")

    def coarser(self, halvings: int) -> "Follower":
        size = self.cell_size * 2**halvings
        return Follower(self.base, size, max(size, self.far_cell_size)) if halvings else self

    def around(self, points: Floats, width: float, level_set: LevelSet) -> MeshData:
        return self.refine(self.base, points, width, level_set)

    def first(self, start: PointFunction | Floats) -> tuple[MeshData, Zone]:
        """The mesh around the set {start ≤ 0}. One that is far above the limit is refused before it is begun."""
        self.least_cells(start)
        base = self.base if callable(start) else replace(self.base, fields=self.base.fields | {START: start})
        return first_mesh(self.refine, base, self.cell_size, start if callable(start) else None)

    def least_cells(self, start: PointFunction | Floats, small: float = inf) -> float:
        """About half the cells of the first mesh, from a coarse trial; 0 if it is sure to be `small` and allowed.

        Each trial has cells a quarter the size of the last one's, until one resolves the set.
        """
        dimension, volume = self.base.dimension, float(cell_volumes(self.base).sum())
        uniform = estimated_cells(dimension, volume, self.cell_size)
        cells = 0.0
        for halvings in range(self.depth, 1, -2) if uniform > min(small, self.most_cells) else ():
            mesh = self.coarser(halvings).first(start)[0]
            values = mesh.fields[LEVEL_SET]
            is_wet = curved_facets(mesh) & (values[mesh.wall] <= 0).all(axis=1)
            cells = facet_measures(mesh)[is_wet].sum() / self.cell_size ** (dimension - 1)
            cut = cell_volumes(mesh)[is_cut(mesh, values <= 0)]
            if len(cut) >= _RESOLVING:  # the zone is FIRST_WIDTH cells thick on one side at least
                cells += FIRST_WIDTH * ((cut * (uniform / volume)) ** (1 - 1 / dimension)).sum()
                break
            if cells > self.most_cells:
                break
        self._check_count(cells := min(cells, uniform / 2))
        return cells


def _check_count(
    cell_size: float, far_cell_size: float, most_cells: float, cells: float, key: str = "cell_size"
) -> None:
    if cells > most_cells:
        raise InputError(
            f"With cell_size = {cell_size:g} and far_cell_size = {far_cell_size:g}, the mesh would have "
            f"at least {cells:,.0f} cells, and the limit is {most_cells:,.0f}. Raise {key}."
        )


def _check_sizes(cell_size: float, far_cell_size: float) -> None:
    if not 0 < cell_size < inf:
        raise InputError(f"cell_size must be a positive number, not {cell_size!r}.")
    if not cell_size <= far_cell_size < inf or far_cell_size / cell_size == inf:
        raise InputError(f"far_cell_size must be finite and at least cell_size = {cell_size:g}, not {far_cell_size!r}.")
