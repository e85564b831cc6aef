import json
import warnings

import numpy as np
import pytest

from capillary_fem.case.expressions import Expression
from capillary_fem.case.identity import changes, identity
from capillary_fem.case.loading import load_case
from capillary_fem.errors import CapillaryWarning, InputError

CASE = {
    "parameters": {"height": "1 + gap/2", "gap": 0.1, "tilt": 30, "theta": 60, "n": 3},
    "domain": {
        "shape": "rectangle",
        "bounds": [[-2, 2], [0, "2*height + 1"]],
        "cell_size": "1/8",
        "obstacles": {"gap": {"ball": {"center": [0, "height"], "radius": 1}}},
    },
    "wall": {"angle": {"gap": "theta", "default": "theta + n*x"}},
    "initial": {"set": {"union": [{"box": {"bounds": [["-n/10", "n/10"], [0, 1]]}}]}},
    "time": {"end": 1},
    "physics": {"bond_number": 1, "gravity_direction": ["sin(tilt*pi/180)", "-cos(tilt*pi/180)"]},
    "output": {"every": "0.1*n/0.1"},
}


def test_any_number_and_expression_takes_parameters():
    case = load_case(CASE)
    assert case.parameters["height"] == 1.05
    assert (case.domain.bounds[1], case.domain.cell_size) == ((0, 3.1), 0.125)
    assert case.domain.obstacles["gap"].ball.center == (0, 1.05)
    assert case.initial.set.union[0].box.bounds[0] == (-0.3, 0.3)
    assert case.physics.gravity(2) == pytest.approx((0.5, -(0.75**0.5)))
    assert case.output.every == 3
    assert case.wall.angle["gap"].source == 60
    assert Expression(case.wall.angle["default"].source)(np.array([[2.0, 0]])) == [66]
    assert load_case(json.loads(json.dumps(case.resolved()))) == case


@pytest.mark.filterwarnings("ignore:.*setting it has no effect")
@pytest.mark.parametrize(
    ("text", "value"), [("a^2*x", 8), ("-a^2*x", -8), ("x-a", 4), ("x^a", 0.25), ("e*1e1*x", 60), ("a1*x + a", 12)]
)
def test_a_value_binds_as_its_name_does(text, value):
    case = load_case(
        CASE,
        values={
            "parameters.a": -2,
            "parameters.e": 3,
            "parameters.a1": 7,
            "physics.forcing": text,
        },
    )
    assert Expression(case.physics.forcing.source)(np.array([[2.0, 0]])) == [value]


def test_names_and_choices_are_left_alone():
    values = {"parameters.rectangle": 5, "parameters.cg": 1}
    options = {"ksp_type": "gmres", "ksp_max_it": "10*rectangle", "ksp_rtol": "cg/1e8", "snes_view": "::ascii_info"}
    case = load_case(CASE, values=values | {"scheme.petsc_options": options, "initial": {"field": "gap"}})
    assert (case.domain.shape, case.initial.field) == ("rectangle", "gap")
    assert json.dumps(case.scheme.petsc_options) == json.dumps(options | {"ksp_max_it": 50, "ksp_rtol": 1e-8})


def test_levels_are_a_count_or_a_list():
    tables = CASE | {"physics": {}, "time": {"step": 0.1, "end": 1}}
    for levels, wanted in (("2*n", 6), (["gap", "n"], (0.1, 3))):
        assert load_case(tables | {"initial": {"function": "x", "levels": levels}}).initial.levels == wanted


@pytest.mark.parametrize(
    ("name", "tables"), [("gap", {"domain"}), ("tilt", {"physics"}), ("n", {"wall", "initial", "output"})]
)
def test_a_parameter_changes_the_tables_that_use_it(name, tables):
    before, case = load_case(CASE).resolved(), load_case(CASE, values={name: np.float64(2)})
    assert {key for key, table in case.resolved().items() if table != before[key]} == tables | {"parameters"}
    assert case == load_case(CASE, [f"{name}=1 + 1"]) == load_case(CASE, [f"parameters.{name}=2"])


def test_only_what_is_computed_counts_on_resuming():
    case = load_case(CASE)
    plain = {key: table for key, table in case.resolved().items() if key != "parameters"}
    assert changes(identity(load_case(plain)), identity(case)) == []
    longer = load_case(CASE, ["parameters.last=5", "time.end=last"])
    assert changes(identity(case), identity(longer)) == []
    assert "wall.angle.gap was 60.0 and is now 50.0" in changes(identity(case), identity(load_case(CASE, ["theta=50"])))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("gap=height", "is defined by itself: (gap needs height needs gap|height needs gap needs height)"),
        ("gap=gap + 1", "parameters.gap: is defined by itself"),
        ("gap=x", "parameters.gap: uses x"),
        ("gap=true", "parameters.gap: must be a finite number"),
        ("gap=nan", "parameters.gap: must be a finite number"),
        ("gap=[1, 2]", "parameters.gap: must be a finite number"),
        ("gap=0,5", "parameters.gap: .*decimal comma"),
        ("gap=__import__('os')", "parameters.gap: .*is unknown"),
        ("gapp=1", "Did you mean the parameter gap"),
        ("Gap=1", "Did you mean the parameter gap"),
        ("zzz=1", r"must be defined in \[parameters\]"),
        ("parameters=1", "parameters: must be a table"),
        ("parameters.t=1", "t is a variable already"),
        ("parameters.pi=3", "pi is a constant already"),
        ("parameters.max=1", "max is a function already"),
        ("parameters.wall=1", "wall is a table of the case already"),
        ("parameters.my-gap=1", '"my-gap" is no name'),
        ("parameters.θ=1", '"θ" is no name'),
        ("time.end=2*gpa", r"time.end: .*did you mean gap\?"),
        ("time.end=gap(2)", "gap is no function"),
        ("time.end=gap*t", "time.end: uses t"),
        ("time.end=1/(n - 3)", "time.end: .* has no finite value with n = 3"),
        ("time.end=-gap", "time.end: must be greater than 0, not -0.1"),
        ("output.every=n/2", "output.every: must be a whole number, not 1.5"),
        ("wall.angle=Theta + x", r'wall.angle: .*did you mean theta\?.* of "Theta \+ x"'),
        ("theta=200", "wall.angle.gap: must lie strictly between"),
        ("domain.bounds[1][1]=hight", r"domain.bounds\[1\]\[1\]: .*did you mean height"),
    ],
)
def test_mistakes_are_named(override, message):
    with pytest.raises(InputError, match=message):
        load_case(CASE, [override])


def test_a_long_chain_of_definitions():
    chain = {f"p{k}": f"p{k + 1} + 1" for k in range(1200)} | {"p1200": 0}
    assert load_case(CASE | {"parameters": CASE["parameters"] | chain}, ["time.end=p0"]).time.end == 1200


def test_setting_what_nothing_uses_warns():
    with pytest.warns(CapillaryWarning, match="parameters.gap: setting it has no effect"):
        load_case(CASE, ["height=1.2", "gap=0.3"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_case(CASE, ["gap=0.3"])


def test_a_doubtful_comma_in_a_number_warns():
    with pytest.warns(CapillaryWarning, match="time.end: 0,5 is read as two arguments"):
        load_case(CASE, ["time.end=max(gap, 0,5)"])
