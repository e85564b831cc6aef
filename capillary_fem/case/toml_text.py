"""From a file's bytes to TOML data, naming the usual accidents of editors and keyboards."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from capillary_fem.case.wording import DECIMAL_COMMA, SMART_QUOTES, describe_character
from capillary_fem.errors import InputError

_LARGEST_FILE = 64 * 2**20
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^\\]|\\[\s\S])*?"{3,5}|' r"'''[\s\S]*?'{3,5}|" r'"(?:[^"\\\n]|\\.)*"|' r"'[^'\n]*'|#.*"
)
# Spaces that TOML does not know, some without width. U+DCA0 is the no-break space of the Windows code pages.
_ODD_SPACE = "[\xa0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff\udca0]"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # as the error handler "surrogateescape" keeps such bytes


def read_toml(path: Path) -> dict[str, Any]:
    text = _decode(_read_bytes(path), path)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(f"{_STRING_OR_COMMENT.pattern}|({_ODD_SPACE})", _tidied, text)
    if byte := _NOT_UTF8.search(text):
        line = text.count("\n", 0, byte.start()) + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{ord(byte[0]) - 0xDC00:02X} is not UTF-8. The file seems to be in a "
            "legacy code page such as Windows-1252; save it again with the encoding UTF-8."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply, or a number has too many digits.") from None


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such case file. `capillary-fem new` writes a starter.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the case file: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE or content.startswith(b"$MeshFormat"):
        raise InputError(f"{path} is no case file. If it is a mesh, name it in a case file, as domain.mesh.")
    if content.startswith((b"ISO-10303-21", b"solid", b"DBRep_")) and path.suffix.lower() != ".toml":
        raise InputError(f"{path} is no case file. If it is a CAD file, name it in a case file, as domain.geometry.")
    return content


def _decode(content: bytes, path: Path) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    # TOML begins with an ASCII character, so UTF-16 without a mark shows as one zero byte in the first two.
    if encoding == "utf-8" and len(content) >= 2 and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding, "surrogateescape" if encoding == "utf-8" and b"\0" not in content else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path} is no text file, or is damaged. Save the case as plain text in UTF-8.") from None


def _tidied(match: re.Match[str]) -> str:
    """What a comment says does not matter, so its code page need not be guessed. Text in quotes is left alone."""
    if match[1]:
        return " "
    return _NOT_UTF8.sub("?", match[0]) if match[0].startswith("#") else match[0]


def _explain(message: str, text: str, path: Path) -> str:
    lines = text.rstrip().split("\n")
    position = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip(" \t")[:200]
    problem = _likely_cause(line) or f"this is not valid TOML: {message[: position.start()] if position else message}"
    key = _key_of(lines[:number])
    printable = "".join(character if character.isprintable() else " " for character in line)
    return f"{path}, line {number}: {key + ': ' if key else ''}{problem}.\n    {printable}"


def _key_of(lines: list[str]) -> str | None:
    """The dotted key that the last of the lines assigns to."""
    assignment = re.match(r"\s*([\w.-]+)\s*=", lines[-1])
    if assignment is None:
        return None
    headers = (re.match(r"\s*\[+\s*([A-Za-z][\w.-]*)\s*\]", line) for line in reversed(lines))
    header = next(filter(None, headers), None)
    return f"{header[1]}.{assignment[1]}" if header else assignment[1]


def _likely_cause(line: str) -> str | None:
    code = _STRING_OR_COMMENT.sub("", line)
    if odd := [character for character in code if not character.isascii()]:
        character = next((character for character in odd if character in SMART_QUOTES), odd[0])
        if character.isalpha():
            return "names and text with letters outside ASCII need plain quotes around them"
        return describe_character(character)
    if re.search(r"=\s*[+-]?\d+,\d", code):
        return DECIMAL_COMMA
    if re.search(r'"[^"]*\\', line):
        return "a backslash has a special meaning between double quotes (write paths with /, or in 'single quotes')"
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no)\s*$", code):
        return "write true or false, in lower case"
    if re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", code):
        return "a number needs digits on both sides of its point, as in 0.5 and 1.0"
    if code == line.partition("#")[0] and re.search(r"=\s*(?!true|false)([A-Za-z(]|[^\[{]*[*/^(a-df-z])", code):
        return "text and expressions need quotes around them"
    return None
