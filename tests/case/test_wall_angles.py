import pickle
from dataclasses import replace

import numpy as np
import pytest

from capillary_fem.case.angles import wall_angles
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.geometry.mesh_data import Patch


@pytest.fixture
def angles_on_square(make_case, square):
    overlapping = replace(square, patches=(*square.patches, Patch("all", 9, np.arange(len(square.wall)))))
    return lambda angle: wall_angles(make_case(wall={"angle": angle}), overlapping)


def test_angles_by_name_number_and_default(angles_on_square, square):
    angles = pickle.loads(pickle.dumps(angles_on_square({"default": 90, "left": 135, "2": "45 + 10*y"})))
    facets = np.random.default_rng(0).permutation(len(square.wall))
    middles = square.points[square.wall[facets]].mean(axis=1)
    x, y = middles.T
    np.testing.assert_allclose(angles(middles, facets), np.select([x < -0.999, x > 0.999], [135, 45 + 10 * y], 90))


def test_a_rule_is_checked_only_where_it_applies(angles_on_square):
    assert len(angles_on_square({"right": "100*x", "default": 90}).by_name["angle"].rules) == 2


def test_overlapping_patches_may_agree(angles_on_square, square):
    angles = angles_on_square({"left": 80, "all": "90 + 10*x"})
    facets = np.arange(len(square.wall))
    corners = square.points[square.wall[:, 0]]
    np.testing.assert_allclose(angles(corners, facets), 90 + 10 * corners[:, 0])


@pytest.mark.parametrize(
    ("angle", "message"),
    [
        ("100 + 45*x + 45*y", r"wall.angle: is 190 at \(1, 1\)"),
        ("90 + 90*x", "strictly between"),
        ("90 + 100*sin(10*pi*x)^2", "is 190"),  # 90 at every vertex
        ({"top": "90 + sqrt(x)", "default": 90}, r"wall.angle.top: has no finite value at \(-"),
        ({"lfet": 60, "default": 90}, r"wall.angle.lfet: .*left.*right.*bottom.*top"),
        ({"left": 60, "all": 70}, "wall.angle.left and wall.angle.all: .*60 and 70"),
        ({"left": 60, "1": 70, "default": 90}, "two different values"),
        ({"left": 60, "right": 60, "top": 60}, r"20 of the wall's 80 facets have no angle.*, -1\).*bottom"),
    ],
)
def test_refusals(angles_on_square, angle, message):
    with pytest.raises(InputError, match=message):
        angles_on_square(angle)


def test_an_expression_in_radians_gets_a_warning(angles_on_square):
    with pytest.warns(CapillaryWarning, match="radians"):
        angles_on_square("pi/2 + 0.2*y")
