"""The C files of this folder as Python functions, whose arguments are checked against the C prototypes."""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from mpi4py import MPI

from capillary_fem.backend.compilation import compiled

# Infinities must survive, which PyOP2's -ffast-math would not let them. The rest is what vectorised loops need.
_FLAGS = ("-O3", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd")
_HEADERS = ("vectors.h", "tree.h")
_PROTOTYPE = re.compile(r"^(void|Index) (\w+)\(([^)]*)\)", re.MULTILINE)
_PARAMETER = re.compile(r"\s*(const )?(\w+) (\*?)")
_TYPES: dict[str, Any] = {"double": np.float64, "Index": np.int64, "Small": np.int32, "bool": np.bool_}
_SCALARS = {"double": ctypes.c_double, "Index": ctypes.c_int64, "bool": ctypes.c_bool, "void": None}


class Kernels:
    """Has an attribute for each function that is not static. Making one is collective; no kernel communicates."""

    def __init__(self, dimension: int, comm: MPI.Comm) -> None:
        library = compiled(f"#define D {dimension}\n{_source()}", _FLAGS, comm)
        self._functions = {
            name: _checked(library[name], result, parameters)
            for result, name, parameters in _PROTOTYPE.findall(_source())
        }

    def __getattr__(self, name: str) -> Callable[..., Any]:
        try:
            return vars(self)["_functions"][name]
        except KeyError:
            raise AttributeError(name) from None


@cache
def _source() -> str:
    names = sorted(file.name for file in files(__package__).iterdir() if file.name.endswith(".c"))
    return "\n".join(files(__package__).joinpath(name).read_text(encoding="utf-8") for name in [*_HEADERS, *names])


def _checked(function: Any, result: str, parameters: str) -> Callable[..., Any]:
    """An array that the kernel only reads is converted if need be. One that it writes must fit as it is."""
    kinds = [_PARAMETER.findall(parameter)[0] for parameter in parameters.split(",")]
    function.restype = _SCALARS[result]
    function.argtypes = [ctypes.c_void_p if pointer else _SCALARS[kind] for _, kind, pointer in kinds]
    arrays = [(k, np.dtype(_TYPES[kind]), const) for k, (const, kind, pointer) in enumerate(kinds) if pointer]

    def call(*arguments: Any) -> Any:
        if len(arguments) != len(kinds):
            raise TypeError(f"{function.__name__} takes {len(kinds)} arguments, not {len(arguments)}")
        passed, copies = list(arguments), []
        for position, dtype, is_read_only in arrays:
            array = arguments[position]
            if array.dtype != dtype or not array.flags.c_contiguous:
                if not is_read_only:
                    raise TypeError(f"argument {position} of {function.__name__} must be a contiguous {dtype} array")
                array = array.astype(dtype, order="C", casting="same_kind")
                copies.append(array)
            try:  # several times as fast as the other way
                passed[position] = ctypes.addressof(ctypes.c_char.from_buffer(array))
            except (TypeError, ValueError):  # it is read-only, or empty
                passed[position] = array.ctypes.data
        return function(*passed)

    return call
