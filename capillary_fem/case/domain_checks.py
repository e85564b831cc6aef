"""Whether a case's container can be meshed within its limits."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from capillary_fem.case.domain import Domain
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.meshing.cad import Size
from capillary_fem.meshing.implicit import ImplicitWall, survey
from capillary_fem.meshing.refinement.following import base_cell_size
from capillary_fem.meshing.shapes.catalogue import SHAPES, estimated_cells, shape_volume
from capillary_fem.meshing.shapes.obstacle_kinds import checked_obstacles
from capillary_fem.meshing.shapes.obstacles import extra_cells


def domain_warnings(case: Case) -> Iterator[str]:
    domain = case.domain
    if domain.shape and domain.cell_size and domain.cell_size > (width := min(_extents(domain))):
        yield f"domain.cell_size: {domain.cell_size:g} exceeds the container's least width, {width:g}."


def meshed_cell_size(domain: Domain) -> float:
    """The size at which a shape or a geometry is meshed: with `far_cell_size`, that of the coarse mesh."""
    assert domain.cell_size is not None
    return domain.cell_size if domain.far_cell_size is None else base_cell_size(domain.cell_size, domain.far_cell_size)


def check_cell_count(case: Case, cells: float, cause: str, remedy: str) -> None:
    if cells > case.limits.cells:
        raise InputError(
            f"{cause} {shown_count(cells)} cells, above the limit of {case.limits.cells:,}. "
            f"{remedy}, or raise limits.cells."
        )


def check_cell_size(case: Case, dimension: int) -> None:
    """Of a formula, or of a built-in shape, whose obstacles are checked too."""
    domain = case.domain
    if domain.level_set is not None:
        return _check_formula_size(case, dimension)
    assert domain.shape is not None
    try:
        obstacles = checked_obstacles(domain.obstacle_tables, dimension, domain.shape, SHAPES[domain.shape].patches)
    except InputError as error:
        raise InputError(f"domain.{error}") from None
    extents, size = _extents(domain), meshed_cell_size(domain)
    check_fits(domain, max(extents))
    cells = estimated_cells(dimension, shape_volume(domain.shape, **domain.parameters), size)
    # A container thinner than a cell has little volume, but still needs cells all along its wall.
    cells_along_wall = math.prod(max(extent / size, 1) for extent in sorted(extents)[1:])
    _check_estimate(case, max(cells, cells_along_wall))
    _check_thin_obstacles(case, cells + extra_cells(obstacles, size, math.hypot(*extents)))


def _check_thin_obstacles(case: Case, cells: float) -> None:
    cause = "domain.obstacles: cylinders that are thinner than a cell would make about"
    check_cell_count(case, cells, cause, "Use thicker ones")


def implicit_wall(domain: Domain) -> ImplicitWall:
    assert domain.level_set is not None and domain.bounds is not None and domain.cell_size is not None
    return ImplicitWall.within(domain.level_set, domain.bounds, domain.cell_size, domain.axisymmetric)


def _check_formula_size(case: Case, dimension: int) -> None:
    try:
        found = survey(implicit_wall(case.domain))
    except InputError as error:
        raise InputError(f"domain.{error}") from None
    size, widths = meshed_cell_size(case.domain), np.ptp(found.box, axis=1)
    check_fits(case.domain, float(widths.max()))
    # The cells are cut out of a grid over the whole box, however little of it the container fills.
    _check_estimate(case, estimated_cells(dimension, max(found.volume, widths.clip(size).prod() / 4), size))


def check_geometry_size(case: Case, size: Size) -> None:
    dimension, cell_size, width = len(size.extents), meshed_cell_size(case.domain), float(size.extents.max())
    unit = f"the geometry's unit, the {size.unit}" if size.unit else "the geometry's own unit"
    check_fits(case.domain, width, f"Both are in {unit}.")
    cells = max(estimated_cells(dimension, size.volume, cell_size), size.wall / cell_size ** (dimension - 1))
    _check_estimate(case, cells, f" (it is in {unit}, and the container is {width:.4g} across)")
    check_cell_count(case, size.facets, "domain: the wall's triangles would make at least", "Simplify the CAD file")
    try:
        obstacles = checked_obstacles(case.domain.obstacle_tables, dimension, "geometry", ())
    except InputError as error:
        raise InputError(f"domain.{error}") from None
    _check_thin_obstacles(case, cells + extra_cells(obstacles, cell_size, math.hypot(*size.extents)))


def check_image_size(case: Case, shape: Sequence[int], cells: float, faces: int) -> None:
    """`faces` counts those between a pore pixel and a solid one."""
    assert case.domain.pixel_size is not None
    check_fits(case.domain, max(shape) * case.domain.pixel_size, "It is in the unit of pixel_size, not in pixels.")
    _check_estimate(case, cells, " or crop the image")
    check_cell_count(case, faces, "domain.image: smoothing its wall would take", "Crop it, or remove its noise")


def check_fits(domain: Domain, width: float, units: str = "Both are in the same unit of length.") -> None:
    if domain.cell_size is not None and domain.cell_size > width:
        raise InputError(
            f"domain.cell_size: {domain.cell_size:g} is larger than the container, which is {width:g} across. {units}"
        )


def _check_estimate(case: Case, cells: float, hint: str = "") -> None:
    key = "cell_size" if case.domain.far_cell_size is None else "far_cell_size"
    cause = f"domain.{key}: {getattr(case.domain, key):g} would make about"
    check_cell_count(case, cells, cause, f"Use a larger {key}{hint}")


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
