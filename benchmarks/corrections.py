"""What each correction is worth: the errors with it switched off, over those with all of them on."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import random_cases
import resting_cases
from caps import cap, on_floor, room, union
from cases import PROBLEMS, ball_at, flat_level, last, mesh_of, wall_drop
from containers import pedestal

import capillary_fem as cf
from capillary_fem.corrections.switches import Corrections

RANDOM, RESTING = range(300), range(320)
SWITCHES: dict[str, Any] = {"(all on)": True, **{each.name: {each.name: False} for each in fields(Corrections)}}
SWITCHES["(all off)"] = False


def table(
    random: Iterable[int] = RANDOM, resting: Iterable[int] = RESTING, switches: dict[str, Any] = SWITCHES
) -> None:
    warnings.simplefilter("ignore", cf.CapillaryWarning)
    cases = _verification_cases()
    errors = np.array([[_tried(case, on) for case in cases.values()] for on in switches.values()])
    print("with all on:", ", ".join(f"{name} {error:.1e}" for name, error in zip(cases, errors[0], strict=True)))
    for name, ratios in zip(switches, errors / errors[0], strict=True):
        changed = ", ".join(f"{case} {x:.2g}" for case, x in zip(cases, ratios, strict=True) if abs(np.log(x)) > 0.2)
        print(f"{name}: {changed or 'no change'}", flush=True)
    for title, judge, draws in (
        ("random cases", _random_error, map(random_cases.draw, random)),
        ("resting cases", _resting_error, map(resting_cases.draw, resting)),
    ):
        shares = np.array([[_tried(partial(judge, case), on) for on in switches.values()] for case in draws]).T
        for name, own in zip(switches, shares, strict=False):
            print(f"{title}, {name}: {(own > 1).sum()} of {len(own)} are off, median {np.median(own):.3f} of the bound")


def _tried(error: Callable[..., float], corrections: Any) -> float:
    try:
        return error(corrections=corrections)
    except cf.CapillaryError:
        return np.inf


def _random_error(case: random_cases.Draw, **options: Any) -> float:
    verdict = random_cases.judge(case, **options)
    return verdict.error / verdict.allowed


def _resting_error(case: resting_cases.Draw, **options: Any) -> float:
    return max(resting_cases.judge(replace(case, options=case.options | options), most_steps=150).errors.values())


def _verification_cases() -> dict[str, Callable[..., float]]:
    def solved(problem: Any, *resolution: float, order: int = 2) -> Callable[..., float]:
        return lambda **options: problem.solve(*resolution, order=order, **options)[0]

    return {
        **{name: solved(problem) for name, problem in PROBLEMS.items() if name != "ball"},
        "ball": solved(PROBLEMS["ball"], 0.1, 10),
        "arc at 10°": solved(wall_drop(10, 40, 0.05)),
        "arc at 170°": solved(wall_drop(170, 40, 0.05)),
        "flat level at 35°": solved(flat_level(35, 0.4), 0.02, 6),
        "small steps": solved(PROBLEMS["circle"], 0.08, 1000),
        "small steps, order 1": solved(PROBLEMS["drop-120"], 0.04, 200, order=1),
        "near a wall": _circle_near_a_wall,
        "beside a merge": _beside_a_merge,
        "pinned cap, order 1": _pinned_cap,
        "close drops, order 1": _close_drops,
        "long steps at rest": _long_steps_at_rest,
    }


def _circle_near_a_wall(**options: Any) -> float:
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 60, 0.002, order=2, **options)
    points = last(flow.run(ball_at(0, 0.85), 0.04)).interface.points
    return np.abs(ball_at(0, np.sqrt(0.85**2 - 0.08))(points)).max(initial=0) or np.inf


def _beside_a_merge(**options: Any) -> float:
    """Two disks that merge in the first step: from then on the area falls at the rate 2π."""
    flow = cf.Flow(mesh_of("disk", 0.04, radius=1), 90, 0.004, order=2, **options)
    states = list(flow.run(lambda x: np.hypot(np.abs(x[:, 0]) - 0.43, x[:, 1]) - 0.4, 0.04))
    return abs((states[1].volume - states[-1].volume) / 0.036 / (2 * np.pi) - 1)


def _pinned_cap(**options: Any) -> float:
    """At 110° on the edge of a pedestal of 60°."""
    radius = 0.5 / np.sin(np.radians(110))
    exact = ball_at([0, -radius * np.cos(np.radians(110))], radius)
    flow = cf.Flow(pedestal(0.02, 2), {1: 90, "default": 60}, 0.005, preserve_volume=True, **options)
    return np.abs(exact(last(flow.run(lambda x: np.maximum(exact(x), -x[:, 1] - 1e-9), 0.2)).interface.points)).max()


def _close_drops(**options: Any) -> float:
    """Two resting half disks, nine cells apart."""
    flow = cf.Flow(room(1 / 32, (-1.6, 1.6), (0, 1)), on_floor(90), 0.02, preserve_volume="each", **options)
    exact = union(cap(90, 0.6, -0.74), cap(90, 0.6, 0.74))
    return np.abs(exact(last(flow.run(exact, 0.2)).interface.points)).max()


def _long_steps_at_rest(**options: Any) -> float:
    flow = cf.Flow(room(1 / 32, (-1, 1), (0, 0.6)), on_floor(30), 0.05, order=2, preserve_volume=True, **options)
    return abs(last(flow.run(cap(30, 1.5), 1)).pressure * 1.5 - 1)
