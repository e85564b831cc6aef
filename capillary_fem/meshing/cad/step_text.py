"""The syntax of a STEP file (ISO 10303-21): numbered entities, which refer to each other, and strings."""

import re
from dataclasses import dataclass

from capillary_fem.meshing.cad.source import cut_off

STRING = r"'(?:[^']|'')*+'"
_ENTITY = re.compile(rf"#(\d+)\s*=\s*((?:[^;']++|{STRING})*+);")
_ESCAPE = re.compile(
    r"\\(?:\\|S\\(?P<upper>.)|P(?P<page>[A-I])\\|X\\(?P<byte>[0-9A-F]{2})"
    r"|X(?P<width>[24])\\(?P<wide>(?:[0-9A-F]{4})+)\\X0\\)",
    re.I,
)

Entities = dict[int, str]


@dataclass(frozen=True)
class StepFile:
    header: str
    entities: Entities

    @classmethod
    def parse(cls, text: str) -> "StepFile":
        text = re.sub(rf"({STRING})|/\*.*?\*/", lambda match: match[1] or "", text.replace("\n", "")).lstrip()
        if not re.search(r"END-ISO-10303-21\s*;", text) or not (data := re.search(r"ENDSEC\s*;\s*DATA[^;]*;", text)):
            raise cut_off("it has no DATA, or no END-ISO-10303-21 at its end")
        entities = {int(number): body for number, body in _ENTITY.findall(text, data.end())}
        if missing := {each for body in entities.values() for each in references(body)} - entities.keys():
            raise cut_off(f"it refers to #{min(missing)}, which it does not hold")
        return cls(text[: data.end()], entities)

    def text(self) -> str:
        lines = "".join(f"#{number}={body};\n" for number, body in self.entities.items())
        return f"{self.header}\n{lines}ENDSEC;\nEND-ISO-10303-21;\n"


class Editor:
    """Changes a copy of a file."""

    def __init__(self, file: StepFile) -> None:
        self.file = StepFile(file.header, dict(file.entities))
        self._last = max(file.entities, default=0)

    def add(self, body: str) -> str:
        """Returns the reference to the new entity."""
        self._last += 1
        self.file.entities[self._last] = body
        return f"#{self._last}"

    def put(self, number: int, body: str) -> None:
        self.file.entities[number] = body

    def leave_out(self, number: int) -> None:
        """A point takes the place of the shape, so that all references stay valid."""
        point = self.add("CARTESIAN_POINT('',(0.,0.,0.))")
        self.put(number, f"GEOMETRIC_SET('',({point}))")


def references(body: str) -> list[int]:
    return [int(number) for number in re.findall(r"#(\d+)", re.sub(STRING, "", body) if "'" in body else body)]


def unquoted(string: str | None) -> str:
    """A quoted string, with its escapes for the backslash and for letters outside ASCII."""
    page = 1  # the part of ISO 8859 that \S\ means

    def letters(escape: re.Match[str]) -> str:
        nonlocal page
        if escape["page"]:
            page = "ABCDEFGHI".index(escape["page"].upper()) + 1
            return ""
        if escape["upper"]:
            return bytes([ord(escape["upper"]) % 128 + 128]).decode(f"iso8859-{page}", "replace")
        if escape["wide"]:
            return bytes.fromhex(escape["wide"]).decode(f"utf-{8 * int(escape['width'])}-be", "replace")
        return chr(int(escape["byte"], 16)) if escape["byte"] else "\\"

    return _ESCAPE.sub(letters, (string or "''")[1:-1].replace("''", "'")).strip()
