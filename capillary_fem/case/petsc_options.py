"""The PETSc options that a case file may hold. People run others' case files, so none may run code or write a file.

Text can name a module or a file, so it is passed on only where it is known to be a choice among PETSc's own
methods, or a report to the screen. Numbers and truth values name nothing.
"""

import math
import re
from typing import TypeAlias

from capillary_fem.case.wording import shown
from capillary_fem.solver.option_names import is_report, unusable

Setting: TypeAlias = str | int | float | bool

_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?"
_PLAIN = re.compile(
    rf"|true|false|yes|no|on|off|(petsc_)?(default|decide|determine|current|unlimited)|{_NUMBER}([, ] *{_NUMBER})*"
)
_WORDS = re.compile(r"[a-z0-9_+/ -]+(,[a-z0-9_]+)*")
_TO_THE_SCREEN = re.compile(r"ascii|(ascii)?:(stdout|stderr)(:\w*)?|(ascii)?::\w+")
# The endings of the options that PETSc 3.26's SNES, KSP, PC and Mat read as a choice from a list.
_CHOICE = re.compile(
    r".*(type|perm|ordering|scheme|_(algorithm|all|clustering|coarse|compression|compressor|convergence_test|"
    r"correction|down|fact|factor|galerkin|global|iterrefine|kind|local|nullspace|orthogonalization|pcs|precision|"
    r"precondition|qn|qr|scale|schedule|side|sneses|solver|space|strategy|sym|target|tolerance|up|variant|via))"
)
# Whatever their value, these load code, use a file, or open a window or a connection.
_REACHING_OUT = re.compile(
    r"python|_(dump|save|load|file|filename|dir|tmpdir|draw|lg|saws|matlab|pause|setup_function)_|print_subdomains|"
    r"schurs_debug|mf_(version|compute_err|jorge)"
)
# Fortran makes a file for any unit but the screen's, which is 6.
_MUMPS_STREAM = re.compile(r".*mumps_icntl_[123]")


def check_option(name: str, setting: object) -> None:
    """Raises ValueError with the reason, unless the option is harmless or is left out."""
    if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        raise ValueError("write PETSc's options without the leading dash and without spaces.")
    if not (isinstance(setting, str | int) or (isinstance(setting, float) and math.isfinite(setting))):
        raise ValueError(f"must be text, a finite number, true or false, not {shown(setting)}.")
    if setting is not False and not _is_harmless(name.lower(), str(setting)):
        advice = "Write true to print it. " if is_report(name) and not _reaches_out(name) else ""
        raise ValueError(
            f"cannot be {shown(setting)} in a case file, which may not run code, write files or open connections. "
            f"{advice}The Python API takes all options."
        )
    if reason := unusable(name, setting):
        raise ValueError(reason)


def passed_on(options: dict[str, Setting]) -> dict[str, Setting]:
    """Of checked options, those that PETSc gets. A word under an unknown name is left out: most likely it is a typo."""
    return {
        name: setting
        for name, setting in options.items()
        if not _reaches_out(name)
        and (_PLAIN.fullmatch(str(setting).lower()) or is_report(name) or _CHOICE.fullmatch(name.lower()))
    }


def _is_harmless(name: str, text: str) -> bool:
    if _reaches_out(name) or "python" in text.lower():
        return False
    if _MUMPS_STREAM.fullmatch(name):
        return bool(re.fullmatch(r"[06]|-[0-9]+", text))
    if _PLAIN.fullmatch(text.lower()):
        return True
    # Capitals matter here: STDOUT would be a file.
    return bool(_TO_THE_SCREEN.fullmatch(text) if is_report(name) else _WORDS.fullmatch(text.lower()))


def _reaches_out(name: str) -> bool:
    return bool(_REACHING_OUT.search(f"_{name.lower()}_"))
