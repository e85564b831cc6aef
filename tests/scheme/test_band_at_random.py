"""Random starts, and the shortest step in which each jumps: that is where a band would miss it."""

import numpy as np
import pytest
from cases import last, mesh_of
from containers import write_grid

import capillary_fem as cf

pytestmark = [pytest.mark.verify, pytest.mark.filterwarnings("ignore::capillary_fem.CapillaryWarning")]
STARTS, SHORTEST, LONGEST = 12, 0.002, 0.04


def container(name, folder):
    if name == "disk":
        return mesh_of("disk", 0.02, radius=1)
    if name == "tube":
        return mesh_of("cylinder", 0.03, radius=0.15, height=2)
    xs, ys = np.linspace(-1, 1, 180), np.linspace(-1, 1, 25)
    return cf.file_mesh(write_grid(folder / "neck.vtu", xs, ys, place=lambda x, y: (x, y * (0.05 + 0.2 * x**2))))[0]


def random_problem(random, points):
    """One or two balls, with an angle and a forcing that may vary in waves."""
    centres = random.choice(points, random.integers(1, 3))
    radii, mean_angle = random.uniform(0.25, 0.7, len(centres)), random.uniform(50, 130)
    swing, strength = random.choice([0, 30]), random.choice([0, 4, 12])
    angle_waves, forcing_waves = 4 * random.normal(size=(2, points.shape[1]))
    return lambda at: (np.linalg.norm(at[:, None] - centres, axis=2) - radii).min(axis=1), {
        "angle": lambda at: mean_angle + swing * np.sin(at @ angle_waves),
        "step": LONGEST,
        "order": int(random.integers(1, 3)),
        "forcing": (lambda at, time: strength * np.sin(at @ forcing_waves)) if strength else 0,
    }


def kind_after(flow, start, step):
    state = last(flow.run(start, step))
    return state.status, state.region.boundary.topology


def shortest_jump(flow, start):
    """A step just long enough to change the topology, or None."""
    short, long, unchanged = SHORTEST, LONGEST, kind_after(flow, start, SHORTEST)
    if kind_after(flow, start, long) == unchanged:
        return None
    for _ in range(6):
        middle = np.sqrt(short * long)
        short, long = (middle, long) if kind_after(flow, start, middle) == unchanged else (short, middle)
    return min(1.02 * long, LONGEST)


@pytest.mark.parametrize("name", ["disk", "neck", "tube"])
def test_the_band_jumps_when_the_whole_mesh_does(tmp_path, name):
    mesh, random, missed, tried = container(name, tmp_path), np.random.default_rng(0), [], 0
    points = mesh.coordinates.dat.data_ro
    while tried < STARTS:
        level_set, options = random_problem(random, points)
        if level_set(points).max() < 0.05:
            continue
        band, whole = (cf.Flow(mesh, band=flag, **options) for flag in (True, False))
        start = whole.start(level_set)
        if step := shortest_jump(whole, start):
            tried += 1
            kinds = kind_after(band, band.start(level_set), step), kind_after(whole, start, step)
            missed += [(tried, step, *kinds)] * (kinds[0] != kinds[1])
    assert not missed
