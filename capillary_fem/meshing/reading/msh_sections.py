"""The sections of a Gmsh MSH file, as streams of numbers that look the same in ASCII and in binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capillary_fem.errors import InputError
from capillary_fem.meshing.reading.raw import cut_off
from capillary_fem.meshing.reading.text import parse_numbers

_SECTION_START = re.compile(rb"\$(\w+)[ \t]*\r?\n")


@dataclass(frozen=True)
class MshFormat:
    version: float
    binary_types: dict[str, str] | None  # NumPy's type for each of "int", "size" and "real"


def sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Each section's name and body, in order."""
    position = 0
    while start := _SECTION_START.search(content, position):
        name = start[1].decode()
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            raise cut_off(f"${name} has no $End{name}")
        yield name, content[start.end() : end]
        position = end + len("$End")


def parse_format(body: bytes) -> MshFormat:
    header, _, rest = body.partition(b"\n")
    version, is_binary, size_bytes = (float(word) for word in header.split())
    if not (2 <= version < 3 or version in (4.0, 4.1)):
        raise InputError(f"it has the MSH version {version:g}. Save it from Gmsh as MSH 2.2 or 4.1.")
    if not is_binary:
        return MshFormat(version, None)
    order = "<" if rest[:4] == (1).to_bytes(4, "little") else ">"
    return MshFormat(version, {"int": f"{order}i4", "size": f"{order}i{size_bytes:.0f}", "real": f"{order}f8"})


class Numbers:
    """Reads a section from front to back."""

    def __init__(self, body: bytes, layout: MshFormat, *, all_integers: bool = False) -> None:
        self._body = body
        self._types = layout.binary_types
        self._position = 0
        if self._types is None:
            self._tokens = parse_numbers(body, np.int64 if all_integers else float)

    def take(self, kind: str, count: int) -> NDArray[Any]:
        """The next `count` numbers of the kind "int", "size" or "real"."""
        if self._types is None:
            values = self._tokens[self._position : self._position + count]
            self._position += count
        else:
            values = np.frombuffer(self._body, self._types[kind], count, self._position)
            self._position += values.nbytes
        if len(values) != count:
            raise cut_off("a section holds fewer numbers than it declares")
        return values.astype(float if kind == "real" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def counted_ints(self) -> list[int]:
        return self.take("int", self.one("size")).tolist()

    def tagged_reals(self, count: int, width: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """`count` records, each of an integer and `width` reals."""
        if self._types is None:
            table = self.take("real", count * (width + 1)).reshape(count, width + 1)
            return table[:, 0].astype(np.int64), table[:, 1:]
        record = np.dtype([("tag", self._types["int"]), ("values", self._types["real"], (width,))])
        table = np.frombuffer(self._body, record, count, self._position)
        self._position += table.nbytes
        return table["tag"].astype(np.int64), table["values"].astype(float)

    def at_end(self) -> bool:
        return self._position == len(self._tokens) if self._types is None else not self._body[self._position :].strip()

    def remaining_ints(self) -> NDArray[Any]:
        left = len(self._tokens) - self._position if self._types is None else (len(self._body) - self._position) // 4
        return self.take("int", left)
