"""The unit and the faces' names in a STEP file. Where its parts lie is left to OpenCASCADE."""

import re
from collections.abc import Iterator
from functools import partial
from math import inf, isclose

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import Source, tessellated
from capillary_fem.meshing.cad.step_text import STRING, Editor, Entities, StepFile, references, unquoted

_FACE = re.compile(rf"(?:ADVANCED_FACE|FACE_SURFACE)\s*\(\s*({STRING})?")
_SURFACE = re.compile(rf"(?:OPEN_SHELL|SHELL_BASED_SURFACE_MODEL)\s*\(\s*({STRING})")
_BODY = re.compile(
    r"(?:\(.*)?(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP|(?:SHELL|FACE)_BASED_SURFACE_MODEL)\s*\("
)
_HOLDS_FACES = re.compile(r"(?:ORIENTED_)?(?:OPEN|CLOSED)_SHELL|CONNECTED_FACE_SET|ORIENTED_FACE")
_TESSELLATED = re.compile(r"TESSELLATED_(?:SOLID|SHELL)|(?:COMPLEX_)?TRIANGULATED_(?:FACE|SURFACE_SET)")
_REPRESENTATION = re.compile(r"\w*SHAPE_REPRESENTATION(?:_WITH_\w+)?\s*\(")
_NUMBER = r"(?<![#\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PREFIXES = {
    "": 1e3, "MEGA": 1e9, "KILO": 1e6, "HECTO": 1e5, "DECA": 1e4, "DECI": 1e2, "CENTI": 10.0, "MILLI": 1.0,
    "MICRO": 1e-3, "NANO": 1e-6, "PICO": 1e-9,
}  # fmt: skip
_METRE = re.compile(r"SI_UNIT\s*\(\s*(?:\*\s*,\s*)?(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.")
_CONVERTED = re.compile(rf"CONVERSION_BASED_UNIT\s*\(\s*({STRING})\s*,\s*#(\d+)")
_DEEPEST_UNIT = 8
_NO_NAMES = ("", "none", "unnamed", "$")


def is_step(text: str) -> bool:
    return re.match(r"(?:\s++|/\*(?>.*?\*/))*+ISO-10303-21", text, re.S) is not None


def read_step(text: str) -> Source:
    original = StepFile.parse(text)
    if any(body.startswith("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT") for body in original.entities.values()):
        raise InputError("it is an assembly that keeps parts in other files. Export it as one file.")
    editor, names = Editor(original), _face_names(original.entities)
    tessellations = _leave_out_tessellations(editor)
    if tessellations and not names:
        raise tessellated()
    notes = []
    # The last attribute of a tessellated solid or shell is the exact one that it stands for.
    if alone := sum(not re.search(r"#\d+\s*\)\s*$", body) for body in tessellations):
        notes.append(f"The geometry has {alone} tessellated bodies beside its exact ones. They are left out.")
    units = _restate_units(editor)
    unit, millimetres = units[0] if units else (None, 1.0)
    if any(not isclose(size, millimetres, rel_tol=1e-5) for _, size in units):
        notes.append(f"The geometry's parts have different units. All are converted to the first, the {unit}.")
    distinct = tuple(dict.fromkeys(filter(None, names.values())))
    excerpt = partial(_excerpt, editor.file, names) if distinct else None
    return Source("step", editor.file.text(), unit, millimetres, distinct, excerpt, tuple(notes), bool(tessellations))


def _leave_out_tessellations(editor: Editor) -> list[str]:
    """Gmsh crashes on a face that has triangles and no surface. Returns the entities that were left out."""
    entities = dict(editor.file.entities)
    items = (item for body in entities.values() if _REPRESENTATION.match(body) for item in references(body))
    tessellations = {item: entities[item] for item in items if _TESSELLATED.match(entities[item])}
    for item in tessellations:
        editor.leave_out(item)
    return list(tessellations.values())


def _restate_units(editor: Editor) -> list[tuple[str, float]]:
    """The units of length in use. Converted ones are defined anew in millimetres: OpenCASCADE follows no chain."""
    entities = dict(editor.file.entities)
    used = (each for body in entities.values() if "GLOBAL_UNIT_ASSIGNED_CONTEXT" in body for each in references(body))
    units = {}
    for number in dict.fromkeys(used):
        if (unit := _length_unit(entities, number)) is not None:
            units[number] = unit
        elif "LENGTH_UNIT" in entities[number]:
            raise InputError(f"its unit of length, #{number}, is not understood. Export it in millimetres or metres.")
    for number in filter(lambda number: _CONVERTED.search(entities[number]), units):
        millimetre = editor.add("(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))")
        measure = editor.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({units[number][1]:.17E}),{millimetre})")
        exponents = editor.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)")
        editor.put(number, f"(CONVERSION_BASED_UNIT('',{measure}) LENGTH_UNIT() NAMED_UNIT({exponents}))")
    return list(units.values())


def _length_unit(entities: Entities, number: int, depth: int = 0) -> tuple[str, float] | None:
    """Its name, and its length in millimetres."""
    if metric := _METRE.search(entities[number]):
        prefix = metric[1] or ""
        return (f"{prefix.lower()}metre", _PREFIXES[prefix]) if prefix in _PREFIXES else None
    if depth < _DEEPEST_UNIT and (converted := _CONVERTED.search(entities[number])):
        measure = entities[int(converted[2])]
        factor, bases = re.search(_NUMBER, re.sub(STRING, "", measure)), references(measure)
        if factor and 0 < float(factor[0]) < inf and bases and (base := _length_unit(entities, bases[0], depth + 1)):
            return unquoted(converted[1]).lower(), float(factor[0]) * base[1]
    return None


def _face_names(entities: Entities) -> dict[int, str]:
    """A face without a name takes that of a named surface that holds it."""

    def name(string: str | None) -> str:
        return "" if unquoted(string).lower() in _NO_NAMES else unquoted(string)

    names = {number: name(face[1]) for number, body in entities.items() if (face := _FACE.match(body))}
    for number, body in entities.items():
        if (surface := _SURFACE.match(body)) and name(surface[1]):
            for face_number in _faces_in(entities, number):
                names[face_number] = names[face_number] or name(surface[1])
    return names


def _faces_in(entities: Entities, number: int, depth: int = 3) -> Iterator[int]:
    """Of a body or a shell."""
    for part in references(entities[number]):
        if _FACE.match(entities[part]):
            yield part
        elif depth and _HOLDS_FACES.match(entities[part]):
            yield from _faces_in(entities, part, depth - 1)


def _excerpt(file: StepFile, names: dict[int, str], kept: frozenset[str]) -> str:
    """The file with only the faces of those names, each where it was in the assembly."""
    editor = Editor(file)
    for number, body in file.entities.items():
        if _BODY.match(body):
            if faces := [face for face in _faces_in(file.entities, number) if names[face] in kept]:
                shells = ",".join(editor.add(f"OPEN_SHELL('',(#{face}))") for face in faces)
                editor.put(number, f"SHELL_BASED_SURFACE_MODEL('',({shells}))")
            else:
                editor.leave_out(number)
    return editor.file.text()
