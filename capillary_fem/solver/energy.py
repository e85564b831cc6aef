"""The energy that one step minimises, and its primal-dual linearisation, in UFL.

    ∫ √(|∇w|² + ε²) + (1/2h) ∫ (w − g)² + a load on the wall, which `physics.wetting` gives

The functions here are the densities of the first term. The second has lumped mass, so it needs no assembly.
"""

from itertools import combinations

import firedrake
import numpy as np
from ufl import (
    CellVolume,
    Form,
    Identity,
    Jacobian,
    JacobianInverse,
    Measure,
    Mesh,
    SpatialCoordinate,
    as_matrix,
    as_vector,
    dot,
    grad,
    max_value,
    min_value,
    outer,
    sqrt,
    sym,
)
from ufl.core.expr import Expr

from capillary_fem.arrays import Bools, Ints
from capillary_fem.backend.band_form import BandForm, array_of
from capillary_fem.container.container import Container

_SMOOTH_TURN = 0.3  # radians along an edge: a radius of curvature of three cells


def total_variation(gradient: Expr, epsilon: Expr) -> Expr:
    """r = √(|∇w|² + ε²)."""
    return sqrt(dot(gradient, gradient) + epsilon**2)


def normal(gradient: Expr, epsilon: Expr) -> Expr:
    """n = ∇w / r."""
    return gradient / total_variation(gradient, epsilon)


def diffusion(gradient: Expr, dual: Expr, epsilon: Expr) -> Expr:
    """(I − sym(z ⊗ n)) / r. It is the Hessian of r once the dual field z equals n, and positive definite for |z| ≤ 1.

    Letting z lag behind n is the device of Chan, Golub and Mulet that lets Newton's method take full steps.
    """
    identity = Identity(dual.ufl_shape[0])
    return (identity - sym(outer(dual, normal(gradient, epsilon)))) / total_variation(gradient, epsilon)


def next_dual(gradient: Expr, change: Expr, dual: Expr, epsilon: Expr) -> Expr:
    """Newton's update of z when ∇w changes by ∇δw: n + (∇δw − z (n·∇δw)) / r, projected on |z| ≤ 1."""
    n = normal(gradient, epsilon)
    updated = n + (change - dual * dot(n, change)) / total_variation(gradient, epsilon)
    return updated / sqrt(max_value(dot(updated, updated), 1))


def cell_means(vector: Expr, vectors: firedrake.FunctionSpace, measure: Measure) -> Form:
    return dot(vector, firedrake.TestFunction(vectors)) / CellVolume(vectors.mesh()) * measure


class IsotropicFlux:
    """The `density` of ∫ r and its linearised `diffusion`, with the dual field that those depend on.

    In the cells that are not free, the flux stays that of the w at hand on selecting them.
    """

    def __init__(
        self,
        container: Container,
        w: firedrake.Function,
        correction: firedrake.Function,
        epsilon: Expr,
        measure: Measure,
    ) -> None:
        vectors, scalars = correction.function_space(), firedrake.FunctionSpace(container.mesh, "DG", 0)
        old, dual, free = map(firedrake.Function, (container.space, vectors, scalars))
        self._w, self._linearised_at, self._dual, self._is_free = map(array_of, (w, old, dual, free))
        self._kernels, gradient = container.kernels, grad(w) + correction
        self.density = free * total_variation(gradient, epsilon) + (1 - free) * dot(dual, gradient)
        self.diffusion = diffusion(gradient, dual, epsilon)
        updated = next_dual(grad(old) + correction, grad(w - old), dual, epsilon)
        self._next_dual = BandForm(container, cell_means(updated, vectors, measure))

    def select(self, cells: Ints, is_free: Bools) -> None:
        self._is_free[cells], self._free_cells = is_free, cells[is_free]
        self.restart(cells)

    def restart(self, cells: Ints | None = None) -> None:
        """With no change in w, z becomes its normal."""
        self._linearised_at[:] = self._w
        self.linearise(cells)

    def evaluate(self) -> None:
        """Before a residual is assembled. UFL needs nothing."""

    def linearise(self, cells: Ints | None = None) -> None:
        """Take Newton's step in z that belongs to the change of w since the last linearisation."""
        cells = self._free_cells if cells is None else cells
        self._kernels.copy_rows(self._next_dual.assemble(cells, cells), self._dual, cells, len(cells))
        self._linearised_at[:] = self._w


def gradient_correction(normals: Expr, mesh: Mesh, axisymmetric: bool) -> Expr:
    """What to add to a cell's linear gradient to get the mean gradient of a function whose gradient is `normals`.

    The linear gradient is off by O(Δx). On a regular mesh that cancels between cells; near the wall and at a mesh's
    defects it would shake the interface by O(Δx^1.5). The correction fades out where the normals jump.
    """
    dimension = normals.ufl_shape[0]
    corners = np.vstack([np.zeros(dimension), np.eye(dimension)])
    slopes = np.vstack([-np.ones(dimension), np.eye(dimension)])  # of the barycentric coordinates
    correction, turning = 0 * normals, 0
    for i, j in combinations(range(dimension + 1), 2):
        edge = Jacobian(mesh) * as_vector(corners[j] - corners[i])
        turn = grad(normals) * edge
        correction -= dot(turn, edge) * dot(as_vector(slopes[i] + slopes[j]), JacobianInverse(mesh))
        turning = max_value(turning, dot(turn, turn))
    if axisymmetric:  # the mean is weighted by the radius, which moves its place by the cell's covariance
        covariance = Jacobian(mesh) * as_matrix([[2, -1], [-1, 2]]) * Jacobian(mesh).T / 36
        correction += 6 * grad(normals) * covariance[:, 0] / SpatialCoordinate(mesh)[0]
    fade = min_value(max_value(2 - sqrt(turning) / _SMOOTH_TURN, 0), 1)
    return fade * correction / (2 * (dimension + 1))
