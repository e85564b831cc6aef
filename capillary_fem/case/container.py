"""The mesh that a case asks for."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from capillary_fem.case.checks import check_dimension
from capillary_fem.case.domain import Domain
from capillary_fem.case.domain_checks import (
    check_cell_count,
    check_fits,
    check_geometry_size,
    check_image_size,
    implicit_wall,
    meshed_cell_size,
)
from capillary_fem.case.schema import Case
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.cad import Size, geometry_mesh
from capillary_fem.meshing.curved.round_walls import with_round_walls
from capillary_fem.meshing.images import ImageSource, image_mesh
from capillary_fem.meshing.implicit import level_set_mesh
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes.obstacles import obstructed_mesh

_CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep", ".stl")
_IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".npy", ".npz", ".raw")


def build_mesh(case: Case) -> MeshData:
    return finished(coarse_mesh(case))


def coarse_mesh(case: Case) -> MeshData:
    """Mesh the case's shape, formula, image or geometry, or read its mesh file. The `halvings` are left to be done.

    With `far_cell_size` it is the mesh, with the true wall's nodes, that is refined around the interface.
    """
    mesh = _any_mesh(case)
    _warn(case.units.width_warnings(float(np.ptp(mesh.points, axis=0).max())) if case.units else ())
    return mesh


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, CapillaryWarning, stacklevel=3)


def _any_mesh(case: Case) -> MeshData:
    domain = case.domain
    if domain.mesh is not None:
        return _file_mesh(case, Path(domain.mesh))
    size, curved = meshed_cell_size(domain), domain.far_cell_size is not None
    if domain.image is not None:
        return _image_mesh(case, size)
    if domain.level_set is not None:
        try:
            return level_set_mesh(implicit_wall(domain), domain.axisymmetric, size if curved else None)
        except InputError as error:
            raise InputError(f"domain.{error}") from None
    return _cut_mesh(case, size, curved)


def image_source(domain: Domain, most_pixels: int) -> ImageSource:
    return ImageSource(Path(str(domain.image)), **domain.image_options, most_pixels=most_pixels)


def _image_mesh(case: Case, base_size: float) -> MeshData:
    domain = case.domain
    assert domain.pixel_size is not None and domain.cell_size is not None

    def check(shape: Sequence[int], cells: float, faces: int) -> None:
        check_dimension(case, len(shape))
        check_image_size(case, shape, cells, faces)

    try:
        return image_mesh(
            image_source(domain, case.limits.pixels),
            domain.pixel_size,
            domain.cell_size,
            base_size=base_size,
            axisymmetric=domain.axisymmetric,
            inlet=case.wall.inlet or (),
            outlet=case.wall.outlet or (),
            check=check,
        )
    except InputError as error:
        is_own_key = str(error).partition(":")[0] in type(domain).model_fields
        raise InputError(f"{'domain.' * is_own_key}{error}") from None


def _cut_mesh(case: Case, cell_size: float, curved: bool) -> MeshData:
    """A shape or a geometry, less its obstacles."""
    domain, obstacles = case.domain, case.domain.obstacle_tables
    refusals = []  # of the case's other keys, which are no fault of the file
    units_seen: set[str | None] = set()

    def check(size: Size) -> None:
        try:
            check_geometry_size(case, size)
            check_dimension(case, len(size.extents))
        except InputError as error:
            refusals.append(error)
            raise
        if case.units is not None and size.unit not in units_seen:
            units_seen.add(size.unit)
            _warn(case.units.file_warnings(size.unit))

    try:
        if domain.geometry is not None:
            return geometry_mesh(Path(domain.geometry), cell_size, domain.axisymmetric, curved, check, obstacles)
        assert domain.shape is not None
        return obstructed_mesh(
            domain.shape, cell_size, obstacles, domain.axisymmetric, curved, check, **domain.parameters
        )
    except InputError as error:
        if refusals:
            raise refusals[0] from None
        key = "domain." if str(error).startswith("obstacles") else "domain.geometry: " if domain.geometry else ""
        raise InputError(f"{key}{error}") from None


def _file_mesh(case: Case, path: Path) -> MeshData:
    domain = case.domain
    try:
        mesh = read_mesh(path)
        mesh = as_section(mesh) if domain.axisymmetric else replace(mesh, axisymmetric=False)
    except InputError as error:
        hint = " To have it meshed here, give it as domain.geometry, with a cell_size."
        hint *= path.suffix.lower() in _CAD_SUFFIXES
        hint += " If it is a segmented image, give it as domain.image." * (path.suffix.lower() in _IMAGE_SUFFIXES)
        raise InputError(f"domain.mesh: {error}{hint}") from None
    check_dimension(case, mesh.dimension)
    check_fits(domain, float(np.ptp(mesh.points, axis=0).max()))
    check_cell_count(case, len(mesh.cells), "domain.mesh: the file has", "Use a coarser mesh")

    refinements = domain.refine or 0
    growth = 2.0 ** min(mesh.dimension * refinements, 900)  # capped below the overflow of a float
    check_cell_count(case, len(mesh.cells) * growth, f"domain.refine: {refinements} would make", "Refine less")
    if domain.round_walls:
        mesh = with_round_walls(mesh)
    mesh = replace(mesh, halvings=refinements)
    return mesh if domain.far_cell_size is None else finished(mesh)
