"""The unit and the faces' names in a STEP file (ISO 10303-21)."""

import re

import numpy as np

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import Source, cut_off, palette

_STRING = r"'(?:[^']|'')*+'"
_ENTITY = re.compile(rf"#(\d+)\s*=\s*((?:[^;']++|{_STRING})*+);")
_FACE = re.compile(rf"(?:ADVANCED_FACE|FACE_SURFACE)\s*\(\s*({_STRING})?")
_SHELL = re.compile(rf"(?:OPEN_SHELL|SHELL_BASED_SURFACE_MODEL)\s*\(\s*({_STRING})")
_STYLE = re.compile(r"\w*STYLED_ITEM|MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL")
_NUMBER = r"[-+]?\d+\.\d*(?:[eE][-+]?\d+)?"
_PREFIXES = {"": 1e3, "KILO": 1e6, "DECI": 1e2, "CENTI": 10.0, "MILLI": 1.0, "MICRO": 1e-3, "NANO": 1e-6}
_NO_NAMES = ("", "none", "unnamed", "$")

Entities = dict[int, str]


def read_step(text: str) -> Source:
    text = re.sub(rf"({_STRING})|/\*.*?\*/", lambda match: match[1] or "", text.replace("\n", ""))
    if not re.search(r"END-ISO-10303-21\s*;", text) or not (data := re.search(r"ENDSEC\s*;\s*DATA[^;]*;", text)):
        raise cut_off("it has no DATA, or no END-ISO-10303-21 at its end")
    entities = {int(number): body for number, body in _ENTITY.findall(text, data.end())}
    if missing := {each for body in entities.values() for each in _references(body)} - entities.keys():
        raise cut_off(f"it refers to #{min(missing)}, which it does not hold")
    if any(body.startswith("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT") for body in entities.values()):
        raise InputError("it is an assembly that keeps parts in other files. Export it as one file.")

    contexts = [number for number, body in entities.items() if "GLOBAL_UNIT_ASSIGNED_CONTEXT" in body]
    used = (each for context in contexts for each in _references(entities[context]))
    units = [_unit(entities, each) for each in used if "LENGTH_UNIT" in entities[each]]
    unit, millimetres = units[0] if units else (None, 1.0)
    notes = []
    if any(not np.isclose(size, millimetres) for _, size in units):
        notes.append(f"The geometry's parts have different units. All are converted to the first, the {unit}.")

    names = _face_names(entities)
    if any(names.values()) and _has_moved_parts(entities):
        notes.append("The faces' names are not used, as the file is an assembly of moved parts. Export one body.")
        names = {}
    colours = palette(list(names.values())) if any(names.values()) and contexts else {}
    if colours:
        entities = _painted(entities, {face: colours[name] for face, name in names.items()}, contexts[0])
    lines = "".join(f"#{number}={body};\n" for number, body in entities.items())
    text = f"{text[: data.end()]}\n{lines}ENDSEC;\nEND-ISO-10303-21;\n"
    return Source("step", text, unit, millimetres, {colour: name for name, colour in colours.items()}, tuple(notes))


def _references(body: str) -> list[int]:
    return [int(number) for number in re.findall(r"#(\d+)", re.sub(_STRING, "", body) if "'" in body else body)]


def _unit(entities: Entities, number: int, depth: int = 0) -> tuple[str, float]:
    """Its name, and its length in millimetres."""
    body = entities[number]
    if (metric := re.search(r"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)", body)) and (metric[1] or "") in _PREFIXES:
        return f"{(metric[1] or '').lower()}metre", _PREFIXES[metric[1] or ""]
    if depth < 4 and (other := re.search(rf"CONVERSION_BASED_UNIT\s*\(\s*({_STRING})\s*,\s*#(\d+)", body)):
        measure = entities[int(other[2])]
        if (factor := re.search(_NUMBER, measure)) and float(factor[0]) > 0 and (base := _references(measure)):
            return _text(other[1]).lower(), float(factor[0]) * _unit(entities, base[0], depth + 1)[1]
    raise InputError(f"its unit of length, #{number}, is not understood. Export it in millimetres or metres.")


def _text(string: str | None) -> str:
    """A quoted string, with its escapes for letters outside ASCII."""
    text = (string or "''")[1:-1].replace("''", "'")
    text = re.sub(
        r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", lambda match: bytes.fromhex(match[1]).decode("utf-16-be", "replace"), text
    )
    return re.sub(r"\\X\\([0-9A-F]{2})", lambda match: chr(int(match[1], 16)), text).strip()


def _face_names(entities: Entities) -> dict[int, str]:
    """A face without a name takes that of a named surface that holds it."""

    def name(string: str | None) -> str:
        return "" if _text(string).lower() in _NO_NAMES else _text(string)

    names = {number: name(face[1]) for number, body in entities.items() if (face := _FACE.match(body))}
    for body in entities.values():
        if (shell := _SHELL.match(body)) and name(shell[1]):
            for part in _references(body):
                for face_number in [part] if part in names else _references(entities[part]):
                    if names.get(face_number) == "":
                        names[face_number] = name(shell[1])
    return names


def _has_moved_parts(entities: Entities) -> bool:
    """Gmsh loses or mixes up the colours of those."""

    def placement(number: int) -> list[float]:
        return [float(value) for part in _references(entities[number]) for value in re.findall(_NUMBER, entities[part])]

    moves = (_references(body) for body in entities.values() if body.startswith("ITEM_DEFINED_TRANSFORMATION"))
    return any(len({tuple(placement(number)) for number in move}) > 1 for move in moves)


def _painted(entities: Entities, colours: dict[int, tuple[int, int, int]], context: int) -> Entities:
    """With these colours of faces, and no others."""
    last = max(entities)
    painted = {number: body for number, body in entities.items() if not _STYLE.match(body)}

    def add(body: str) -> str:
        nonlocal last
        last += 1
        painted[last] = body
        return f"#{last}"

    items = []
    for face, colour in colours.items():
        style = add(f"COLOUR_RGB('',{','.join(f'{part / 255:.9f}' for part in colour)})")
        for wrapper in (
            "FILL_AREA_STYLE_COLOUR('',{})",
            "FILL_AREA_STYLE('',({}))",
            "SURFACE_STYLE_FILL_AREA({})",
            "SURFACE_SIDE_STYLE('',({}))",
            "SURFACE_STYLE_USAGE(.BOTH.,{})",
            "PRESENTATION_STYLE_ASSIGNMENT(({}))",
        ):
            style = add(wrapper.format(style))
        items.append(add(f"STYLED_ITEM('',({style}),#{face})"))
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({','.join(items)}),#{context})")
    return painted
