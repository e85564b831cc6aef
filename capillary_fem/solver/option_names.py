"""What can be told of a PETSc option from its name. This needs no PETSc."""

import re
from collections.abc import Mapping
from typing import TypeAlias

PetscOptions: TypeAlias = Mapping[str, str | float | bool | None]

_REPORT = re.compile(
    r"_(view|monitor|converged_reason|converged_rate|compare|convergence_estimate|test_(function|jacobian|local_min))_"
)
_SETTINGS_OF_REPORTS = ("_rate_type", "_view_info", "_display_threshold", "_threshold_atol", "_threshold_rtol")
# Not reports, but switched on by their presence in the same way.
_BARE = ("nonzeros_along_diagonal", "mumps_use_omp_threads")
_NEEDS_THE_MESH = re.compile(
    r"python_type=firedrake\.|snes_(convergence_estimate|monitor_fields)=|snes_(type|composite_sneses)=.*(aspin|patch)"
)
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def is_on(value: object) -> bool:
    return _TRUTH.get(str(value).lower(), True)


def unusable(name: str, value: object) -> str | None:
    """Why the option cannot work here, if so. PETSc would crash on these."""
    spelt = f"{value.__module__}." if isinstance(value, type) else value
    if is_on(value) and _NEEDS_THE_MESH.search(f"{name}={spelt}".lower()):
        return "needs a mesh and a form, but PETSc is given only the equations of the band."
    return None


def is_report(name: str) -> bool:
    """Whether the option prints something. PETSc reads the value of most of these as the place to print to."""
    return bool(_REPORT.search(f"_{name.lower()}_")) and not name.lower().endswith(_SETTINGS_OF_REPORTS)


def spelt_for_petsc(options: PetscOptions) -> PetscOptions:
    """With names in lower case and without dashes: PETSc ignores the case, so whatever reads them here must too.

    PETSc would take true or false for the name of a viewer. It wants a report bare, or not at all.
    """
    spelt = {}
    for name, value in {name.lstrip("-").lower(): value for name, value in options.items()}.items():
        truth = _TRUTH.get(str(value).lower())
        if truth is None or not (is_report(name) or (name.endswith(_BARE) and isinstance(value, bool))):
            spelt[name] = value
        elif truth:
            spelt[name] = None
    return spelt
