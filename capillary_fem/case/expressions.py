"""Formulas in x, y, z and t. They are parsed into a list of NumPy operations, and never executed as Python."""

import difflib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from capillary_fem.arrays import Floats
from capillary_fem.case.wording import DECIMAL_COMMA, describe_character, quoted
from capillary_fem.errors import InputError

COORDINATES = ("x", "y", "z")
VARIABLES = (*COORDINATES, "t")
NORMAL = ("nx", "ny", "nz")  # the variables of [surface]; elsewhere parameters may have these names

_OF_ONE: dict[str, Callable[..., Floats]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
}  # fmt: skip
_OF_TWO: dict[str, Callable[..., Floats]] = {"atan2": np.arctan2}
_OF_MANY: dict[str, Callable[..., Floats]] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
_FUNCTIONS = _OF_ONE | _OF_TWO | _OF_MANY
_OPERATIONS: dict[str, Callable[..., Floats]] = _FUNCTIONS | {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative,
}  # fmt: skip
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}
_OTHER_SPELLINGS = {
    "ln": "log", "e": "exp(1)", "r": "hypot(x, y)", "pow": "a^b", "fabs": "abs", "minimum": "min", "maximum": "max",
    "n_x": "nx", "n_y": "ny", "n_z": "nz", "n": "nx, ny or nz", "theta": "atan2(ny, nx)",
    "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
}  # fmt: skip

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<call>[A-Za-z_][A-Za-z_0-9.]*)\s*\("
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9.]*)"
    r"|(?P<symbol>\*\*|\S)"
)
# Points evaluated at once: bounds the memory that a deeply nested formula holds.
_CHUNK = 8192

# A constant, a variable's name, or an operation's name with its number of arguments.
_Instruction = float | str | tuple[str, int]


class Expression:
    """A number or a formula, called as `expression(points, t)`.

    Where it is undefined the values are NaN or infinite; callers check, as only they know the key and the place.
    """

    def __init__(self, source: str | float) -> None:
        self.source = source
        parser = _Parser(self.text)
        self._program = parser.parse()
        self.variables = frozenset(item for item in self._program if isinstance(item, str))
        # A comma such as that of max(x, 0,5), which is legal but may be a decimal comma.
        self.doubtful_comma = parser.doubtful_comma

    @property
    def text(self) -> str:
        return str(self.source)

    @property
    def constant(self) -> float | None:
        """The value, if there are no variables."""
        return None if self.variables else float(self(np.zeros((1, 0)))[0])

    def __call__(self, points: Floats, t: float = 0.0) -> Floats:
        points = np.asarray(points, dtype=float)
        if missing := self.variables.intersection(COORDINATES[points.shape[1] :]):
            raise InputError(f"{quoted(self.text)} uses {min(missing)}, but the container is {points.shape[1]}D.")
        values = np.empty(len(points))
        with np.errstate(all="ignore"):
            for start in range(0, len(points), _CHUNK):
                chunk = slice(start, start + _CHUNK)
                values[chunk] = self._evaluate(dict(zip(COORDINATES, points[chunk].T, strict=False), t=float(t)))
        return values

    def of_normals(self, normals: Floats) -> Floats:
        with np.errstate(all="ignore"):
            chunks = np.array_split(normals, 1 + len(normals) // _CHUNK)
            return np.concatenate([0 * n[:, 0] + self._evaluate(dict(zip(NORMAL, n.T, strict=False))) for n in chunks])

    def _evaluate(self, variables: dict[str, Floats | float]) -> Floats | float:
        stack: list[Floats | float] = []
        for item in self._program:
            if isinstance(item, tuple):
                name, count = item
                operation = _OPERATIONS[name]
                stack[-count:] = [operation(stack[-1]) if count == 1 else reduce(operation, stack[-count:])]
            else:
                stack.append(variables[item] if isinstance(item, str) else item)
        return stack[0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self._program == other._program

    def __hash__(self) -> int:
        return hash(self._program)

    def __repr__(self) -> str:
        return f"Expression({self.source!r})"


def names_in(text: str) -> set[str]:
    """The names that stand for values, whether they are known or not."""
    return {match["name"] for match in _TOKEN.finditer(text) if match["name"]} - {"pi"}


def meaning_of(name: str) -> str | None:
    """What a name means in every expression, in words."""
    if name in _FUNCTIONS:
        return "a function"
    return "a variable" if name in VARIABLES else "a constant" if name == "pi" else None


def with_values(text: str, parameters: Mapping[str, float]) -> str:
    """The formula with numbers in place of the parameters' names. Its errors are those of the text as written."""
    _Parser(text, parameters).parse()
    return _TOKEN.sub(lambda match: f"({parameters[match[0]]!r})" if match["name"] in parameters else match[0], text)


@dataclass
class _Bracket:
    function: str | None
    position: int
    commas: list[int] = field(default_factory=list)


class _Parser:
    """Dijkstra's shunting yard. It does not recurse, so no depth of nesting can exhaust Python's stack."""

    def __init__(self, text: str, parameters: Mapping[str, float] | None = None) -> None:
        self.text = text
        self.parameters = parameters or {}
        self.program: list[_Instruction] = []
        self.pending: list[str | _Bracket] = []
        self.doubtful_comma: str | None = None

    def parse(self) -> tuple[_Instruction, ...]:
        if not self.text.strip():
            raise InputError("the expression is empty.")
        wants_value = True
        for kind, token, position in self._tokens():
            read = self._read_value if wants_value else self._read_operator
            wants_value = read(kind, token, position)
        if wants_value:
            raise self._error("the expression ends too early", len(self.text))
        if bracket := self._flush():
            raise self._error("a '(' is never closed", bracket.position)
        return tuple(self.program)

    def _tokens(self) -> Iterator[tuple[str, str, int]]:
        for match in _TOKEN.finditer(self.text):
            kind = str(match.lastgroup)
            token = "^" if match[kind] == "**" else match[kind]
            if kind == "symbol" and token not in "+-*/^(),":
                raise self._error(describe_character(token), match.start())
            yield kind, token, match.start()

    def _read_value(self, kind: str, token: str, position: int) -> bool:
        """Take a token where a value must begin, and return whether a value is still wanted."""
        if kind == "number":
            if not math.isfinite(float(token)):
                raise self._error("a number is too large", position)
            self.program.append(float(token))
        elif kind == "name" and token in (*VARIABLES, *NORMAL, "pi"):
            self.program.append(math.pi if token == "pi" else token)
        elif kind == "name" and token in self.parameters:
            self.program.append(self.parameters[token])
        elif kind == "call" and token in _FUNCTIONS:
            self.pending.append(_Bracket(token, position))
        elif kind != "symbol":
            raise self._error(_explain_name(token, self.parameters), position)
        elif token == "(":
            self.pending.append(_Bracket(None, position))
        elif token == "-":
            self.pending.append("negate")
        elif token != "+":
            raise self._error(f"a number, variable or function is missing before '{token}'", position)
        return kind in ("call", "symbol")

    def _read_operator(self, kind: str, token: str, position: int) -> bool:
        """Take a token that follows a value, and return whether another value is wanted."""
        if kind != "symbol" or token == "(":
            raise self._error(f"an operator is missing before {quoted(token)} (write products as 2*x)", position)
        if token == ")":
            self._close(position)
        elif token == ",":
            bracket = self._flush()
            if bracket is None or bracket.function is None:
                problem = DECIMAL_COMMA if self._number_around(position) else "a comma stands outside a function"
                raise self._error(problem, position)
            bracket.commas.append(position)
        else:
            if token != "^":  # nothing binds tighter than a power, and powers group from the right
                self._flush(_PRECEDENCE[token])
            self.pending.append(token)
        return token != ")"

    def _flush(self, precedence: int = 0) -> _Bracket | None:
        """Emit the pending operators that bind at least this tightly; return the open bracket if it is reached."""
        while self.pending:
            top = self.pending[-1]
            if isinstance(top, _Bracket):
                return top
            if _PRECEDENCE[top] < precedence:
                break
            self.program.append((top, 1 if top == "negate" else 2))
            self.pending.pop()
        return None

    def _close(self, position: int) -> None:
        bracket = self._flush()
        if bracket is None:
            raise self._error("a ')' has no '('", position)
        self.pending.pop()
        name, count = bracket.function, len(bracket.commas) + 1
        if name is None:
            return
        least = 1 if name in _OF_ONE else 2
        doubtful = next(filter(self._number_around, bracket.commas), None) if count > least else None
        if doubtful is not None and name not in _OF_MANY:
            raise self._error(DECIMAL_COMMA, doubtful)
        if count < least or (count > least and name not in _OF_MANY):
            wanted = "one argument" if least == 1 else "two arguments" if name in _OF_TWO else "two or more arguments"
            raise self._error(f"{name} takes {wanted}, not {count}", bracket.position)
        if doubtful is not None:
            self.doubtful_comma = self._number_around(doubtful)
        self.program.append((name, count))

    def _number_around(self, comma: int) -> str | None:
        """The text such as 0,5 around a comma, if that could be one number."""
        whole = re.search(r"(?<![\w.])[0-9]+\Z", self.text[max(comma - 20, 0) : comma])
        fraction = re.match(r"[0-9]+(?![0-9.])", self.text[comma + 1 : comma + 21])
        return f"{whole[0]},{fraction[0]}" if whole and fraction else None

    def _error(self, problem: str, position: int) -> InputError:
        if len(self.text) <= 60:
            return InputError(f"{problem}, at character {position + 1} of {quoted(self.text)}.")
        excerpt = self.text[max(position - 25, 0) : position + 25]
        return InputError(f"{problem}, at character {position + 1}, near {quoted(excerpt)}.")


def _explain_name(name: str, parameters: Mapping[str, float]) -> str:
    if name in _FUNCTIONS:
        return f"{name} needs its argument in brackets, as in {name}(...)"
    if name in (*VARIABLES, *NORMAL, "pi", *parameters):
        return f"{name} is no function (write products as {name}*(...))"
    known = [*VARIABLES, "pi", *_FUNCTIONS]
    bare = name.rpartition(".")[2].lower()[:40]  # np.sin, math.pi, X
    if bare in known:
        return f"{quoted(name)} is unknown (did you mean {bare}?)"
    own = {parameter.lower(): parameter for parameter in parameters}
    close = next(iter(difflib.get_close_matches(bare, [*own, *known], 1)), "")
    nearest = own.get(bare) or _OTHER_SPELLINGS.get(bare) or own.get(close, close)
    known += list(parameters)[:20]
    advice = f"did you mean {nearest}?" if nearest else f"expressions know {' '.join(known)}"
    return f"{quoted(name)} is unknown ({advice})"
