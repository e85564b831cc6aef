"""Whether a case's container can be meshed within its limits."""

import math
from collections.abc import Iterator

from capillary_fem.case.domain import Domain
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.meshing.shapes import estimated_cells, shape_volume


def domain_cautions(case: Case) -> Iterator[str]:
    if case.domain.cell_size is not None and case.domain.cell_size > (width := min(_extents(case.domain))):
        yield f"domain.cell_size: {case.domain.cell_size:g} exceeds the container's least width, {width:g}."


def check_cell_count(case: Case, cells: float, cause: str, remedy: str) -> None:
    if cells > case.limits.cells:
        raise InputError(
            f"{cause} {shown_count(cells)} cells, above the limit of {case.limits.cells:,}. "
            f"{remedy}, or raise limits.cells."
        )


def check_cell_size(case: Case, dimension: int) -> None:
    domain = case.domain
    assert domain.shape is not None and domain.cell_size is not None
    extents = _extents(domain)
    if domain.cell_size > max(extents):
        raise InputError(
            f"domain.cell_size: {domain.cell_size:g} is larger than the container, which is {max(extents):g} across. "
            "Both are in the same unit of length."
        )
    cells = estimated_cells(dimension, shape_volume(domain.shape, **domain.parameters), domain.cell_size)
    # A container thinner than a cell has little volume, but still needs cells all along its wall.
    cells_along_wall = math.prod(max(extent / domain.cell_size, 1) for extent in sorted(extents)[1:])
    cause = f"domain.cell_size: {domain.cell_size:g} would make about"
    check_cell_count(case, max(cells, cells_along_wall), cause, "Use a larger cell_size")


def _extents(domain: Domain) -> list[float]:
    """A shape's widths along the axes."""
    if domain.bounds is not None:
        return [high - low for low, high in domain.bounds]
    if domain.semi_axes is not None:
        return [2 * semi_axis for semi_axis in domain.semi_axes]
    assert domain.radius is not None and domain.dimension is not None
    diameter = 2 * domain.radius
    return [diameter + (domain.length or 0), diameter, domain.height or diameter][: domain.dimension]


def shown_count(number: float) -> str:
    return f"{math.ceil(number):,}" if number < 1e10 else f"{number:.2g}"
