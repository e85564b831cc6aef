"""The lowest eigenvalue of the second variation against ∫ u²: the rate at which the slowest mode decays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, null_space
from scipy.sparse.linalg import LinearOperator, eigsh

from capillary_fem.arrays import Bools, Floats
from capillary_fem.equilibrium.balance import Balance
from capillary_fem.equilibrium.displacement import displaced, with_exact_volumes
from capillary_fem.equilibrium.interface_step import balance_at
from capillary_fem.equilibrium.saddle_point import ConstrainedSystem
from capillary_fem.equilibrium.symmetries import Antisymmetry, free_motions
from capillary_fem.errors import SolverError
from capillary_fem.interface.contour import SKEW_DIRECTION
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.kept_volumes import bodies_of
from capillary_fem.solver.newton import NotConvergedError
from capillary_fem.terms.mirrors import Mirrors
from capillary_fem.terms.physics import Physics

# An eigenvalue is a difference of terms of the size S, and its error is about this times S² Δx².
_ERROR = 0.25
_FEW_NODES = 60  # too few for Lanczos's method
_NUDGE = 0.5  # cells


@dataclass(frozen=True)
class Stability:
    """Of a resting state."""

    verdict: Literal["stable", "unstable", "marginal"]
    eigenvalue: float  # in 1/length²
    azimuthal_mode: int | None  # of an axisymmetric run
    mode: Floats  # the normal displacement at the interface's points, with the largest value 1
    antisymmetric_about: tuple[int, ...] = ()  # the markers of the mirrors in which the mode changes its sign

    @property
    def can_be_followed(self) -> bool:
        """Whether the mode has the symmetry of the model, so that the flow can go along it."""
        return not (self.azimuthal_mode or self.antisymmetric_about)


def stability_of(physics: Physics, front: Front, is_at_rest: bool, only_round: bool = False) -> Stability:
    """The mode is given on the whole interface. `only_round` tests only those that can be followed. Collective."""
    balance, region = balance_at(physics, front), front.region
    curvatures = balance.resting_curvatures(front.pressures) if is_at_rest else None
    # The eigenvalues rise with m, so after m = 1, where rigid motions are left out, only m = 2 can be the lowest.
    numbers = range(3 if region.container.axisymmetric and not only_round else 1)
    found = [_lowest(balance, curvatures, number) for number in numbers]
    for markers, antisymmetry in () if only_round else _antisymmetries(balance, physics.wall.mirrors, front):
        for number in numbers:
            found.append(replace(_lowest(balance, curvatures, number, antisymmetry), antisymmetric_about=markers))
    lowest = min(found, key=lambda each: (each.verdict != "unstable", each.eigenvalue))
    return lowest if region.container.axisymmetric else replace(lowest, azimuthal_mode=None)


def checked_stability(physics: Physics, front: Front, is_at_rest: bool) -> Stability:
    """With an error for the user where it cannot be told. Collective."""
    try:
        return stability_of(physics, front, is_at_rest)
    except NotConvergedError as failure:
        raise SolverError(f"the stability cannot be told, as {failure}. Refine the mesh.") from None


def _antisymmetries(balance: Balance, mirrors: Mirrors, front: Front) -> Iterator[tuple[tuple[int, ...], Antisymmetry]]:
    """Each with its mirrors' markers. Of those that pose the same problem, only the first."""
    contact, count = balance.region.contact, len(balance.shortfalls)
    seen = {bytes(len(contact.facets) + count)}  # the symmetric one
    for markers in mirrors.sign_changes() if mirrors.markers else ():
        facets, is_shared = mirrors.facets_of(markers), np.ones(count, bool)
        if front.shares:  # a drop and its image are one only if it touches the mirror
            phases = balance.region.phases
            is_shared = phases.touch(balance.region.container.corners_of_facets(facets))[phases.kept]
        if (key := np.r_[facets[contact.facets], is_shared].tobytes()) not in seen:
            seen.add(key)
            yield markers, Antisymmetry(facets, is_shared)


def _lowest(
    balance: Balance, curvatures: Floats | None, number: int, antisymmetry: Antisymmetry | None = None
) -> Stability:
    surface, masses, contact = balance.surface, balance.surface.masses, balance.region.contact
    around = masses * (number / np.where(surface.on_axis, 1, surface.points[:, 0])) ** 2 if number else 0 * masses
    matrix = balance.second_variation(around * balance.hoop_stiffnesses, curvatures)
    parts = balance.region, surface, balance.line, balance.wetting, balance.potential, balance.bodies
    constraints, volume_changes = masses[:, None] * free_motions(*parts, number, antisymmetry), balance.volume_changes
    is_fixed, scale = balance.line.is_held | (surface.on_axis & (number > 0)), balance.region.size**-2
    if antisymmetry is not None:
        is_fixed[surface.of_points[contact.elements[antisymmetry.facets[contact.facets]]]] = True
        volume_changes = volume_changes[:, ~antisymmetry.is_shared]
    if number == 0:
        constraints = np.column_stack([volume_changes, constraints])
    mode = _lowest_mode(matrix, masses, constraints, is_fixed, scale, surface.points)
    if mode is None:
        return Stability("marginal", 0.0, number, np.zeros(len(surface.of_points)))
    weights = mode**2 / (masses @ mode**2)
    eigenvalue = float(mode @ (matrix @ mode) / (masses @ mode**2))
    softening = balance.softening(curvatures)
    terms = eigenvalue + weights @ (softening + np.abs(softening))
    error = _ERROR * terms**2 * (weights @ (masses * surface.sizes**2)) + 1e-6 * scale
    # Of the two signs, take that which does not depend on the numbering.
    leaning = np.exp(
        surface.points @ SKEW_DIRECTION[: surface.points.shape[1]] / balance.region.container.wall.diameter
    )
    mode = mode / np.abs(mode).max() * (1 if (masses * leaning) @ (mode + mode**3 / (mode**2).max()) > 0 else -1)
    verdict: Literal["stable", "unstable", "marginal"]
    verdict = "marginal" if abs(eigenvalue) <= error else "stable" if eigenvalue > 0 else "unstable"
    return Stability(verdict, eigenvalue, number, mode[surface.of_points])


def _lowest_mode(
    matrix: sparse.csr_array, masses: Floats, constraints: Floats, is_fixed: Bools, scale: float, points: Floats
) -> Floats | None:
    """By shift and invert, from below the spectrum. None if the mesh leaves the interface no freedom."""
    if (~is_fixed).sum() < _FEW_NODES + constraints.shape[1]:
        basis = null_space(np.column_stack([constraints, np.eye(len(masses))[:, is_fixed]]).T)
        if basis.shape[1] == 0:
            return None
        return basis @ eigh(basis.T @ (matrix @ basis), basis.T @ (masses[:, None] * basis))[1][:, 0]
    shift = 0.3 * scale
    while True:
        system = ConstrainedSystem(matrix + sparse.diags_array(shift * masses), constraints, is_fixed)
        if system.is_positive_definite:
            break
        shift *= 4
    roots = np.sqrt(masses)
    inverse = LinearOperator(matrix.shape, lambda values: roots * system.solve(roots * values.ravel())[0], dtype=float)
    phases = (points - points.mean(axis=0)) @ SKEW_DIRECTION[: points.shape[1]] * np.sqrt(scale)
    start = roots * sum(np.sin(k * phases + k) for k in (0.7, 1.9, 4.3))  # the same on any number of ranks
    return eigsh(inverse, 1, which="LA", v0=inverse @ start, tol=1e-8)[1][:, 0] / roots


def nudged(physics: Physics, front: Front, mode: Floats) -> Front:
    """Displaced along the mode by so much that the flow leaves an unstable state. Collective."""
    region = displaced(front.region, _NUDGE * front.region.cell_size * mode)
    if (bodies := bodies_of(front, physics.volume_factor, front.time)) is not None:
        region = with_exact_volumes(bodies, region)
    pressures = None if bodies is None else front.pressures
    support, time = region.cut_vertices, front.time + front.last_step
    moved = front.moved_to(region, time, region.distance.at(support), None, pressures, front.memory)
    return replace(moved, time=front.time, earlier=None, iterations=front.iterations)
