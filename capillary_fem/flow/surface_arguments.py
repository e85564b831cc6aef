"""From `Flow`'s energy and mobility, in any of their forms, to their terms."""

from numbers import Real
from typing import Any, Literal, TypeAlias

import firedrake
import numpy as np
import ufl
from mpi4py import MPI
from ufl.corealg.traversal import traverse_unique_terminals

from capillary_fem.anisotropy.crystal import Crystal
from capillary_fem.anisotropy.directions import OfNormals, directions
from capillary_fem.anisotropy.surface import SurfaceProperties
from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.errors import InputError
from capillary_fem.terms.anisotropy import AnisotropicTension
from capillary_fem.terms.mirrors import Mirrors
from capillary_fem.terms.mobility import Mobility
from capillary_fem.terms.surface_tension import SurfaceTension

EnergyArgument: TypeAlias = float | ufl.core.expr.Expr | OfNormals | Crystal | None
MobilityArgument: TypeAlias = float | ufl.core.expr.Expr | OfNormals | Literal["energy"] | None
_CHUNK = 2**14


def surface_properties(
    energy: EnergyArgument, mobility: MobilityArgument, dimension: int, axisymmetric: bool
) -> SurfaceProperties | None:
    """None for the isotropic flow."""
    function = energy if isinstance(energy, Crystal) else _of_normals(energy, "energy", dimension)
    follows_energy = isinstance(mobility, str) and mobility == "energy"
    speed: Any = mobility if follows_energy else _of_normals(mobility, "mobility", dimension)
    if function is None and (speed is None or follows_energy):
        return None
    return SurfaceProperties.of(function, speed, dimension, axisymmetric)


def surface_terms(
    container: Container, surface: SurfaceProperties | None, mirrors: Mirrors
) -> tuple[SurfaceTension, Mobility]:
    if surface is None:
        return SurfaceTension(), Mobility(None, container.dimension)
    for marker in mirrors.markers:
        surface.require_mirror(container.wall.normals[mirrors.facets_of([marker])].mean(axis=0))
    tension = SurfaceTension() if surface.energy is None else AnisotropicTension(container, surface)
    return tension, Mobility(None if surface.mobility is None else surface.mobilities, container.dimension)


def diffusivity(surface: SurfaceProperties | None, dimension: int) -> float:
    normals = directions(dimension)
    return 1.0 if surface is None else float((surface.energies(normals) * surface.mobilities(normals)).max())


def _of_normals(given: Any, name: str, dimension: int) -> OfNormals | None:
    if isinstance(given, ufl.core.expr.Expr):
        return _from_ufl(given, name, dimension)
    if isinstance(given, Real) and not isinstance(given, bool):
        return None if given == 1 else lambda normals: np.full(len(normals), float(given))
    if given is not None and not callable(given):
        other = "a Crystal" if name == "energy" else '"energy"'
        raise InputError(
            f"{name} must be a number, UFL in FacetNormal(mesh), a function of an array of normals, or {other}, "
            f"not {given!r}"
        )
    return given


def _from_ufl(expression: ufl.core.expr.Expr, name: str, dimension: int) -> OfNormals:
    """It is evaluated in the cells of an interval, which each hold a normal. Constants are read once."""
    cells = firedrake.UnitIntervalMesh(_CHUNK, comm=MPI.COMM_SELF)
    held = firedrake.Function(firedrake.VectorFunctionSpace(cells, "DG", 0, dim=dimension))
    values = firedrake.Function(firedrake.FunctionSpace(cells, "DG", 0))
    swaps = {}
    for leaf in traverse_unique_terminals(expression):
        if isinstance(leaf, ufl.FacetNormal) and leaf.ufl_shape == (dimension,):
            swaps[leaf] = held
        elif isinstance(leaf, firedrake.Constant):
            swaps[leaf] = firedrake.Constant(leaf.values().reshape(leaf.ufl_shape))
        elif ufl.domain.extract_domains(leaf):
            raise InputError(f"{name} may depend only on FacetNormal(mesh), which stands for the interface's normal")
    if expression.ufl_shape:
        raise InputError(f"{name} must be a scalar, but has the shape {expression.ufl_shape}")
    interpolation = firedrake.interpolate(ufl.replace(expression, swaps), values.function_space())

    def evaluate(normals: Floats) -> Floats:
        found = np.empty(len(normals))
        for start in range(0, len(normals), _CHUNK):
            rows = normals[start : start + _CHUNK]
            held.dat.data[: len(rows)] = rows
            found[start : start + _CHUNK] = firedrake.assemble(interpolation, tensor=values).dat.data_ro[: len(rows)]
        return found

    return evaluate
