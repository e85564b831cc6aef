import json
import pickle
import warnings

import pytest
from cad_samples import write_cad

from capillary_fem.case.container import build_mesh
from capillary_fem.case.loading import load_case
from capillary_fem.case.problem import beyond_the_paper
from capillary_fem.errors import InputError

WATER = {
    "domain": {"shape": "disk", "cell_size": 0.3},
    "wall": {"angle": 60},
    "initial": {"level_set": "y"},
    "time": {"step": 0.01, "end": 0.1},
    "units": {"length": "mm", "surface_tension": 0.072, "density": 998},
}


def warnings_of(*overrides, tables=WATER):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build_mesh(load_case(tables, overrides))
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("length", "capillary_length"),
    [
        ("m", 2.7123e-3),
        ("cm", 0.27123),
        ("MM", 2.7123),
        ("Millimeters", 2.7123),
        ("\u00b5m", 2712.3),
        ("\u03bcm", 2712.3),
        ("nm", 2.7123e6),
    ],
)
def test_density_gives_the_capillary_length_of_water(length, capillary_length):
    case = load_case(WATER, values={"units.length": length})
    assert case.physics.gravity(3) == pytest.approx((0, 0, -(capillary_length**-2)), rel=1e-4, abs=0)
    assert beyond_the_paper(case) == ["gravity"]
    for copy in (load_case(json.loads(json.dumps(case.resolved()))), pickle.loads(pickle.dumps(case))):
        assert (copy, copy.physics.gravity(3)) == (case, case.physics.gravity(3))


def test_a_tilted_bubble_on_the_moon():
    overrides = ["parameters.rho=1000", "units.density=-rho", "units.gravity=1.62", "physics.gravity_direction=[3, -4]"]
    assert load_case(WATER, overrides).physics.gravity(2) == pytest.approx((-0.6 * 0.0225, 0.8 * 0.0225))


def test_without_a_density_the_other_keys_give_gravity():
    load_case(WATER)  # must leave no trace in the default table
    assert load_case(WATER, values={"units.density": None}).physics.gravity(2) is None
    assert load_case(WATER, values={"units.density": None, "physics.bond_number": 2}).physics.gravity(2) == (0, -2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"physics.capillary_length": 2}, "physics.capillary_length: gravity is given by units.density"),
        ({"physics.bond_number": 2}, "physics.bond_number: gravity is given by units.density"),
        ({"units.density": None, "units.gravity": 9.8}, "units.gravity: needs units.density"),
        ({"units.density": None, "physics.gravity_direction": [1, 0]}, "physics.gravity_direction: needs a strength"),
        ({"units.gravity": -9.8}, "units.gravity: must be at least 0"),
        ({"units.length": "inch", "physics.gravity_direction": [1, 0]}, "units.length: must be one of m, cm, mm"),
        ({"units.length": 1e-3}, "units.length: must be one of"),
        ({"units.surface_tension": None}, "units.surface_tension: is missing"),
        ({"units.surface_tension": "72 mN/m"}, "units.surface_tension: must be a number"),
        ({"units.surface_tension": None, "units.sigma": 1}, "units.sigma: unknown key. Did you mean units.surface_t"),
        ({"initial": {"function": "x"}}, "units.density: cannot be used with initial.function"),
    ],
)
def test_mistakes_get_one_line(values, message):
    with pytest.raises(InputError, match=rf"\A{message}.*\Z"):
        load_case(WATER, values=values)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["units.surface_tension=72"], "write 0.072"),
        (["units.density=0.998"], "write 998"),
        (["units.density=-13.6"], "write -13600"),
        (["units.density=998000"], "no material"),
        (["units.gravity=981"], "cm/s²"),
        (["units.gravity=9810"], "mm/s²"),
        (["units.length=m"], "smaller unit"),
        (["domain.radius=0.003", "domain.cell_size=0.001"], "such as metres"),
    ],
)
def test_values_that_look_like_another_unit_warn(overrides, words):
    (message,) = warnings_of(*overrides)
    assert words in message


def test_mercury_and_metres_do_not_warn():
    assert warnings_of("units.surface_tension=0.485", "units.density=13534", "units.gravity=9.81") == []
    assert warnings_of("units.length=m", "domain.radius=0.003", "domain.cell_size=0.001") == []


def test_a_cad_file_in_another_unit_warns(tmp_path):
    path = write_cad(tmp_path / "plate.step", lambda occ: occ.addRectangle(0, -1, 0, 2, 2))
    tables = WATER | {"domain": {"geometry": path, "cell_size": 0.5}}
    assert warnings_of(tables=tables) == []
    (message,) = warnings_of("units.length=um", tables=tables)
    assert "each millimetre of it counts as 1 µm" in message
