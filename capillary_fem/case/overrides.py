"""Changing single values of a case by their dotted keys, as `--set time.step=0.01` does."""

import re
import tomllib
from typing import Any

from capillary_fem.case.wording import dotted, quoted
from capillary_fem.errors import InputError

_PART = r'"[^"]*"|[^.\[\]"=]+'
_KEY = re.compile(rf"(?:{_PART})(?:\.(?:{_PART})|\[[0-9]+\])*")


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else taken as bare text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {quoted(text)}: write KEY=VALUE, as in time.step=0.01.")
    if re.fullmatch(r"[+-]?(\.[0-9]+|[0-9]+\.)([eE][+-]?[0-9]+)?", value):  # numbers to all but TOML
        return key, float(value)
    try:
        document = tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        return key, value
    return key, document["value"] if len(document) == 1 else value


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a value in nested dictionaries and lists, making tables as needed."""
    if not _KEY.fullmatch(key):
        raise InputError(f"{quoted(key)} is no key; write it with dots, as in time.step.")
    path = [part.strip().strip('"') for part in re.findall(_PART, key)]
    node: Any = data
    for depth, part in enumerate(path):
        slot = _slot(node, part, key, dotted(path[:depth]))
        if depth == len(path) - 1:
            node[slot] = value
            return
        if isinstance(node, dict) and node.get(slot) is None:
            node[slot] = {}
        elif path[: depth + 1] == ["wall", "angle"] and not isinstance(node[slot], dict):
            node[slot] = {"default": node[slot]}  # the other patches keep the angle that they had
        elif isinstance(node[slot], tuple):
            node[slot] = list(node[slot])
        node = node[slot]


def _slot(node: Any, part: str, key: str, parent: str) -> str | int:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{key}: cannot be set, because {parent} is a single value and no table.")
    if not re.fullmatch("[0-9]{1,9}", part) or int(part) >= len(node):
        raise InputError(f"{key}: cannot be set, because {parent} is a list of {len(node)}, numbered from 0.")
    return int(part)
