"""Primal-dual Newton for one step's minimisation, in PETSc SNES."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from petsctools import OptionsManager

from capillary_fem.arrays import Floats
from capillary_fem.container.container import Container
from capillary_fem.container.parallel import any_rank, largest
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.solver.anisotropic_flux import CompiledEnergy
from capillary_fem.solver.assembly import BandSystem
from capillary_fem.solver.option_names import PetscOptions, is_on, spelt_for_petsc, unusable
from capillary_fem.solver.problem import Band, StepData

DEFAULT_EPSILON = 1e-3

# Residuals are measured at each vertex, as the error in the data that would explain them, in cell sizes. The first
# iteration leaves the linear solver's error everywhere; later ones leave only a few hard spots.
_FIRST_TOLERANCE, _TOLERANCE, _ACCEPTED = 1e-6, 1e-4, 1e-3
_FAST_CONVERGENCE = 0.03  # of the residual, per iteration

_NEWTON: PetscOptions = {"snes_type": "newtonls", "snes_linesearch_type": "none", "snes_max_it": 60}
_JACOBI: PetscOptions = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-3, "ksp_max_it": 20000}
_NATURAL_NORM: PetscOptions = {"ksp_norm_type": "natural"}  # saves CG a reduction; other methods may not have it


def _cholesky(comm: MPI.Comm) -> PetscOptions:
    solver = {"pc_factor_mat_solver_type": "mumps"} if comm.size > 1 else {"pc_factor_mat_ordering_type": "nd"}
    return {"ksp_type": "preonly", "pc_type": "cholesky", **solver}


class NotConvergedError(Exception):
    """The message says why. No result of the solve may be used."""


@dataclass(frozen=True)
class Solution:
    values: Floats  # w at the band's unknowns, and the guess elsewhere
    iterations: int
    response: Floats | None = None  # how w follows a shift of the data; None for 1


class NewtonSolver:
    def __init__(
        self, container: Container, epsilon: float, options: PetscOptions, anisotropy: CompiledEnergy | None = None
    ) -> None:
        self._container, self._epsilon = container, epsilon
        self.system = BandSystem(container, anisotropy)
        if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
            raise InputError(f'petsc_options must be a dict, as in {{"ksp_type": "cg"}}, not {options!r}')
        options = spelt_for_petsc(options)
        for name, value in options.items():
            if reason := unusable(name, value):
                raise InputError(f"petsc_options: {name} {reason}")
        self.has_user_options = self._reports_fallback = bool(options)
        # PETSc cannot copy, factor or compare a padded matrix, and any option may ask for that.
        self._usual = _Snes(
            container, self.system, _merged(_JACOBI, options or _NATURAL_NORM), options, may_pad=not options
        )
        self._careful = _Snes(
            container, self.system, _merged({**_cholesky(container.comm), "snes_max_it": 200}, options)
        )

    def solve(self, band: Band, posed: StepData, with_response: bool = False) -> Solution:
        """Minimise the energy; if that fails, approach ε from above with a direct solver. Collective."""
        iterations, with_response = 0, with_response and posed.is_held
        failures: list[str] = []
        larger_epsilons = [epsilon for epsilon in 10.0 ** -np.arange(12) if epsilon > 2 * self._epsilon]
        for snes, epsilons in ((self._usual, []), (self._careful, larger_epsilons)):
            self.system.epsilon.assign(self._epsilon)
            self.system.select(band, posed)
            unknowns = posed.first_iterate[self.system.unknowns]
            for epsilon in (*epsilons, self._epsilon):
                if epsilons:
                    self.system.epsilon.assign(epsilon)
                    self.system.advance_dual(unknowns)
                unknowns, taken, failure = snes.solve(unknowns, with_response and epsilon == self._epsilon)
                iterations += taken
                if failure:
                    failures.append(failure)
                    break
            else:
                if failures:
                    self._warn_of_fallback(failures[0])
                values = self._nodal(posed.guess.copy(), unknowns)
                response = self._nodal(
                    np.ones(len(values)), snes.response if with_response else self.system.nodal_response
                )
                return Solution(values if posed.overhang is None else values - posed.overhang, iterations, response)
        raise NotConvergedError(failures[-1])

    def _warn_of_fallback(self, failure: str) -> None:
        """Whoever chooses a solver must learn that another gave the answer."""
        if self._reports_fallback:
            self._reports_fallback = False
            message = (
                f"petsc_options: a solve with these options failed ({failure}). The slower fallback solver took over, "
                "as it will wherever that happens again."
            )
            warnings.warn(message, CapillaryWarning, stacklevel=2)

    def _nodal(self, elsewhere: Floats, at_unknowns: Floats) -> Floats:
        elsewhere[self.system.unknowns] = at_unknowns
        return self._container.halo.copy_from_owners(elsewhere)


def _merged(linear: PetscOptions, users: PetscOptions) -> PetscOptions:
    """A user who picks a preconditioner gets a Krylov method for it, not the defaults that suit ours."""
    if "pc_type" in users and users["pc_type"] not in ("cholesky", linear["pc_type"]):
        linear = {**_JACOBI, "ksp_type": "gmres" if users["pc_type"] in ("ilu", "lu", "asm", "bjacobi") else "cg"}
    if is_on(users.get("snes_mf", False)):  # no matrix to precondition with
        linear = {**_JACOBI, "ksp_type": "gmres", "pc_type": "none"}
    return {**_NEWTON, **linear, **users}


class _Snes:
    """One configuration of SNES, used for bands of any size."""

    def __init__(
        self,
        container: Container,
        system: BandSystem,
        options: PetscOptions,
        users: Iterable[str] = (),
        may_pad: bool = False,
    ) -> None:
        self._comm, self._system = container.comm, system
        self._options = OptionsManager(dict(options), options_prefix=None, default_prefix="capillary_fem")
        self._evaluated = np.empty(0), np.empty(0)  # the last point and its residual
        self._last_norm, self.response = 0.0, np.empty(0)
        self._may_pad = may_pad
        self._unconfirmed = list(users)
        self._snes = self._create()

    def _create(self) -> PETSc.SNES:
        snes, names = PETSc.SNES().create(self._comm), set(self._options.parameters)
        try:
            with self._options.inserted_options():
                snes.setOptionsPrefix(self._options.options_prefix)
                if any(name.endswith("python_type") for name in names):  # petsc4py crashes on getDM() without one
                    snes.setDM(PETSc.DMShell().create(self._comm))
                snes.setFromOptions()
                if not {"snes_atol", "snes_rtol", "snes_stol", "snes_convergence_test"} & names:
                    snes.setConvergenceTest(self._test_convergence)
                snes.setForceIteration(True)  # or a very short step would move nothing
                self._unconfirmed = self._unused(self._unconfirmed)
        except PETSc.Error as error:
            raise InputError(f"PETSc rejects petsc_options: {error.__cause__ or _last_line(error)}") from None
        return snes

    def solve(self, start: Floats, with_response: bool) -> tuple[Floats, int, str | None]:
        """The last iterate, the number of iterations, and the reason if it must not be used."""
        system, snes = self._system, self._snes
        matrix = system.create_jacobian(may_pad=self._may_pad)
        if system.active_set:  # the Jacobian depends on which vertices stick
            system.residual(start)
        system.fill_jacobian(matrix)  # here, as options can keep SNES from asking for it
        x, f = matrix.createVecs()
        x.array[:] = start
        snes.setFunction(self._form_residual, f)
        snes.setJacobian(self._form_jacobian, matrix, args=(matrix,))
        try:
            with self._options.inserted_options():
                snes.solve(None, x)
                self._warn_of_unused_options()
            reason, iterations, values = snes.getConvergedReason(), snes.getIterationNumber(), x.array_r.copy()
            if with_response and reason > 0:
                self.response = self._response(matrix, x, f)
        except PETSc.Error as error:
            self._snes = self._create()  # an error leaves the old one in no defined state
            if error.__cause__ is not None and not isinstance(error.__cause__, PETSc.Error):
                raise error.__cause__ from None
            return start, 0, f"PETSc stopped: {_last_line(error.__cause__ or error)}"
        finally:
            for release in (snes.reset, matrix.destroy, x.destroy, f.destroy):
                with suppress(PETSc.Error):  # after an error, vectors may still be locked
                    release()
        if reason <= 0:
            name = next(name for name, value in vars(PETSc.SNES.ConvergedReason).items() if value == reason)
            return values, iterations, f"SNES ended with {name} after {iterations} iterations"
        # Options can make SNES call anything converged, so its word is not taken.
        if any_rank(self._comm, not np.array_equal(values, self._evaluated[0])):
            self._evaluated = values, system.residual(values)
        error_in_cells = self._error_in_cells()
        if error_in_cells > _ACCEPTED:
            return values, iterations, f"SNES stopped at a residual of {error_in_cells:.1e} cell sizes"
        if system.active_set:
            system.active_set.settle(values)
        return values, iterations, None

    def _response(self, matrix: PETSc.Mat, x: PETSc.Vec, f: PETSc.Vec) -> Floats:
        """The derivative of the solution by a constant in the data."""
        system, ksp = self._system, self._snes.getKSP()
        if self._sticks_elsewhere():
            system.fill_jacobian(matrix)
        f.array[:] = shift = system.residual_of_a_shift()
        ksp.setOperators(matrix)
        ksp.solve(f, x)
        return x.array_r * (shift > 0)

    def _sticks_elsewhere(self) -> bool:
        return self._system.active_set is not None and any_rank(self._comm, self._system.active_set.has_changed)

    def _warn_of_unused_options(self) -> None:
        """Only after a solve has PETSc looked at every option that it knows."""
        for name in self._unused(self._unconfirmed):
            warnings.warn(f"petsc_options: PETSc made no use of {name}", CapillaryWarning, stacklevel=2)
        self._unconfirmed = []

    def _unused(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not PETSc.Options().used(self._options.options_prefix + name)]

    def _error_in_cells(self) -> float:
        return largest(self._comm, np.abs(self._evaluated[1]) / self._system.residual_of_one_cell)

    def _test_convergence(self, snes: PETSc.SNES, iteration: int, _: tuple[float, float, float]) -> int:
        reasons, error = PETSc.SNES.ConvergedReason, self._error_in_cells()
        if iteration > 0 and error <= (_FIRST_TOLERANCE if iteration == 1 else _TOLERANCE):
            return reasons.CONVERGED_FNORM_ABS
        if error == np.inf:
            return reasons.DIVERGED_DTOL
        return reasons.DIVERGED_MAX_IT if iteration >= snes.getTolerances()[3] else reasons.ITERATING

    def _form_residual(self, _: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self._evaluated = x.array_r.copy(), self._system.residual(x.array_r)
        f.array[:] = self._evaluated[1]

    def _form_jacobian(
        self, snes: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, _: PETSc.Mat, ours: PETSc.Mat
    ) -> None:
        """A Jacobian is kept for as long as it converges fast."""
        norm = snes.getFunctionNorm()
        if snes.getIterationNumber() > 0 and (norm > _FAST_CONVERGENCE * self._last_norm or self._sticks_elsewhere()):
            self._system.advance_dual(x.array_r)
            self._system.fill_jacobian(ours)
        if operator != ours:  # a matrix-free one, which learns in this way where to linearise
            operator.assemble()
        self._last_norm = norm


def _last_line(error: BaseException) -> str:
    lines = [line.split("] ", 1)[-1].strip() for line in str(error).splitlines()]
    return next((line for line in reversed(lines) if line and "() at " not in line), str(error))
