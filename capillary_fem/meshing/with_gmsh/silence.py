"""Keeping OpenCASCADE off the terminal. It prints from C++, whatever Gmsh's options say."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def silenced() -> Iterator[None]:
    flush = ctypes.CDLL(None).fflush
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    flush(None)
    with ExitStack() as undo, open(os.devnull, "wb") as nowhere:
        for descriptor in (1, 2):
            with suppress(OSError):  # it is closed
                kept = os.dup(descriptor)
                undo.callback(os.close, kept)
                undo.callback(os.dup2, kept, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        undo.callback(flush, None)
        yield
