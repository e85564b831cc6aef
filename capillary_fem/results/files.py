"""Writing files so that a kill or a full disk never leaves half of one."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from capillary_fem.errors import StorageError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's error while writing `path` into one that names the file."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None


def partial_path(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL_SUFFIX)


def replace_file(path: Path, content: str | bytes | Sequence[bytes]) -> Path:
    partial, content = partial_path(path), content.encode() if isinstance(content, str) else content
    with writing(path):
        try:
            with partial.open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
            return partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """In this order; any may be missing."""
    with writing(folder):
        for name in names:
            (folder / name).unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
