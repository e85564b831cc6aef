"""A checksum line at the end of a file, so that damage is found before HDF5 reads it. HDF5 ignores such a line."""

import os
from pathlib import Path

from zlib_ng.zlib_ng import crc32  # several times as fast as zlib's, and a checkpoint takes two checksums

_LINE = b"\ncapillary_fem crc32 %08x\n"
_LENGTH = len(_LINE % 0)
_CHUNK = 1 << 18


def seal(path: Path) -> None:
    checksum = _checksum(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(_LINE % checksum)


def is_intact(path: Path) -> bool:
    try:
        size = path.stat().st_size - _LENGTH
        with path.open("rb") as file:
            file.seek(max(size, 0))
            return size > 0 and file.read() == _LINE % _checksum(path, size)
    except OSError:
        return False


def unseal(path: Path) -> None:
    os.truncate(path, path.stat().st_size - _LENGTH)


def _checksum(path: Path, size: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        for start in range(0, size, _CHUNK):
            checksum = crc32(file.read(min(_CHUNK, size - start)), checksum)
    return checksum
