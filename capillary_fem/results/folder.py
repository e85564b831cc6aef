"""A result folder's files, and the right to write in it."""

import fcntl
import json
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.results.files import PARTIAL_SUFFIX, remove_files, writing

FORMAT_VERSION = 1

SUMMARY, HISTORY, CONTACT = "summary.json", "history.csv", "contact.csv"
DROPS, FORCES, CONTINUATION = "drops.csv", "forces.csv", "continuation.csv"
POCKETS = "pockets.csv"
FINAL_INTERFACE, REVOLVED, CONTAINER = "final_interface.vtu", "revolved_interface.vtu", "container.vtu"
INTERFACES, FIELDS, FRAMES = "interface.pvd", "field.pvd", "frames"
CHECKPOINT, PREVIOUS_CHECKPOINT = "checkpoint.h5", "checkpoint.previous.h5"
_FIGURES = ("flow", "history", "view", "continuation", "invasion")
PICTURES = ("flow.gif", *(f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf", "svg")))
COMPLETE = ("finished", "vanished", "filled", "steady")

# In the order of removal: no checkpoint may outlive its history, and the summary shows that the rest is ours.
_FILES = (
    PREVIOUS_CHECKPOINT,
    CHECKPOINT,
    HISTORY,
    CONTACT,
    DROPS,
    POCKETS,
    FORCES,
    CONTINUATION,
    FINAL_INTERFACE,
    REVOLVED,
    CONTAINER,
    INTERFACES,
    FIELDS,
    *PICTURES,
    SUMMARY,
)
_LOCK = ".lock"
_LOCK_PATIENCE = 3.0  # seconds; the ranks of a killed job outlive their launcher for a moment


@contextmanager
def locked(folder: Path, patience: float = _LOCK_PATIENCE) -> Iterator[None]:
    """Hold the folder against other jobs. The system releases the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / _LOCK).open("a")
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write results in {folder}: {reason}.") from None
    with file:
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise InputError(f"{folder} is in use by another job; wait, or choose another --out.") from None
                time.sleep(0.05)
            except OSError:
                message = f"the file system of {folder} has no locks; make sure that no other job writes there"
                warnings.warn(message, CapillaryWarning, stacklevel=3)
                break
        yield


def is_empty(folder: Path) -> bool:
    return not folder.is_dir() or all(entry.name == _LOCK for entry in folder.iterdir())


def require_unused(folder: Path) -> None:
    if not is_empty(folder):
        raise InputError(f"{folder} is not empty. Use --resume to go on, --overwrite to start again, or another --out.")


def holds_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _FILES)


def require_not_a_result(mesh: str | None, folder: Path) -> None:
    """A case may take its mesh from an earlier run, but not from the run that it replaces."""
    if mesh is None:
        return
    path, home = Path(mesh).resolve(), folder.resolve()
    if path in (home / name for name in _FILES) or path in _frames(home):
        raise InputError(f"domain.mesh: the results in {folder} would replace {mesh}. Move it, or use another --out.")


def clear_results(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    remove_files(folder, (name + suffix for name in _FILES for suffix in ("", PARTIAL_SUFFIX)))
    with writing(folder):
        remove_frames(folder, after_step=-1)


def remove_frames(folder: Path, after_step: int) -> None:
    for file in _frames(folder):
        if frame_step(file) > after_step:
            file.unlink()


def _frames(folder: Path) -> list[Path]:
    return [file for kind in ("interface", "field") for file in (folder / FRAMES).glob(f"{kind}_[0-9]*vtu*")]


def frame_path(folder: Path, kind: str, step: int, suffix: str = ".vtu") -> Path:
    return folder / FRAMES / f"{kind}_{step:06d}{suffix}"


def frame_step(path: Path) -> int:
    digits = path.name.split(".")[0].split("_")[1]
    return int(digits) if digits.isdigit() else -1


def read_summary(folder: Path) -> dict[str, Any] | None:
    """None if the folder has no readable summary."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(summary, dict) or not isinstance(summary.get("format_version"), int):
        return None
    require_known_format(summary["format_version"], folder / SUMMARY)
    return summary


def require_known_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade it.")
