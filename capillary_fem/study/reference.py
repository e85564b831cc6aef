"""The user's own final interface, which a study's levels are compared with."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.case.schema import Case
from capillary_fem.errors import InputError
from capillary_fem.results.folder import COMPLETE
from capillary_fem.results.opened import Results
from capillary_fem.results.surface import Surface
from capillary_fem.study.reference_files import read_interface


@dataclass(frozen=True, eq=False)
class Reference:
    path: Path
    surface: Surface
    # Only a result folder has these:
    volumes: Floats | None = None
    levels: Floats | None = None
    time: float | None = None
    is_at_rest: bool = False
    is_axisymmetric: bool | None = None

    @property
    def name(self) -> str:
        return "".join(letter if letter.isprintable() else "?" for letter in self.path.absolute().name)

    def require_fit(self, case: Case) -> None:
        """Errors against another time or another kind of problem would look like a scheme that does not converge."""
        levels = None if case.initial is None else case.initial.levels
        if levels is not None and self.levels is None:
            raise InputError("--reference: a study of initial.function needs the result folder of such a run.")
        if levels is None and self.levels is not None:
            raise InputError(f"--reference: {self.path} holds a function's level sets, but the case has one interface.")
        if isinstance(levels, tuple) and not np.array_equal(levels, np.asarray(self.levels)):
            raise InputError(f"--reference: {self.path} follows other levels than initial.levels.")
        if self.is_axisymmetric not in (None, case.domain.axisymmetric):
            raise InputError(f"--reference: of {self.path} and the case, only one is axisymmetric.")
        if self.time is not None and not self.is_at_rest and not math.isclose(self.time, case.time.end or math.inf):
            end = "runs until it rests" if case.time.end is None else f"ends at {case.time.end:.9g}"
            raise InputError(f"--reference: {self.path} ends at t = {self.time:.9g}, but the case {end}.")

    def require_dimension(self, dimension: int) -> None:
        if self.surface.points.shape[1] != dimension:
            found, wanted = ("curve", "a surface") if dimension == 3 else ("surface", "a curve")
            raise InputError(
                f"--reference: {self.path} is a {found}, but the case's mesh is {dimension}D, so it needs {wanted}."
            )


def read_reference(path: Path) -> Reference:
    try:
        return _of_run(Results(path)) if path.is_dir() else Reference(path, read_interface(path))
    except InputError as error:
        raise InputError(f"--reference: {error}") from None


def final_volumes(run: Results) -> Floats:
    """One for each set."""
    return run.history["volume"][run.history["step"] == run.history["step"][-1]]


def _of_run(run: Results) -> Reference:
    status, surface = run.summary.get("status"), run.interface(-1)
    if status not in COMPLETE:
        raise InputError(f"the run in {run.folder} is not finished.")
    if not len(surface.cells):
        raise InputError(f"no interface is left at the end of {run.folder}.")
    time = float(run.times[-1])
    return Reference(run.folder, surface, final_volumes(run), run.levels, time, status == "steady", run.is_axisymmetric)
