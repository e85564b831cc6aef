"""The minimisation inside T_h for any data, with a certificate."""

from dataclasses import dataclass

import firedrake
import numpy as np
import ufl
from ufl import dot, dx, grad, sqrt

from capillary_fem.arguments import positive
from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.container.facet_field import WallField
from capillary_fem.container.fields import Field, nodal_values
from capillary_fem.container.following import Following
from capillary_fem.errors import InputError, SolverError
from capillary_fem.solver import energy
from capillary_fem.solver.newton import DEFAULT_EPSILON, NewtonSolver, NotConvergedError, PetscOptions
from capillary_fem.solver.problem import Band, Linear, StepData
from capillary_fem.terms.wall_conditions import WallConditions


@dataclass(frozen=True)
class Minimiser:
    """A gap is the energy of w less the dual energy of z. It bounds the error: ‖w − minimiser‖² ≤ 2 h gap.

    The minimiser is the discrete one, and the norm is that of L² with lumped mass.
    """

    w: firedrake.Function
    z: firedrake.Function  # constant in each cell, with |z| ≤ 1, w − h div z = g and z·n = −β, both weakly
    gap: float  # of the regularised problem that was solved
    unregularised_gap: float  # of the problem with ε = 0, so it covers the effect of ε too
    newton_iterations: int


def minimise(
    mesh: firedrake.MeshGeometry,
    data: Field,
    angle: WallField,
    step: float,
    *,
    epsilon: float = DEFAULT_EPSILON,
    petsc_options: PetscOptions | None = None,
) -> Minimiser:
    """argmin ∫ √(|∇w|² + ε²) + ∫_wall cos(angle) w + (1/2 step) ∫ (w − data)², on the whole mesh. Collective."""
    step, epsilon = positive("step", step), positive("epsilon", epsilon)
    container = Container(mesh)
    if Following.of(mesh):
        raise InputError("the mesh cannot have a far_cell_size, as there is no interface for it to follow")
    wall_load = WallConditions(container, angle).at(0.0).load[: container.owned]
    values = nodal_values(container, data, "data")
    solver = NewtonSolver(container, epsilon, petsc_options or {})
    try:
        solution = solver.solve(Band.whole(container), StepData(values, values, step, (Linear(wall_load),)))
    except NotConvergedError as failure:
        raise SolverError(f"{failure}. Likely cause: epsilon is too small for the slope of the data.") from None
    w, g = container.function(solution.values, "w"), container.function(values, "g")
    regularisation = firedrake.Constant(epsilon)
    z = firedrake.Function(firedrake.VectorFunctionSpace(mesh, "DG", 0), name="z")
    z.interpolate(energy.normal(grad(w), regularisation))
    gap, unregularised_gap = (_duality_gap(container, w, z, g, wall_load, step, each) for each in (epsilon, 0.0))
    return Minimiser(w, z, gap, unregularised_gap, solution.iterations)


def _duality_gap(
    container: Container,
    w: firedrake.Function,
    z: firedrake.Function,
    g: firedrake.Function,
    wall_load: Floats,
    step: float,
    epsilon: float,
) -> float:
    """The gap as a sum of terms that are not negative, so that two large energies need not cancel.

    The dual energy is ∫ ε √(1 − |z|²) + ⟨q, g⟩ − (h/2) ‖q‖², where ⟨q, v⟩ = ∫ z·∇v + ∫_wall β v.
    """
    test, regularisation = firedrake.TestFunction(container.space), firedrake.Constant(epsilon)
    slack = sqrt(ufl.max_value(1 - dot(z, z), 0))
    fenchel = energy.total_variation(grad(w), regularisation) - dot(z, grad(w)) - regularisation * slack
    load = firedrake.assemble(dot(z, grad(test)) * dx).dat.data_ro + wall_load
    mass = container.lumped_mass[: container.owned]
    mismatch = w.dat.data_ro - g.dat.data_ro + step * load / mass
    imbalance = container.comm.allreduce(float(np.sum(mass * mismatch**2))) / (2 * step)
    return float(firedrake.assemble(ufl.max_value(fenchel, 0) * dx(degree=0))) + imbalance
