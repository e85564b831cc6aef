"""Small problems with exact solutions, in each of which one correction matters. They give the error."""

from typing import Any

import numpy as np
from caps import cap, on_floor, room, union
from cases import ball_at, last, mesh_of
from containers import pedestal

import capillary_fem as cf


def circle_near_a_wall(step: float, **options: Any) -> float:
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 60, step, order=2, **options)
    points = last(flow.run(ball_at(0, 0.85), 0.04)).interface.points
    return np.abs(ball_at(0, np.sqrt(0.85**2 - 0.08))(points)).max(initial=0) or np.inf


def pinned_cap(step: float, **options: Any) -> float:
    """At 110° on the edge of a pedestal of 60°."""
    radius = 0.5 / np.sin(np.radians(110))
    exact = ball_at([0, -radius * np.cos(np.radians(110))], radius)
    flow = cf.Flow(pedestal(0.02, 2), {1: 90, "default": 60}, step, preserve_volume=True, **options)
    return np.abs(exact(last(flow.run(lambda x: np.maximum(exact(x), -x[:, 1] - 1e-9), 0.2)).interface.points)).max()


def close_drops(step: float, **options: Any) -> float:
    """Two resting half disks, nine cells apart."""
    flow = cf.Flow(room(1 / 32, (-1.6, 1.6), (0, 1)), on_floor(90), step, preserve_volume="each", **options)
    exact = union(cap(90, 0.6, -0.74), cap(90, 0.6, 0.74))
    return np.abs(exact(last(flow.run(exact, 0.2)).interface.points)).max()


def resting_pressure(step: float, **options: Any) -> float:
    flow = cf.Flow(room(1 / 32, (-1, 1), (0, 0.6)), on_floor(30), step, order=2, preserve_volume=True, **options)
    return abs(last(flow.run(cap(30, 1.5), 20 * step)).pressure * 1.5 - 1)
