import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from capillary_fem.case.loading import case_from_dict, load_case
from capillary_fem.errors import CapillaryWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
BALL = {"ball": {"center": [0, 0], "radius": 0.5}}
FUNCTION = {"initial.level_set": None, "initial.function": "x"}


def test_defaults(make_case):
    resolved = make_case().resolved()
    assert resolved["domain"] == {"shape": "disk", "cell_size": 0.1, "radius": 1, "axisymmetric": False}
    assert resolved["scheme"] == {"order": 1, "epsilon": 1e-3, "band": True, "corrections": True, "petsc_options": {}}
    assert resolved["physics"] == {"preserve_volume": False, "forcing": "0"}
    assert resolved["output"] == {"every": 1, "field": "band"}
    assert resolved["checkpoint"] == {"every": 50, "seconds": 600}
    assert make_case(initial={"function": "x"}).initial.levels == 16


@pytest.mark.parametrize(
    "tables",
    [
        {"domain": {"mesh": "tank.msh"}, "initial": {"field": "phi"}},
        {"domain": {"shape": "superellipse", "semi_axes": np.array([2, 1]), "cell_size": np.float32(0.5)}},
        {"wall": {"angle": {"left": 135, 2: "45 + y", "default": 90}}},
        {"initial": {"function": "x", "levels": [-0.5, 0, 0.5]}},
        {"initial": {"set": {"difference": [{"union": [BALL, BALL]}, {"box": {"bounds": [[0, 1], [0, 1]]}}]}}},
        {"initial": None, "exact": {"solution": "soliton"}},
        {"physics": {"bond_number": -2, "forcing": "t"}, "scheme": {"order": 2}},
        {"scheme": {"petsc_options": {"ksp_type": "cg", "ksp_max_it": 5, "ksp_rtol": 0.1, "ksp_view": True}}},
    ],
)
def test_a_case_survives_json_and_pickle(make_case, tables):
    case = make_case(**tables)
    assert case_from_dict(json.loads(json.dumps(case.resolved(), allow_nan=False)), Path("/elsewhere")) == case
    assert pickle.loads(pickle.dumps(case)) == case


@pytest.mark.parametrize(
    ("values", "key", "words"),
    [
        ({"time.step": 0}, "time.step", "greater than 0"),
        ({"time.step": float("nan")}, "time.step", "finite"),
        ({"time.step": "0.1 s"}, "time.step", "a number, not the text"),
        ({"time.step": "1e999"}, "time.step", "finite"),
        ({"scheme.order": "1.5"}, "scheme.order", "whole number"),
        ({"time.step": True}, "time.step", "a number, not true"),
        ({"time.end": None}, "time.end", "missing"),
        ({"time": None}, "time", "time.end"),
        ({"time.step": 1e-9}, "time.step", "limits.steps"),
        ({"time.step": None, "time.stepp": 0.1}, "time.stepp", "Did you mean time.step?"),
        ({"time.order": 2}, "time.order", "Did you mean scheme.order?"),
        ({"scheme.cellsize": 2}, "scheme.cellsize", "Did you mean domain.cell_size?"),
        ({"time.dt": 2}, "time.dt", "Did you mean time.step?"),
        ({"phisics.forcing": 1}, "phisics", "unknown table. Did you mean physics?"),
        ({"output.qq": 1}, "output.qq", "every, field"),
        ({"scheme.order": 3}, "scheme.order", "at most 2"),
        ({"scheme.order": True}, "scheme.order", "whole number"),
        ({"scheme.band": 1}, "scheme.band", "true or false"),
        ({"scheme.petsc_options.-ksp_type": "cg"}, "scheme.petsc_options.-ksp_type", "dash"),
        ({"domain.shape": "disc"}, "domain.shape", 'Did you mean "disk"?'),
        ({"domain.height": 1}, "domain.height", "does not apply"),
        ({"domain.refine": 1}, "domain.refine", "does not apply"),
        ({"domain.shape": "cylinder"}, "domain.height", "missing"),
        ({"domain.mesh": "a.msh"}, "domain", "not both"),
        ({"domain.cell_size": 1e-7}, "domain.cell_size", "limits.cells"),
        ({"domain.cell_size": 2.5}, "domain.cell_size", "larger than the container"),
        ({"domain": {"shape": "ellipse", "semi_axes": [1, 5, 1], "cell_size": 1}}, "domain.semi_axes", "decimal comma"),
        ({"domain": {"shape": "box", "bounds": [[0, 1], [1, 0]], "cell_size": 1}}, "domain.bounds[1]", "low < high"),
        ({"wall.angle": 180}, "wall.angle", "between 0 and 180"),
        ({"wall.angle.left": "90 - 90"}, "wall.angle.left", "between 0 and 180"),
        ({"wall.friction": "1 + t"}, "wall.friction", "only angles"),
        ({"wall.angle": "60,5"}, "wall.angle", "decimal comma"),
        ({"physics.forcing": "z"}, "physics.forcing", "2D"),
        ({"physics.forcing": "9**9**9"}, "physics.forcing", "no finite value"),
        ({"limits.expression_length": 5}, "initial.level_set", "limits.expression_length"),
        ({"initial": None}, "initial", "missing"),
        ({"initial": None, "exact.solution": "cap"}, "initial", "missing"),
        ({"initial.field": "phi"}, "initial", "level_set and field"),
        ({"initial.levels": 4}, "initial.levels", "initial.function"),
        (FUNCTION | {"initial.levels": 1}, "initial.levels", "at least 2"),
        (FUNCTION | {"initial.levels": [0, 0]}, "initial.levels", "increasing"),
        (FUNCTION | {"scheme.order": 2}, "scheme.order", "initial.function"),
        (FUNCTION | {"physics.forcing": "x"}, "physics.forcing", "initial.function"),
        (FUNCTION | {"physics.preserve_volume": True}, "physics.preserve_volume", "initial.function"),
        ({"initial": {"set": {"union": [BALL, {"bal": {}}]}}}, "initial.set.union[1].bal", "union[1].ball?"),
        ({"initial": {"set": {"difference": [BALL]}}}, "initial.set.difference", "take away"),
        ({"initial": {"set": {"cap": {"at": [0, 5, 1], "volume": 1}}}}, "initial.set.cap.at", "decimal comma"),
        ({"physics": {"bond_number": 1, "capillary_length": 1}}, "physics.bond_number", "keep one"),
        ({"physics.bond_length": 1}, "physics.bond_length", "bond_number"),
        ({"physics.gravity_direction": [0, 1]}, "physics.gravity_direction", "strength"),
        ({"physics": {"bond_number": 1, "gravity_direction": [0, 0]}}, "physics.gravity_direction", "zero"),
        ({"exact.solution": "bowl"}, "exact.solution", "2D"),
        ({"exact": {"solution": "sphere", "radius": 1}}, "exact.center", "missing"),
    ],
)
def test_one_mistake_gets_one_line_that_names_its_key(make_case, values, key, words):
    with pytest.raises(InputError, match=rf"\A{re.escape(key)}: .*{re.escape(words)}.*\Z"):
        load_case(make_case().resolved(), values=values)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"wall.angle": 1.047}, "wall.angle: 1.047 looks like radians"),
        ({"wall.angle.left": "2*pi/3"}, "wall.angle.left: .* 120 degrees"),
        ({"initial.level_set": "hypot(x - 0,5, y) - 1"}, "initial.level_set: 0,5 .* decimal comma"),
        ({"domain": {"mesh": "a.msh", "cell_size": 0.1}}, "domain.cell_size: has no effect"),
        ({"domain": {"shape": "ellipse", "semi_axes": [1, 0.01], "cell_size": 0.1}}, "least width"),
    ],
)
def test_doubtful_values_get_a_warning(make_case, values, words):
    with pytest.warns(CapillaryWarning, match=words):
        load_case(make_case().resolved(), values=values)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"domain.shape": "Disk"}, {"domain.shape": "disk"}),
        ({"output.field": " WHOLE\xa0"}, {"output.field": "whole"}),
        ({"exact.solution": "Soliton"}, {"exact.solution": "soliton"}),
        ({"time.step": "2E-2", "scheme.order": " 2 "}, {"time.step": 0.02, "scheme.order": 2}),
        ({"scheme.band": "False", "limits.cells": 1e8}, {"scheme.band": False, "limits.cells": 10**8}),
        (FUNCTION | {"initial.levels": "4"}, FUNCTION | {"initial.levels": 4}),
        (FUNCTION | {"initial.levels": ["-.5", 0]}, FUNCTION | {"initial.levels": [-0.5, 0]}),
        (
            {"initial": {"set": {"union": [{"Ball": {"center": ["0", 0], "radius": "0.5"}}]}}},
            {"initial": {"set": {"union": [BALL]}}},
        ),
    ],
)
def test_a_plain_meaning_is_read(make_case, written, meant):
    assert load_case(make_case().resolved(), values=written) == load_case(make_case().resolved(), values=meant)


def test_names_keep_their_spelling(make_case):
    case = make_case(domain={"mesh": "1E3"}, wall={"angle": {"Top": 60}}, initial={"field": "Phi"})
    assert (Path(case.domain.mesh).name, list(case.wall.angle), case.initial.field) == ("1E3", ["Top"], "Phi")


def test_a_comma_that_the_function_needs_is_no_decimal_comma(make_case):
    assert make_case(initial={"level_set": "max(0,1-x)"}).initial.level_set(np.array([[-2.0, 0.0]])) == [3]


def test_limits_lie_above_real_use_and_can_be_raised(make_case):
    make_case(domain={"shape": "disk", "cell_size": 0.0015})  # 1.6 million vertices
    make_case(domain={"shape": "ball", "cell_size": 0.018})  # 550,000 vertices
    make_case(domain={"shape": "disk", "cell_size": 1e-4}, limits={"cells": 10**9})


@pytest.mark.parametrize(
    ("physics", "dimension", "gravity"),
    [
        ({}, 2, None),
        ({"capillary_length": 0.5}, 3, (0, 0, -4)),
        ({"bond_number": -3}, 2, (0, 3)),
        ({"bond_number": 0}, 2, (0, 0)),
        ({"bond_number": 20, "bond_length": 2, "gravity_direction": [30, -40]}, 2, (3, -4)),
    ],
)
def test_gravity(make_case, physics, dimension, gravity):
    assert make_case(physics=physics).physics.gravity(dimension) == pytest.approx(gravity)
