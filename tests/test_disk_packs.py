"""The reference for packs of disks, against closed forms and areas counted in pixels."""

import tomllib
from math import cos, radians, sin, sqrt

import numpy as np
import pytest
from matplotlib.path import Path
from packs import ANGLES, case_text, random_pack, raster
from reference.disk_arcs import Disk, Throat, resting_pocket
from reference.disk_packs import Pack, admissible, drain
from scipy.optimize import brentq


def burst_pressure(half_pitch, angle):
    """Between two unit disks."""
    return 1 / (sqrt(half_pitch**2 - sin(radians(angle)) ** 2) + cos(radians(angle)))


def unit_disks(centres, length, height):
    return Pack(np.array(centres, float), np.ones(len(centres)), length, height)


def two_columns(first_gap, second_gap):
    """The gaps at the sides are too narrow to be invaded."""
    centres = [(x, 3 + side * (1 + gap / 2)) for x, gap in ((3, first_gap), (6, second_gap)) for side in (-1, 1)]
    return unit_disks(centres, 9, 6)


@pytest.mark.parametrize("angle", ANGLES)
def test_two_disks_burst_at_the_closed_form(angle):
    result = drain(unit_disks([(3, 1.5), (3, 4.5)], 6, 6), angle)
    assert result.breakthrough_pressure == pytest.approx(burst_pressure(1.5, angle), rel=1e-9)
    assert (result.events[0].kind, result.events[-1].kind) == ("burst", "breakthrough")
    assert result.narrowest_throat == pytest.approx(1)


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("second", [Disk(1 + 3j, 0.6), Disk((2 + 1e6) * 1j, 1e6)])
def test_arcs_meet_unequal_disks_and_flat_walls_at_the_angle(angle, second):
    throat = Throat(Disk(0, 1.3), second, radians(angle))
    pressure = 0.8 * throat.burst_pressure
    arc = throat.arc(throat.shape(throat.resting_bulge(pressure)))
    assert arc.curvature == pytest.approx(pressure, rel=1e-7)
    for disk, contact in ((throat.first, arc.start), (second, arc.end)):
        turn = np.angle((contact - arc.centre) / (contact - disk.centre))
        assert abs(turn) == pytest.approx(radians(angle), abs=1e-7)


@pytest.mark.parametrize("angle", ANGLES)
def test_a_square_lattice_breaks_through_when_its_throats_burst(angle):
    centres = [(3 + 3 * column, 1.4 + 3 * row) for column in range(4) for row in range(4)]
    result = drain(unit_disks(centres, 15, 11.8), angle)
    assert result.breakthrough_pressure == pytest.approx(burst_pressure(1.5, angle), rel=1e-6)


def test_an_arc_touches_a_third_disk_at_the_closed_form():
    angle, half_pitch, ahead = 110, 2.2, 2.1

    def clearance(radius):
        """The arc's centre is on the axis, at the distance from the disks that the law of cosines gives."""
        return ahead - 1 + sqrt(1 + radius**2 - 2 * radius * cos(radians(angle)) - half_pitch**2) - radius

    pack = unit_disks([(3, 3.8 - half_pitch), (3, 3.8 + half_pitch), (3 + ahead, 3.8)], 8, 7.6)
    event = drain(pack, angle).events[0]
    assert (event.kind, event.from_rest) == ("touch", True)
    assert event.place == pytest.approx((2 + ahead, 3.8), abs=1e-5)
    assert 1 / event.pressure == pytest.approx(brentq(clearance, 1 / burst_pressure(half_pitch, angle), 9), rel=1e-7)


@pytest.mark.parametrize("angle", ANGLES)
def test_areas_agree_with_a_raster(angle):
    pack, pixels = random_pack(6), 20
    result, is_pore = drain(pack, angle), raster(pack, pixels)[::-1]
    points = (np.argwhere(is_pore)[:, ::-1] + 0.5) / pixels

    def inside(outline):
        loop = np.concatenate([arc.points(24) for arc in outline])
        return Path(np.column_stack([loop.real, loop.imag])).contains_points(points)

    trapped = sum(inside(pocket.outline).astype(int) for pocket in result.pockets)
    other = trapped + inside(result.states[-1].outline)
    assert other.max() == 1
    assert len(points) / pixels**2 == pytest.approx(pack.pore_area, rel=2e-3)
    assert trapped.mean() == pytest.approx(result.trapped_area / pack.pore_area, abs=1e-3)
    assert 1 - other.mean() == pytest.approx(result.saturation, abs=2e-3)
    assert result.trapped_area > 0.03 * pack.pore_area


@pytest.mark.parametrize("angle", [110, 140])
def test_a_bridge_with_the_area_of_straight_menisci_has_no_curvature(angle):
    filling = radians(angle - 90)
    area = 2 * sin(filling) * (3 - 2 * cos(filling)) - (2 * filling - sin(2 * filling))
    disks = Disk(0, 1), Disk(3j, 1)
    arcs = resting_pocket([Throat(*pair, radians(angle)) for pair in (disks, disks[::-1])], area)
    assert [arc.curvature for arc in arcs] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("angle", ANGLES)
def test_the_order_within_a_burst_changes_only_the_pockets(angle):
    pack = random_pack(1)
    outcomes = admissible(pack, angle, tolerance=0, reruns=2)
    assert np.ptp([each.breakthrough_pressure for each in outcomes]) < 1e-7
    assert np.ptp([each.saturation + each.trapped_area / pack.pore_area for each in outcomes]) < 1e-6
    assert (np.diff(outcomes[0].curve, axis=0) >= 0).all()


@pytest.mark.parametrize(("second_gap", "has_both"), [(1.495, True), (1.505, True), (1.47, False), (1.53, False)])
def test_either_of_two_close_events_may_come_first(second_gap, has_both):
    saturations = [each.saturation for each in admissible(two_columns(1.5, second_gap), 140)]
    assert (np.ptp(saturations) > 0.05) == has_both


def test_the_case_has_the_pack():
    pack = random_pack(0)
    balls = [each["ball"] for each in tomllib.loads(case_text(pack, 140, 0.1))["domain"]["obstacles"].values()]
    assert [[*ball["center"], ball["radius"]] for ball in balls] == np.column_stack(pack[:2]).tolist()
