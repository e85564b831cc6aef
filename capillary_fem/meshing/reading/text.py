"""Names and numbers from a file's bytes, however an editor or another system has saved them."""

import codecs
import re
import warnings

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError

_WIDE_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),  # first, since its mark starts with that of UTF-16
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def plain(content: bytes) -> bytes:
    """Text without a byte-order mark, with ASCII as single bytes, and with line feeds. Binary data stay as they are."""
    for encoding, marks in _WIDE_ENCODINGS.items():
        if content.startswith(marks):
            content = content.decode(encoding, errors="replace").encode()
    if b"\n" not in content and b"\0" not in content:
        content = content.replace(b"\r", b"\n")
    return content.removeprefix(codecs.BOM_UTF8)


def decode(text: bytes) -> str:
    """Mesh formats name no encoding. A line that is not UTF-8 mostly comes from Windows."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        lines = text.splitlines(keepends=True)
        return "".join(map(decode, lines)) if len(lines) > 1 else text.decode("cp1252", errors="replace")


def decode_padded(characters: Ints) -> str:
    """A name that is stored as a fixed number of bytes."""
    return decode(np.asarray(characters).tobytes().partition(b"\0")[0]).strip()


def parse_numbers(text: str | bytes, dtype: type) -> Floats:
    """Numbers between white space. Where NumPy 2.3 raises an error, older ones warn and return a part."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text.strip(), dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            pass
    text = text if isinstance(text, str) else decode(text)
    words = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text).split()  # Fortran writes 2.D0
    try:
        return np.array(words, dtype=dtype)
    except ValueError as error:
        wanted = "a number" if dtype is float else "an integer"
        raise InputError(f"it has {str(error).partition(': ')[2][:40]} where {wanted} belongs.") from error
