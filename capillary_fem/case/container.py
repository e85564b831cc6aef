"""The mesh that a case asks for."""

from dataclasses import replace
from pathlib import Path

from capillary_fem.case.checks import check_dimension
from capillary_fem.case.domain_checks import check_cell_count
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.geometry.axis import as_section
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.refine import refine
from capillary_fem.meshing.shapes import shape_mesh


def build_mesh(case: Case) -> MeshData:
    """Mesh the case's shape, or read its mesh file and refine it."""
    domain = case.domain
    if domain.mesh is None:
        assert domain.shape is not None and domain.cell_size is not None
        return shape_mesh(domain.shape, domain.cell_size, domain.axisymmetric, **domain.parameters)

    try:
        mesh = read_mesh(Path(domain.mesh))
        mesh = as_section(mesh) if domain.axisymmetric else replace(mesh, axisymmetric=False)
    except InputError as error:
        raise InputError(f"domain.mesh: {error}") from None
    check_dimension(case, mesh.dimension)
    check_cell_count(case, len(mesh.cells), "domain.mesh: the file has", "Use a coarser mesh")

    refinements = domain.refine or 0
    growth = 2.0 ** min(mesh.dimension * refinements, 900)  # capped below the overflow of a float
    check_cell_count(case, len(mesh.cells) * growth, f"domain.refine: {refinements} would make", "Refine less")
    for _ in range(refinements):
        mesh = refine(mesh)
    return mesh
