"""The unit and the faces' names in an IGES file. Its lines have 80 columns, and the 73rd names the section."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import Source, cut_off
from capillary_fem.meshing.reading.text import decode, parse_numbers

# By the file's flag: the name in the file, ours, and the length in millimetres.
_UNITS = {
    1: ("INCH", "inch", 25.4), 2: ("MM", "millimetre", 1.0), 4: ("FT", "foot", 304.8), 5: ("MI", "mile", 1609344.0),
    6: ("M", "metre", 1e3), 7: ("KM", "kilometre", 1e6), 8: ("MIL", "mil", 0.0254), 9: ("UM", "micrometre", 1e-3),
    10: ("CM", "centimetre", 10.0), 11: ("UIN", "microinch", 2.54e-5),
}  # fmt: skip
_FLAGS = {"IN": 1} | {name: flag for flag, (name, _, _) in _UNITS.items()}
_FLAG, _BY_NAME, _MILLIMETRE = 13, 3, 2  # the flag's place among the settings, and two of its values
_BOUNDED, _TRIMMED, _FACE, _SHELL, _SOLID = 143, 144, 510, 514, 186
_NAME, _GROUP = (406, 15), (402, 7)  # type and form
_UNMOVED = "The file moves a solid by a matrix, which OpenCASCADE ignores. Check its place, or export it as STEP."

Sections = dict[str, list[str]]


def is_iges(text: str) -> bool:
    """The second form is that of a line with letters of several bytes."""
    return re.search(r"^(?:.{72}[SG][ 0]*|.{18,71}[SG][ 0]{6})1\s*$", text[:4096], re.M) is not None


def read_iges(text: str) -> Source:
    # Columns and the lengths of strings count bytes, unless an editor has changed the encoding.
    counts_bytes = not all(line.isascii() or re.match(r".{72}[SGDPT][ \d]{7}", line) for line in text.split("\n"))
    sections: Sections = {letter: [] for letter in "SGDPT"}
    for line in (text.encode().decode("latin-1") if counts_bytes else text).split("\n"):
        sections.get(line[72:73], []).append(line[:72])
    stated = re.findall(r"([DP])\s*(\d+)", "".join(sections["T"]))
    if len(stated) != 2 or any(len(sections[letter]) != int(count) for letter, count in stated):
        raise cut_off("its last line is missing, or counts other lines than it has")
    try:
        flag, names = _unit_flag(_parameters("".join(sections["G"]))), _face_names(sections)
        links = _links(sections) if any(names.values()) else {}
        notes = (_UNMOVED,) if _has_moved_solid(sections) else ()
    except (ValueError, IndexError) as error:
        raise error if isinstance(error, InputError) else cut_off(str(error)) from None
    if counts_bytes:
        names = {row: decode(name.encode("latin-1")) for row, name in names.items()}
    distinct = tuple(dict.fromkeys(filter(None, names.values())))

    def version(label: int) -> Source:
        labelled = _with_unit(sections, label)
        excerpt = partial(_excerpt, labelled, names, links) if distinct else None
        return Source("iges", _text(labelled), _UNITS[flag][1], _UNITS[label][2], distinct, excerpt, notes)

    return replace(version(flag), unconverted=None if flag == _MILLIMETRE else version(_MILLIMETRE))


def _text(sections: Sections) -> str:
    sections = sections | {"T": ["".join(f"{letter}{len(sections[letter]):7}" for letter in "SGDP")]}
    lines = (f"{line:72}{letter}{k:07}\n" for letter, part in sections.items() for k, line in enumerate(part, start=1))
    return "".join(lines)


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """Each value between commas, up to a semicolon, and where it ends. A string is its length, an H and its letters."""
    position, token = 0, re.compile(r"\s*(\d+)H|([^,;]*)")
    while position < len(text) and (match := token.match(text, position)):
        position = match.end() + int(match[1] or 0)
        value = text[match.end() : position] if match[1] else match[2].strip()
        while text[position : position + 1] == " ":
            position += 1
        yield value, position
        if text[position : position + 1] != ",":
            break
        position += 1


def _parameters(text: str) -> list[str]:
    return [value for value, _ in _tokens(text)]


def _unit_flag(settings: list[str]) -> int:
    flag, name = int(settings[_FLAG] or 0), settings[_FLAG + 1].strip()
    if flag in (0, _BY_NAME):
        flag = _FLAGS.get(name.upper(), 0) if name or flag else _FLAGS["INCH"]  # the format's default
    if flag not in _UNITS:
        raise InputError(f"its unit of length, {name!r}, is not understood. Export it in millimetres.")
    return flag


def _with_unit(sections: Sections, flag: int) -> Sections:
    """With a flag and a name that agree, so that OpenCASCADE cannot read another unit from them."""
    settings, name = "".join(sections["G"]), _UNITS[flag][0]
    ends = [end for _, end in _tokens(settings)]
    settings = f"{settings[: ends[_FLAG - 1]]},{flag},{len(name)}H{name}{settings[ends[_FLAG + 1] :]}".rstrip()
    return sections | {"G": [settings[start : start + 72] for start in range(0, len(settings), 72)]}


def _kinds(sections: Sections) -> dict[int, tuple[int, int]]:
    """The type and form of each entity, by the first of its two rows in the directory."""
    rows = sections["D"]
    return {row: (int(rows[row][:8]), int(rows[row + 1][32:40].strip() or 0)) for row in range(0, len(rows), 2)}


def _data(sections: Sections, row: int) -> list[str]:
    first, count = int(sections["D"][row][8:16]) - 1, int(sections["D"][row + 1][24:32])
    return [line[:64] for line in sections["P"][first : first + count]]


def _face_names(sections: Sections) -> dict[int, str]:
    """By row. A name property comes before the row's short label."""

    def parameters(row: int) -> list[str]:
        return _parameters("".join(_data(sections, row)))

    kinds = _kinds(sections)
    properties = {str(row + 1): parameters(row)[2] for row, kind in kinds.items() if kind == _NAME}
    return {
        row: properties.get(parameters(row)[-1], sections["D"][row + 1][56:64]).strip(" ")
        for row, (kind, _) in kinds.items()
        if kind in (_BOUNDED, _TRIMMED, _FACE)
    }


def _has_moved_solid(sections: Sections) -> bool:
    solids = (row for row, (kind, _) in _kinds(sections).items() if kind in (_SOLID, _SHELL))
    pointers = filter(None, (int(sections["D"][row][48:56].strip() or 0) for row in solids))
    matrices = (_parameters("".join(_data(sections, pointer - 1)))[1:13] for pointer in pointers)
    return any(
        not np.allclose(parse_numbers(" ".join(value or "0" for value in matrix), float), np.eye(3, 4).ravel())
        for matrix in matrices
    )


def _links(sections: Sections) -> dict[int, list[str]]:
    """By row, the pointers of each solid to its shells, of a shell to its faces, and of a face to its geometry."""
    links = {}
    for row, (kind, _) in _kinds(sections).items():
        if kind in (_BOUNDED, _TRIMMED, _FACE, _SHELL, _SOLID):
            values = [value or "0" for value in _parameters("".join(_data(sections, row)))]
            if kind == _SOLID:
                pointers = [values[1], *values[4::2][: int(values[3])]]
            elif kind == _SHELL:
                pointers = values[2::2][: int(values[1])]
            elif kind == _BOUNDED:
                pointers = [values[2], *values[4:][: int(values[3])]]
            else:
                pointers = [values[1], *values[4:][: int(values[2]) if kind == _FACE else 1 + int(values[3])]]
            links[row] = [pointer for pointer in pointers if int(pointer)]
    return links


def _excerpt(sections: Sections, names: dict[int, str], links: dict[int, list[str]], kept: frozenset[str]) -> str:
    """The file with only the faces of those names, each where it was in the assembly.

    Solids and shells become groups, and the other faces empty groups. Those hold their geometry as properties, since
    what nothing points to is read as a shape of its own.
    """
    directory, data = list(sections["D"]), list[str]()
    for row in range(0, len(directory), 2):
        first, second, lines = directory[row], directory[row + 1], _data(sections, row)
        if row in links and names.get(row) not in kept:
            members, properties = ([], links[row]) if row in names else (links[row], [])
            values = [_GROUP[0], len(members), *members, 0, len(properties), *properties]
            lines = [*(f"{value}," for value in values[:-1]), f"{values[-1]};"]
            first, second = f"{_GROUP[0]:8}{first[8:]}", f"{_GROUP[0]:8}{second[8:32]}{_GROUP[1]:8}{second[40:]}"
            first = f"{first[:48]}{0:8}{first[56:]}"  # OpenCASCADE applies a group's matrix, but not a solid's
        directory[row] = f"{first[:8]}{len(data) + 1:8}{first[16:]}"
        directory[row + 1] = f"{second[:24]}{len(lines):8}{second[32:]}"
        data += [f"{line:65}{row + 1:07}" for line in lines]
    return _text(sections | {"D": directory, "P": data})
