"""Seeded mixtures of the features, from starts that a user in a hurry would type."""

import warnings
from itertools import islice

import numpy as np
import pytest
from caps import union
from cases import ball_at

import capillary_fem as cf

GRAIN = {"grain": {"ball": {"center": [0.1, -0.4], "radius": 0.3}}}
STEP = {"step": {"box": {"bounds": [[-0.3, 0.25], [-2, -0.6]]}}}
SQUARE = [[-1, 1], [-1, 1]]
CONTAINERS = [
    {"shape": "disk"},
    {"shape": "rectangle", "bounds": SQUARE},
    {"shape": "rectangle", "bounds": SQUARE, "obstacles": GRAIN},
    {"shape": "rectangle", "bounds": SQUARE, "obstacles": STEP},
    {"shape": "disk", "axisymmetric": True},
    {"shape": "ball"},
]


def drawn(seed):
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    domain = CONTAINERS[seed % len(CONTAINERS)]
    dimension = 3 if domain["shape"] == "ball" else 2
    size = 0.04 if dimension == 2 else 0.1
    domain = domain | {"cell_size": size, "far_cell_size": one_of(None, None, 4 * size)}

    def low():
        return np.array([random.uniform(-0.6, 0.6), *[0] * (dimension - 2), random.uniform(-0.9, -0.5)])

    corner, level = low(), random.uniform(-0.7, 0.3)
    corner[0] = abs(corner[0])
    start = one_of(
        lambda points: np.abs(points - corner).max(axis=1) - 0.42,
        lambda points: points[:, -1] - level,
        union(ball_at(corner, 0.4), *(ball_at(low(), random.uniform(0.15, 0.4)) for _ in range(2))),
    )
    angle, spread, rate = random.uniform(30, 150), random.uniform(3, 20), one_of(0, 0, random.uniform(-8, 8))

    def around(offset):
        return (lambda points, t: angle + offset + rate * np.sin(50 * t)) if rate else angle + offset

    options = one_of({"angle": around(0)}, *[{"advancing": around(spread), "receding": around(-spread)}] * 2)
    options |= {
        "step": one_of(None, None, size**2, size / 8),
        "order": one_of(1, 2, 2),
        "friction": one_of(0, 0, 0.05, 2),
        "preserve_volume": one_of(False, True, "each", "each"),
        "gravity": one_of(None, (*[0] * (dimension - 1), random.uniform(-4, 4))),
        "axisymmetric": domain.get("axisymmetric", False),
    }
    growth = one_of(0, random.uniform(-5, 5)) * bool(options["preserve_volume"])
    if growth:
        options["volume_factor"] = lambda t: 1 + growth * t
    return domain, options, start, growth


QUICK = {*range(5), 97}  # the last leaves a speck of interface at one vertex


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[] if seed in QUICK else pytest.mark.verify) for seed in range(120)]
)
def test_the_volumes_and_the_energy_inequality_hold(seed):
    domain, options, start, growth = drawn(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.CapillaryWarning)
        flow = cf.Flow(cf.shape_mesh(**domain)[0], **options)
        states = list(islice(flow.run(start, 0.06), 40))
    assert states[-1].energy_rises == 0
    if not options["preserve_volume"] or any("removed a drop" in message for message in states[-1].warnings):
        return
    kept = {}
    for state in states:
        factor = 1 + growth * state.time
        if any(drop.volume < 4 * (1.5 * domain["cell_size"]) ** len(drop.centroid) for drop in state.drops):
            continue  # a splinter, whose volume goes to its siblings
        assert state.volume == pytest.approx(factor * states[0].volume, rel=1e-9)
        for drop in state.drops:
            assert drop.volume / factor == pytest.approx(kept.setdefault(drop.number, drop.volume / factor), rel=1e-9)
        assert state.step == 0 or np.isfinite(state.force()).all()
