"""The table [surface]: what it refuses, what `check` says, and the shapes that follow from it."""

import json
import re

import numpy as np
import pytest
from jobs import write_case

import capillary_fem as cf
from capillary_fem.anisotropy.smooth import SmoothEnergy
from capillary_fem.anisotropy.wulff import ConvexShape, winterbottom

CASE = """
[domain]
shape = "rectangle"
bounds = [[0, 1], [0, 1]]
cell_size = 0.1
[wall]
angle = 70
[initial]
level_set = "y - 0.5"
[time]
end = 0.01
[surface]
"""
SQUARE = 'facets = [{ normal = [1, 0], energy = 1 }]\nsymmetry = "cubic"\n'
ODD = 'energy = "1 + 0.1*nx*ny"\n'


@pytest.mark.parametrize(
    ("table", "override", "message"),
    [
        ('energy = "1 + 0.1*cos(4*atan2(ny, nx))"', "", r"not convex.*-0.5 for the normal \(1, 0\).*1/15 = 0.06667"),
        ('energy = "1 + 0.05*cos(6*atan2(ny, nx))"', "", "1/35 = 0.02857 for a 6-fold"),
        ('energy = "0.5 + ny"', "", r"surface.energy: must be positive.*-0.5 for the normal \(0, -1\)"),
        ('mobility = "sqrt(nx)"', "", "surface.mobility: must be positive and finite, but is nan"),
        ('energy = "abs(nx) + abs(ny)"', "", "has a kink.*facets"),
        ('energy = "1 + 0.01*x"', "", "surface.energy: uses x"),
        ('energy = "1 + 0.01*nz"', "", "surface.energy: uses nz"),
        ("energy = \"__import__('os')\"", "", "surface.energy"),
        ("energy = 2", "physics.forcing=nx", "physics.forcing: uses nx"),
        ("energy = 2", "parameters.nx=3", "parameters.nx"),
        ('energy = "hypot(nx, 0.3*ny)"', "", r"wall.angle: the set would wet the wall completely.*above 72.54°"),
        ('energy = "hypot(nx, 0.3*ny)"', "wall.angle=120", "would leave the wall completely.*below 107.5°"),
        (ODD, "domain.axisymmetric=true", "needs it round"),
        (ODD, 'wall.mirror=["left"]', "is no mirror"),
        (ODD + SQUARE, "", "stands in place of surface.energy"),
        ('symmetry = "cubic"', "", "applies only to surface.facets"),
        ("facets = []", "", "at least one facet"),
        ("facets = [{ normal = [1, 0] }]", "", r"open in the direction \(0, -?1\)"),
        ("facets = [{ normal = [1, 0] }, { normal = [-2, 0], energy = 2 }]", "", "gets two energies"),
        ('facets = [{ normal = [1, 0, 0] }]\nsymmetry = "cubic"', "", "the mesh is 2D"),
        (SQUARE, "time={stop_when_steady=true, leave_unstable=true}", "no second variation"),
    ],
)
def test_refusals(cli, tmp_path, table, override, message):
    outcome = cli("check", write_case(tmp_path, CASE + table), "--no-draw", *["--set", override] * bool(override))
    assert outcome.status == 2
    assert re.search(message, " ".join(outcome.err.split())), outcome.err


def test_check_draws_the_wulff_shape_and_knows_the_theorem(cli, tmp_path):
    text = CASE.replace('"rectangle"\nbounds = [[0, 1], [0, 1]]', '"disk"') + SQUARE
    report = json.loads(cli("check", write_case(tmp_path, text), "--json").out)
    assert (tmp_path / "case.wulff.png").read_bytes().startswith(b"\x89PNG")
    assert report["theorem"]["reasons"] == ["it covers no anisotropy or mobility"]
    assert not report["theorem"]["applies"]


@pytest.mark.parametrize(
    ("facets", "symmetry", "corners", "volume"),
    [
        ({(1, 0): 1, (0, 1): 2}, None, 4, 8),
        ({(1, 0): 1}, "hexagonal", 6, 2 * 3**0.5),
        ({(1, 0, 0): 1, (0, 0, 1): 2}, "hexagonal", 12, 8 * 3**0.5),
        ({(1, 1, 1): 3**-0.5}, "cubic", 6, 4 / 3),
        ({(1, 0, 0): 1, (1, 1, 1): 3**0.5 / 2}, "cubic", 24, 4),
        ({(1, 0, 0): 1, (1, 1, 1): 5}, "cubic", 8, 8),
    ],
)
def test_the_wulff_shapes_of_crystals(facets, symmetry, corners, volume):
    points = cf.Crystal(facets, symmetry).wulff_points
    assert (len(points), ConvexShape(points).volume()) == (corners, pytest.approx(volume))


def test_winterbottom_s_shape_of_a_constant_energy_is_a_cap():
    circle = ConvexShape(SmoothEnergy(lambda normals: 1.0, 2, "energy").wulff_points)
    shape = winterbottom(circle, np.array([0, -1.0]), 0.5, np.pi * 0.5**2 * 2.5 / 3, axisymmetric=True)
    assert shape.distance(np.array([[0, 0.5], [0.75**0.5, 0], [0, 0], [0, 1]])) == pytest.approx(
        [0, 0, -0.5, 0.5], abs=1e-5
    )
