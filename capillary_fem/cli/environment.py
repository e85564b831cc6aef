"""Settings that must be in place before NumPy, MPI and Firedrake are imported."""

import atexit
import gc
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from capillary_fem.installation import limit_threads


def launched_ranks() -> int:
    """How many ranks the launcher started, as far as can be told without starting MPI."""
    return _first_number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE") or (2 if "PMIX_RANK" in os.environ else 1)


def launched_rank() -> int:
    """This process's rank, as far as can be told without starting MPI."""
    return _first_number("OMPI_COMM_WORLD_RANK", "PMI_RANK")


def _first_number(*variables: str) -> int:
    """0 if none of them holds one."""
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), 0)


def prepare_environment(last_resort: Path) -> None:
    """Make the process work with a read-only root and home, under a user id that has no name."""
    del sys.argv[1:]  # Firedrake hands the command line to PETSc
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    limit_threads()
    os.environ.setdefault("USER", str(os.getuid()))
    # HDF5 needs no shared file pointers, and Open MPI's use a semaphore that all jobs on the machine share.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^sm,lockedfile")
    _choose_caches(last_resort)
    if launched_ranks() == 1:
        _isolate_single_rank()


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Their many objects last for good. Searching them for garbage, then and at the exit, would take up to a second."""
    if "firedrake" in sys.modules:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _isolate_single_rank() -> None:
    """One rank needs no daemon, which a scheduler's signal would hit too.

    Without one, Open MPI gives all such jobs the same scratch folder, and the first to end removes it.
    """
    try:
        scratch = tempfile.mkdtemp(prefix="capillary_fem-mpi-")
    except OSError:
        return
    os.environ.setdefault("OMPI_MCA_pml", "ob1")  # or it spends a while on looking for networks
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    os.environ.update(OMPI_MCA_ess_singleton_isolated="1", OMPI_MCA_orte_tmpdir_base=scratch)


def _choose_caches(last_resort: Path) -> None:
    cache = next(filter(_is_usable, _cache_candidates(last_resort)), None)
    if cache is None:
        return
    os.environ.setdefault("HOME", str(cache))
    if not _is_writable(Path(os.environ.get("TMPDIR", "/tmp"))):
        os.environ["TMPDIR"] = str(cache)
        tempfile.tempdir = None
    for name, folder in (
        ("FIREDRAKE_CACHE_DIR", "kernels"),
        ("MPLCONFIGDIR", "matplotlib"),
        ("XDG_CACHE_HOME", "other"),
    ):
        if name not in os.environ or not _is_usable(Path(os.environ[name]), private=False):
            os.environ[name] = str(cache / folder)
    # Firedrake 2026.4 reads only these two. Kernels are compiled with -march=native, and unlike nodes share the home.
    for name, folder in (("FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "tsfc"), ("PYOP2_CACHE_DIR", f"pyop2-{processor_kind()}")):
        os.environ.setdefault(name, f"{os.environ['FIREDRAKE_CACHE_DIR']}/{folder}")


def processor_kind(description: Path = Path("/proc/cpuinfo")) -> str:
    """The same for processors that have the same instructions."""
    try:
        features = re.findall(r"(?m)^(?:flags|Features|cpu|isa)\s*:(.*)", description.read_text(errors="replace"))
    except OSError:
        features = []
    return f"{platform.machine()}-{hashlib.sha256(repr(sorted(set(features))).encode()).hexdigest()[:8]}"


def _cache_candidates(last_resort: Path) -> Iterator[Path]:
    if chosen := os.environ.get("CAPILLARY_FEM_CACHE"):
        yield Path(chosen)
    if home := os.environ.get("XDG_CACHE_HOME") or (os.environ.get("HOME") and os.environ["HOME"] + "/.cache"):
        yield Path(home, "capillary_fem")
    for shared in (os.environ.get("TMPDIR") or "/tmp", "/var/tmp"):
        yield Path(shared, f"capillary_fem-{os.getuid()}")
    for folder in (last_resort.absolute().parent, Path()):
        yield folder.absolute() / ".capillary_fem_cache"


def _is_usable(folder: Path, private: bool = True) -> bool:
    """Compiled kernels are loaded from there, so it must allow that, and not belong to someone else."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        is_ours = (
            folder.stat().st_uid == os.getuid() or not private or str(folder) == os.environ.get("CAPILLARY_FEM_CACHE")
        )
        return is_ours and _is_writable(folder) and not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
    except OSError:
        return False


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)
