"""From an image to the mesh of its pore space, with notes on what was changed on the way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from capillary_fem.arrays import Bools
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData, Patch
from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.images.clusters import open_pores, patch_sides, side_names
from capillary_fem.meshing.images.plane import pore_triangles
from capillary_fem.meshing.images.segmentation import read_pores
from capillary_fem.meshing.images.source import ImageSource
from capillary_fem.meshing.images.space import pore_tetrahedra
from capillary_fem.meshing.images.throats import Throats, find_throats
from capillary_fem.meshing.images.wall import pinning_edges, smooth_wall
from capillary_fem.meshing.implicit.fit import UnresolvedError
from capillary_fem.meshing.implicit.mmg import MmgError
from capillary_fem.meshing.shapes.catalogue import estimated_cells
from capillary_fem.meshing.with_gmsh.fitted import pieces_notes
from capillary_fem.notes import Fact

_LEAST_CELLS_ACROSS = 4


def image_mesh(
    source: ImageSource,
    pixel_size: float,
    cell_size: float,
    *,
    base_size: float | None = None,
    axisymmetric: bool = False,
    inlet: Sequence[str] = (),
    outlet: Sequence[str] = (),
    check: Callable[[Sequence[int], float, int], None] | None = None,
) -> MeshData:
    """Cells of `cell_size`, or of `base_size` for a mesh to refine.

    Before the work begins, `check` sees the shape, the likely number of cells, and that of the wall's pixel faces.
    """
    all_pores, warnings = read_pores(source)
    if axisymmetric and all_pores.ndim == 3:
        raise InputError("axisymmetric: needs a 2D image as its section, not a stack.")
    pores, closed = open_pores(all_pores, inlet, outlet)
    size = round((base_size or cell_size) / pixel_size, 9)  # the same mesh in any unit of length
    if check is not None:
        faces = sum(np.count_nonzero(np.diff(pores, axis=axis)) for axis in range(pores.ndim))
        check(pores.shape, estimated_cells(pores.ndim, float(pores.sum()), size), int(faces))
    try:
        fill = pore_triangles if pores.ndim == 2 else pore_tetrahedra
        mesh = fill(pores, smooth_wall(pores), size)
    except MmgError as error:
        raise InputError(f"image: Mmg could not mesh its wall ({error}). Try a smaller cell_size.") from None
    except UnresolvedError as error:
        raise InputError(
            f"image: its wall could not be meshed near {format_point(error.place * pixel_size)}. Try a smaller "
            "cell_size, or remove specks from the image, as by a median filter."
        ) from None
    mesh = replace(mesh, patches=_patches(mesh, pores.shape))
    notes = (
        _porosity_note(all_pores, pores, closed, volume(mesh)),
        *warnings,
        *_edge_notes(mesh, pixel_size),
        *_throat_notes(find_throats(pores, patch_sides([*inlet, *outlet], pores.ndim) or ()), pixel_size, cell_size),
        *pieces_notes(mesh),
    )
    mesh = replace(mesh, notes=notes).moved(lambda points: points * pixel_size)
    return as_section(mesh) if axisymmetric else mesh


def _patches(mesh: MeshData, shape: Sequence[int]) -> tuple[Patch, ...]:
    """Those of a rectangle or a box, of which some may be empty, and `solid`."""
    names, corners = (*side_names(mesh.dimension), "solid"), mesh.points[mesh.wall]
    labels = np.full(len(corners), len(names) - 1)
    for side in range(len(names) - 1):
        labels[(corners[..., side // 2] == shape[side // 2] * (side % 2)).all(axis=1)] = side
    return tuple(Patch(name, label + 1, np.flatnonzero(labels == label)) for label, name in enumerate(names))


def _porosity_note(all_pores: Bools, pores: Bools, closed: int, meshed: float) -> Fact:
    dropped = f" {pores.mean():.4f} after {closed:,} closed {'pores are' if closed > 1 else 'pore is'} dropped,"
    return Fact(
        f"The image of {' × '.join(map(str, pores.shape))} pixels has the porosity {all_pores.mean():.4f},"
        f"{dropped * bool(closed)} and {meshed / pores.size:.4f} as smoothed and meshed."
    )


def _edge_notes(mesh: MeshData, pixel_size: float) -> Iterator[str]:
    if len(places := mesh.points[pinning_edges(mesh.points, mesh.wall[mesh.patches[-1].facets])[:, 0]]):
        yield (
            f"In {len(places):,} places, such as {format_point(places[0] * pixel_size)}, the solid is too thin or too "
            "pointed for the cells to round. A contact line may be pinned there, as on a sharp edge."
        )


def _throat_notes(throats: Throats, pixel_size: float, cell_size: float) -> Iterator[str]:
    if not len(throats.widths):
        return
    widths, narrowest = throats.widths * pixel_size, throats.widths.argmin()
    yield Fact(
        f"It has about {throats.pores:,} pores and {len(widths):,} throats, with a median width of "
        f"{np.median(widths):.3g}."
    )
    if unresolved := np.count_nonzero(widths < _LEAST_CELLS_ACROSS * cell_size):
        place = format_point(throats.places[narrowest] * pixel_size)
        yield (
            f"The cells do not resolve {unresolved:,} of the image's {len(widths):,} throats, which are under "
            f"{_LEAST_CELLS_ACROSS} cells wide. They are open, but their entry pressures are not reliable. The "
            f"narrowest is about {widths[narrowest]:.3g} wide, at {place}, "
            f"and needs a cell_size of {widths[narrowest] / _LEAST_CELLS_ACROSS:.2g}."
        )
