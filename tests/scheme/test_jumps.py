"""T_h minimises globally, so it can jump. The band must not miss that."""

import numpy as np
import pytest
from cases import ball_at, mesh_of
from containers import write_grid

import capillary_fem as cf

pytestmark = pytest.mark.filterwarnings("ignore:the interface went all at once")


def one_step(level_set, angle, step, band, **options):
    flow = cf.Flow(mesh_of("disk", 0.025, radius=1), angle, step, band=band, **options)
    return flow.advance(flow.start(level_set))


@pytest.mark.parametrize(("radius", "status"), [(0.33, "vanished"), (0.36, "running")])
def test_a_disk_vanishes_in_one_step_below_the_radius_that_theory_gives(radius, status):
    """That radius is √(16h/3) = 0.346; a local minimiser would last down to 2√h = 0.3."""
    assert one_step(ball_at(0, radius), 90, 0.0225, band=True).status == status


@pytest.mark.parametrize(("gap", "status"), [(0.37, "filled"), (0.41, "running")])
def test_a_flat_front_jumps_to_a_wall_from_the_distance_that_theory_gives(gap, status):
    """That distance is √(2h(1 + β)) = 0.394, which is beyond the band's margin."""
    mesh = mesh_of("rectangle", 0.005, bounds=((0, 1), (0, 0.03)))
    flow = cf.Flow(mesh, {2: 20, "default": 90}, 0.04)
    assert flow.advance(flow.start(lambda points: points[:, 0] - 1 + gap)).status == status


@pytest.mark.parametrize(("radius", "status"), [(0.33, "vanished"), (0.36, "running")])
def test_a_short_arc_across_a_wedge_vanishes_as_the_disk_does(tmp_path, radius, status):
    """No ball that rolls along the arc cuts it, and the walls at 90° gain nothing."""
    xs, slopes = np.linspace(0.002, 1, 200), np.linspace(-0.2, 0.2, 25)
    mesh, _ = cf.file_mesh(write_grid(tmp_path / "wedge.vtu", xs, slopes, place=lambda x, slope: (x, slope * x)))
    flow = cf.Flow(mesh, 90, 0.0225)
    assert flow.advance(flow.start(ball_at(0, radius))).status == status


def front_in_a_channel(angle=90, **options):
    """Where a front at x = 0.25 is after a step of 0.01, in a channel of width 0.03."""
    flow = cf.Flow(mesh_of("rectangle", 0.005, bounds=((0, 1), (0, 0.03))), angle, 0.01, **options)
    return flow.advance(flow.start(lambda points: points[:, 0] - 0.25)).volume / 0.03


@pytest.mark.parametrize(("start", "arrival"), [(0.4, 0.85), (0.55, 0.25)])
def test_a_forcing_pulls_the_front_across_a_gap(start, arrival):
    """At x = 0.25 + h f = 0.85 the energy is least, if the gap is short enough to be worth closing."""

    def forcing(points, time):
        return np.clip(300 * (points[:, 0] - start), 0, 60)

    assert front_in_a_channel(forcing=forcing) == pytest.approx(arrival, abs=1e-3)


def test_a_wetting_patch_pulls_the_front_across_a_gap():
    """The patch acts as the forcing 2β/width, which alone would move the front by 0.33."""

    def angle(points):
        return np.where((points[:, 0] > 0.39) & (points[:, 0] < 0.75), 60.0, 90.0)

    assert front_in_a_channel(angle) == pytest.approx(0.25 + 1 / 3, abs=0.01)


def test_a_forcing_may_be_singular_where_no_step_needs_it():
    """The search for jumps looks at the singular places, and the band does not."""
    seen = []

    def forcing(points, time):
        values = np.where(np.hypot(*points.T) < 0.5, np.nan, 0)
        seen.append(np.isnan(values).any())
        return values

    flow = cf.Flow(mesh_of("disk", 0.025, radius=1.6), 90, 0.02, forcing=forcing)
    radius = (0.8 + np.sqrt(0.8**2 - 4 * 0.02)) / 2
    assert flow.advance(flow.start(ball_at(0, 0.8))).volume == pytest.approx(np.pi * radius**2, rel=1e-3)
    assert any(seen)
