"""What each correction is worth: the errors with it switched off, over those with all of them on."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import random_cases
import resting_cases
from cases import PROBLEMS, flat_level, wall_drop
from correction_cases import circle_near_a_wall, close_drops, pinned_cap, resting_pressure

import capillary_fem as cf
from capillary_fem.corrections.switches import Corrections

RANDOM, RESTING = range(300), range(320)
SWITCHES: dict[str, Any] = {"(all on)": True, **{each.name: {each.name: False} for each in fields(Corrections)}}
SWITCHES["(all off)"] = False


def table(
    random: Iterable[int] = RANDOM, resting: Iterable[int] = RESTING, switches: dict[str, Any] = SWITCHES
) -> None:
    warnings.simplefilter("ignore", cf.CapillaryWarning)
    verification(switches)
    drawn(random, resting, switches)


def verification(switches: dict[str, Any]) -> None:
    cases = _verification_cases()
    errors = np.array([[_tried(case, on) for case in cases.values()] for on in switches.values()])
    print("with all on:", ", ".join(f"{name} {error:.1e}" for name, error in zip(cases, errors[0], strict=True)))
    for name, ratios in zip(switches, errors / errors[0], strict=True):
        changed = ", ".join(f"{case} {x:.2g}" for case, x in zip(cases, ratios, strict=True) if abs(np.log(x)) > 0.2)
        print(f"{name}: {changed or 'no change'}", flush=True)


def drawn(random: range, resting: range, switches: dict[str, Any]) -> None:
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
        "near a wall": partial(circle_near_a_wall, 0.002),
        "pinned cap, order 1": partial(pinned_cap, 0.005),
        "close drops, order 1": partial(close_drops, 0.02),
        "long steps at rest": partial(resting_pressure, 0.05),
    }
