"""The energy that one step minimises, and its primal-dual linearisation, in UFL.

    ∫ √(|∇w|² + ε²) + ∫_wall β w + (1/2h) ∫ (w − g)²

The functions return densities; the solver chooses where and how to integrate them.
"""

from ufl import Identity, dot, grad, max_value, outer, sqrt, sym
from ufl.core.expr import Expr


def total_variation(w: Expr, epsilon: Expr) -> Expr:
    """r = √(|∇w|² + ε²)."""
    return sqrt(dot(grad(w), grad(w)) + epsilon**2)


def wetting(w: Expr, beta: Expr) -> Expr:
    """β w, on the wall. It sets ∇w·n/r = −β, which is the angle arccos β inside {w ≤ 0}."""
    return beta * w


def fidelity(w: Expr, data: Expr, step: Expr) -> Expr:
    """(w − g)² / 2h."""
    return (w - data) ** 2 / (2 * step)


def normal(w: Expr, epsilon: Expr) -> Expr:
    """n = ∇w / r."""
    return grad(w) / total_variation(w, epsilon)


def diffusion(w: Expr, dual: Expr, epsilon: Expr) -> Expr:
    """(I − sym(z ⊗ n)) / r. It is the Hessian of r once the dual field z equals n, and positive definite for |z| ≤ 1.

    Letting z lag behind n is the device of Chan, Golub and Mulet that lets Newton's method take full steps.
    """
    return (Identity(dual.ufl_shape[0]) - sym(outer(dual, normal(w, epsilon)))) / total_variation(w, epsilon)


def next_dual(w: Expr, change: Expr, dual: Expr, epsilon: Expr) -> Expr:
    """Newton's update of z when w changes, n + (∇δw − z (n·∇δw)) / r, projected on |z| ≤ 1."""
    n = normal(w, epsilon)
    updated = n + (grad(change) - dual * dot(n, grad(change))) / total_variation(w, epsilon)
    return updated / sqrt(max_value(dot(updated, updated), 1))
