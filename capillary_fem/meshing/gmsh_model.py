"""A silent Gmsh model that leaves the process as it found it."""

import ctypes
import locale
import os
import shlex
import signal
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from inspect import signature
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import CapillaryError

_SIMPLEX_TYPES = {2: 2, 3: 4}  # Gmsh's numbers for the triangle and the tetrahedron
_SIGACTION_BYTES = 512  # more than `struct sigaction` takes on any platform


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """Yield `gmsh.model`, empty and with `options` set. A caller's own Gmsh model and options are put back."""
    gmsh = _import_gmsh()
    with ExitStack() as undo:
        # Debian 12's Gmsh 4.8, which stands in where there is no wheel, cannot tell.
        if hasattr(gmsh, "isInitialized") and gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            with _process_state_kept():
                gmsh.initialize([], readConfigFiles=False, **_not_interruptible(gmsh))
            undo.callback(gmsh.finalize)
        # With several threads the mesh differs from run to run.
        for name, value in {"General.Terminal": 0, "General.NumThreads": 1, **options}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        gmsh.model.add("capillary_fem")
        undo.callback(gmsh.model.remove)
        yield gmsh.model


def generate_simplices(model: Any, dimension: int) -> tuple[Floats, Ints, Ints]:
    """Mesh the model. Returns the points, the cells, and the row of the points that each node tag has."""
    try:
        model.mesh.generate(dimension)
    except Exception as error:  # Gmsh raises nothing narrower
        raise CapillaryError(f"Gmsh could not mesh the shape ({error}). Try a smaller cell_size.") from error
    tags, coordinates, _ = model.mesh.getNodes()
    cell_tags = model.mesh.getElementsByType(_SIMPLEX_TYPES[dimension])[1]
    if len(cell_tags) == 0:
        raise CapillaryError("Gmsh made no cells in the shape. Try a smaller cell_size.")
    in_a_cell = np.zeros(int(tags.max()) + 1, dtype=bool)
    in_a_cell[cell_tags] = True
    used = in_a_cell[tags]
    rows = np.full(len(in_a_cell), -1)
    rows[tags[used]] = np.arange(used.sum())
    return coordinates.reshape(-1, 3)[used, :dimension], rows[cell_tags].reshape(-1, dimension + 1), rows


def gmsh_version() -> tuple[int, int]:
    gmsh = _import_gmsh()
    return gmsh.GMSH_API_VERSION_MAJOR, gmsh.GMSH_API_VERSION_MINOR


def _not_interruptible(gmsh: Any) -> dict[str, bool]:
    return {"interruptible": False} if "interruptible" in signature(gmsh.initialize).parameters else {}


def _import_gmsh() -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        import gmsh
    except ImportError as error:
        raise CapillaryError(
            "The built-in shapes need Gmsh, which is not installed: run `pip install gmsh`. Linux on ARM has no such "
            "wheel: there, run `sudo apt-get install python3-gmsh`, and then "
            f"`ln -s /usr/lib/python3/dist-packages/gmsh.py {shlex.quote(sysconfig.get_path('purelib'))}`. "
            "A case that reads a mesh file needs no Gmsh."
        ) from error
    except OSError as error:
        raise CapillaryError(
            f"Gmsh cannot load a system library ({error}). On Debian or Ubuntu, run `sudo apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1`. "
            "A case that reads a mesh file needs no Gmsh."
        ) from error
    if on_interrupt not in (None, signal.getsignal(signal.SIGINT)):  # Gmsh 4.8 resets it as it is imported
        signal.signal(signal.SIGINT, on_interrupt)
    return gmsh


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Undo what Gmsh does as it starts, even with `interruptible=False` and `readConfigFiles=False`.

    It resets the handlers of SIGTERM and other signals, extends PATH and PYTHONPATH, sets the locale, and saves
    its window toolkit's preferences in HOME. Handlers are saved through libc, as `signal` sees only Python's own.
    """
    libc = ctypes.CDLL(None)
    actions = {int(number): ctypes.create_string_buffer(_SIGACTION_BYTES) for number in signal.valid_signals()}
    for number, action in actions.items():
        libc.sigaction(number, None, action)
    former_locale = locale.setlocale(locale.LC_ALL)
    os.putenv("HOME", os.devnull)
    try:
        yield
    finally:
        for number, action in actions.items():
            libc.sigaction(number, action, None)
        locale.setlocale(locale.LC_ALL, former_locale)
        for name in ("HOME", "PATH", "PYTHONPATH"):  # os.environ does not see changes made in C, or by putenv
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
