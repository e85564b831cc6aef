"""The unit and the faces' names in an IGES file. Its lines have 80 columns, and the 73rd names the section."""

import re
from dataclasses import replace

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import Source, cut_off, palette

_UNITS = {
    1: ("inch", 25.4), 2: ("millimetre", 1.0), 4: ("foot", 304.8), 5: ("mile", 1609344.0), 6: ("metre", 1e3),
    7: ("kilometre", 1e6), 8: ("mil", 0.0254), 9: ("micrometre", 1e-3), 10: ("centimetre", 10.0),
    11: ("microinch", 2.54e-5),
}  # fmt: skip
_UNIT_NAMES = {"IN": 1, "INCH": 1, "MM": 2, "FT": 4, "MI": 5, "M": 6, "KM": 7, "MIL": 8, "UM": 9, "CM": 10, "UIN": 11}
_UNIT_SETTING = rf",\s*\d+\s*,\s*\dH(?:{'|'.join(_UNIT_NAMES)})\s*,"
_FACES = (143, 144, 510)  # the bounded surface, the trimmed surface, and the face of a solid
_NAME, _COLOUR = (406, 15), 314


def read_iges(text: str) -> Source:
    sections: dict[str, list[str]] = {letter: [] for letter in "SGDPT"}
    for line in text.splitlines():
        sections.get(line[72:73], []).append(line[:72])
    stated = re.findall(r"([DP])\s*(\d+)", "".join(sections["T"]))
    if len(stated) != 2 or any(len(sections[letter]) != int(count) for letter, count in stated):
        raise cut_off("its last line is missing, or counts other lines than it has")
    try:
        unit, millimetres = _unit(_parameters("".join(sections["G"])))
        names = _face_names(sections["D"], sections["P"])
    except (ValueError, IndexError) as error:
        raise error if isinstance(error, InputError) else cut_off(str(error)) from None
    colours = palette(list(names.values())) if any(names.values()) else {}
    pointers = {name: _add_colour(sections["D"], sections["P"], colour) for name, colour in colours.items()}
    for row, name in names.items() if colours else ():
        line = sections["D"][row + 1]
        sections["D"][row + 1] = f"{line[:16]}{-pointers[name]:8}{line[24:]}"
    source = Source("iges", _text(sections), unit, millimetres, {colour: name for name, colour in colours.items()})
    settings, found = re.subn(_UNIT_SETTING, ",2,2HMM,", "".join(sections["G"]), flags=re.I)
    if millimetres == 1 or found != 1:
        return source
    sections["G"] = [settings[start : start + 72] for start in range(0, len(settings), 72)]
    return replace(source, unconverted=replace(source, text=_text(sections), millimetres=1.0))


def _text(sections: dict[str, list[str]]) -> str:
    sections = sections | {"T": ["".join(f"{letter}{len(sections[letter]):7}" for letter in "SGDP")]}
    lines = (f"{line:72}{letter}{k:07}\n" for letter, part in sections.items() for k, line in enumerate(part, start=1))
    return "".join(lines)


def _parameters(text: str) -> list[str]:
    """Between commas, up to a semicolon. A string is its length, an H and its letters."""
    values, position = [], 0
    token = re.compile(r"\s*(\d+)H|([^,;]*)")
    while position < len(text) and (match := token.match(text, position)):
        position = match.end() + int(match[1] or 0)
        values.append(text[match.end() : position] if match[1] else match[2].strip())
        position += len(text[position:]) - len(text[position:].lstrip())
        if text[position : position + 1] != ",":
            break
        position += 1
    return values


def _unit(settings: list[str]) -> tuple[str, float]:
    flag = int(settings[13] or 1)
    flag = _UNIT_NAMES.get(settings[14].upper(), 0) if flag == 3 else flag
    if flag not in _UNITS:
        raise InputError(f"its unit of length, {settings[14]!r}, is not understood. Export it in millimetres.")
    return _UNITS[flag]


def _face_names(directory: list[str], data: list[str]) -> dict[int, str]:
    """By the first of the face's two rows in the directory. A name property comes before the row's short label."""

    def parameters(row: int) -> list[str]:
        first, count = int(directory[row][8:16]) - 1, int(directory[row + 1][24:32])
        return _parameters("".join(line[:64] for line in data[first : first + count]))

    rows = range(0, len(directory), 2)
    kinds = {row: (int(directory[row][:8]), int(directory[row + 1][32:40].strip() or 0)) for row in rows}
    properties = {str(row + 1): parameters(row)[2] for row in rows if kinds[row] == _NAME}
    return {
        row: properties.get(parameters(row)[-1], directory[row + 1][56:64]).strip()
        for row in rows
        if kinds[row][0] in _FACES
    }


def _add_colour(directory: list[str], data: list[str], colour: tuple[int, int, int]) -> int:
    pointer = len(directory) + 1
    data.append(f"{_COLOUR},{','.join(f'{part / 2.55:.6f}' for part in colour)};".ljust(65) + f"{pointer:07}")
    directory.append(f"{_COLOUR:8}{len(data):8}{f'{0:8}' * 6}00000200")
    directory.append(f"{_COLOUR:8}{0:8}{0:8}{1:8}{0:8}")
    return pointer
