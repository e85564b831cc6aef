import math
import pickle
import re

import numpy as np
import pytest

from capillary_fem.case.expressions import Expression
from capillary_fem.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
POINT = np.array([[3.0, 4.0, 12.0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x - y/8", 6.5),
        ("x - y - z", -13),
        ("z / x / y", 1),
        ("-x^2", -9),
        ("-x**2", -9),
        ("(-x)^2", 9),
        ("2*x^2 + 1", 19),
        ("2^x^2", 512),
        ("2^-y*z", 0.75),
        ("2^-2^2", 1 / 16),
        ("x * -y + +z", 0),
        ("--x", 3),
        ("1/2", 0.5),
        (".5 + 2. + 1e-1 + 1E+1 + 010", 22.6),
        ("hypot(x, y, z)", 13),
        ("min(z, y, x) * max(x, y)", 12),
        ("atan2(y, -x)", math.atan2(4, -3)),
        ("abs(x - y) + sqrt (y) + cos(pi) + t", 2.25),
        ("x +\n\ty\r\n- 1", 6),
        *(
            (f"{name}(1/y)", getattr(math, name)(0.25))
            for name in ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
        ),
    ],
)
def test_value(text, value):
    assert Expression(text)(POINT, t=0.25) == pytest.approx([value], abs=1e-14)


@pytest.mark.parametrize("count", [0, 1, 20_000])
def test_one_value_for_each_point(count):
    points = np.arange(2 * count).reshape(count, 2)
    np.testing.assert_array_equal(Expression("y + x")(points), 4 * np.arange(count) + 1.0, strict=True)
    np.testing.assert_array_equal(Expression(60)(points), np.full(count, 60.0), strict=True)


@pytest.mark.parametrize("text", ["9**9**9", "1/0", "log(-x)", "(-8)^(1/3)", "min(1, sqrt(-x))", "exp(1000*x)"])
def test_undefined_values_stay_undefined_and_quiet(text):
    assert not np.isfinite(Expression(text)(POINT)).any()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(" * 9000 + "x" + ")" * 9000, 3),
        ("+".join(["x"] * 9000), 27000),
        ("-" * 9001 + "x", -3),
        ("1^" * 9000 + "x", 1),
    ],
    ids=["brackets", "sum", "signs", "powers"],
)
def test_depth_is_no_obstacle_even_to_pickling(text, value):
    assert pickle.loads(pickle.dumps(Expression(text)))(POINT) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("x +", "ends too early"),
        ("(x", "never closed"),
        ("x)", "has no '('"),
        ("2x", "write products as 2*x"),
        ("x(1 - x)", "x is no function"),
        ("x - 0,2", "decimal comma"),
        ("sqrt(x - 0,2)", "decimal comma"),
        ("(0,5 + x)", "decimal comma"),
        ("atan2(y, x - 0,5)", "decimal comma"),
        ("min(x)", "two or more"),
        ("sin(x, y)", "one argument"),
        ("sqr(x)", "did you mean sqrt"),
        ("np.sin(x)", "did you mean sin"),
        ("ln(x)", "did you mean log"),
        ("x − 1", "minus sign"),
        ("x² + 1", "write ^2"),
        ("60°", "degrees already"),
        ("x < 1", "no comparisons"),
        ("1e999", "too large"),
        ("print(1)", "unknown"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Expression(text)


def test_variables():
    assert Expression("x*t + pi + exp(1)").variables == {"x", "t"}
    with pytest.raises(InputError, match="uses z"):
        Expression("z")(np.zeros((1, 2)))
