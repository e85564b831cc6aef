"""Whatever is typed, the parsers end in a result or an InputError."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capillary_fem.case.expressions import Expression
from capillary_fem.case.loading import case_from_dict, load_case, starter_text
from capillary_fem.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::capillary_fem.errors.CapillaryWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

POINTS = np.array([[0.0, 0.0, 0.0], [1.5, -2.0, 0.25]])
TOKENS = [*"xyzt+-*/^(),.019e \n", "**", "pi", "min(", "sqrt(", "atan2(", "1e308"]
KEYS = [
    "domain", "domain.shape", "domain.cell_size", "domain.radius", "domain.mesh", "domain.bounds", "wall",
    "wall.angle", "wall.angle.left", "initial", "initial.level_set", "initial.levels", "initial.set",
    "initial.set.cap.at", "initial.set.cap.at[0]", "initial.set.union", "initial.set.polygon.vertices", "time.step",
    "time.end", "scheme.order", "scheme.petsc_options", "physics.forcing", "physics.bond_number",
    "physics.capillary_length", "physics.gravity_direction", "exact.solution", "output.field", "limits.cells",
]  # fmt: skip

formulas = st.lists(st.sampled_from(TOKENS), max_size=12).map("".join)
# No subnormal floats: once a Firedrake kernel has run, the process flushes them to zero.
scalars = st.one_of(
    st.booleans(), st.integers(), st.floats(allow_subnormal=False), st.dates(), st.text(max_size=5), formulas
)
names = st.sampled_from(sorted({part for key in KEYS for part in key.split(".")}))
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3), max_leaves=5
)
# Sums and products in which a leading minus, a power and brackets may stand anywhere.
arithmetic = st.recursive(
    st.sampled_from(["x", "y", "z"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map("".join),
        inner.map("-{}".format),
        inner.map("({})".format),
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cases") / "case.toml"


@seeded
@given(formulas | st.text(max_size=20))
def test_any_expression(text):
    with suppress(InputError):
        assert Expression(text)(POINTS).shape == (2,)


@seeded
@given(arithmetic)
def test_precedence_is_that_of_python(text):
    point = np.array([1.25, 0.5, 2.0])
    with np.errstate(all="ignore"):
        expected = eval(text, dict(zip("xyz", point, strict=True)))
    np.testing.assert_allclose(Expression(text.replace("**", "^"))(point[None]), [expected], rtol=1e-9, atol=1e-12)


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_any_values(path, changes):
    path.write_text(starter_text(), encoding="utf-8")
    try:
        case = load_case(path, values=changes)
    except InputError:
        return
    assert case_from_dict(json.loads(json.dumps(case.resolved(), allow_nan=False)), Path.cwd()) == case


@seeded
@given(st.integers(0, len(starter_text())), st.integers(0, 30), st.binary(max_size=4) | formulas.map(str.encode))
def test_any_damage_to_a_file(path, start, length, inserted):
    content = starter_text().encode()
    path.write_bytes(content[:start] + inserted + content[start + length :])
    with suppress(InputError):
        assert load_case(path).time.end > 0


@seeded
@given(st.sampled_from(KEYS) | st.text(max_size=8), formulas | st.text(max_size=8))
def test_any_override(path, key, value):
    path.write_text(starter_text(), encoding="utf-8")
    with suppress(InputError):
        assert load_case(path, [f"{key}={value}"]).time.end > 0
