"""Pieces of text that the messages about case files share."""

import difflib
import json
import unicodedata
from collections.abc import Iterable, Sequence

DECIMAL_COMMA = "a number seems to have a decimal comma (write a point, as in 0.5)"
SMART_QUOTES = "“”„‟‘’‚‛«»″′"

_REPLACEMENTS = {
    "−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "²": "^2", "³": "^3", "π": "pi",
    "√": "sqrt(...)", "|": "abs(...)", "[": "(", "]": ")", "{": "(", "}": ")", ";": "a comma", "\xa0": "a plain space",
}  # fmt: skip


def quoted(text: str) -> str:
    """A user's text on one line, cut to a length that a message can hold."""
    return json.dumps(text if len(text) <= 60 else text[:57] + "...", ensure_ascii=False)


def shown(value: object) -> str:
    """A value much as the case file spells it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    text = json.dumps(value, default=str, ensure_ascii=False).replace("NaN", "nan").replace("Infinity", "inf")
    return text if len(text) <= 60 else text[:57] + "..."


def dotted(path: Sequence[str | int]) -> str:
    """The key as messages and `--set` spell it, such as initial.set.union[0].ball."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(word[:60].lower().replace("-", "_"), list(choices), 1, cutoff)
    return matches[0] if matches else None


def doubtful_comma_warning(key: str, comma: str) -> str:
    return (
        f"{key}: {comma} is read as two arguments. If that is a decimal comma, write "
        f"{comma.replace(',', '.')}; if not, put a space after the comma."
    )


def describe_character(character: str) -> str:
    """Why a character cannot stand where it does, and what to type instead."""
    if character in SMART_QUOTES:
        return f'{character} is a smart quote, as word processors make them (write a plain ")'
    if character == "°":
        return "° cannot be used (angles are in degrees already)"
    if character in "<>=":
        return f"'{character}' cannot be used (there are no comparisons: for the set x < 1 write x - 1)"
    name = "" if character.isascii() else f" ({unicodedata.name(character, 'no name').lower()})"
    advice = f" (write {_REPLACEMENTS[character]})" if character in _REPLACEMENTS else ""
    return f"{character!r}{name} cannot be used{advice}"
