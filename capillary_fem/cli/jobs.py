"""The commands that solve: run, continuation, study and sweep. Each reads its case before the wait for Firedrake."""

from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from capillary_fem.batch.stopping import STOPPED_STATUS, StoppedError, StopRequest
from capillary_fem.batch.sweep import Sweep
from capillary_fem.batch.sweep_processes import run_in_processes
from capillary_fem.case.loading import load_case
from capillary_fem.case.schema import Case
from capillary_fem.cli.console import Console
from capillary_fem.cli.environment import lasting_imports, launched_ranks
from capillary_fem.continuation.variation import Variation, parse_vary
from capillary_fem.errors import CapillaryError, InputError
from capillary_fem.results.folder import COMPLETE

_ENDINGS = {
    "finished": "Finished",
    "vanished": "The set vanished",
    "filled": "The set filled the container",
    "steady": "At rest",
    "interrupted": "Stopped",
}


def run(arguments: Namespace, console: Console, stop: StopRequest) -> int:
    return _run(load_case(arguments.case, arguments.set), arguments.out, _existing(arguments), console, stop)


def _run(case: Case, folder: Path, existing: Any, console: Console, stop: StopRequest) -> int:
    with console.progress(case.time.end) as observe:
        with lasting_imports():
            from capillary_fem.batch.run import run_into

        summary = run_into(case, folder, existing, stop, observe, stop.started)
    seconds = summary["seconds"]
    console.say(
        f"{_ENDINGS[summary['status']]} at t = {summary['time']:.6g} after {summary['steps']} steps on "
        f"{summary['vertices']:,} vertices ({seconds['setup']:.1f} s set-up, {seconds['stepping']:.1f} s stepping)."
    )
    if stability := summary.get("stability"):
        mode = "" if stability["azimuthal_mode"] is None else f" (azimuthal mode {stability['azimuthal_mode']})"
        if mirrors := stability.get("antisymmetric_about"):
            mode += f", for a mode that is antisymmetric about {' and '.join(mirrors)}"
        if covered := stability.get("covers"):
            mode += f". That covers {covered}"
        console.say(
            f"The state is {stability['verdict']}, with the lowest eigenvalue {stability['eigenvalue']:.4g}{mode}."
        )
    if summary["status"] == "interrupted":
        console.say(f"It was {summary['message']}, with a checkpoint in {folder}. Add --resume to go on.")
        return STOPPED_STATUS
    console.say(f"Results: {folder.absolute()}\nPicture: {folder.absolute() / 'flow.png'}")
    return 0


def continuation(arguments: Namespace, console: Console, stop: StopRequest) -> int:
    plan, folder = Variation.of(arguments.case, arguments.set, {}, parse_vary(arguments.vary)), arguments.out
    with console.progress(1.0, line=lambda row: row.line) as show:
        with lasting_imports():
            from capillary_fem.continuation.job import continue_into

        def observe(state: Any, value: float, done: float) -> None:
            show(SimpleNamespace(time=done, line=f"state {state.step}  {plan.key} = {value:.6g}"))

        try:
            summary = continue_into(plan, folder, _existing(arguments), stop, observe)
        except StoppedError as reason:
            console.say(f"It was stopped by {reason} before the first resting state, and has saved nothing.")
            return STOPPED_STATUS
    for event in summary["events"]:
        console.say(f"{event['kind']} at {plan.key} = {event['value']:.5g}")
    reached = summary["continuation"]["reached"]
    console.say(
        f"{summary['steps']} resting states, to {plan.key} = {reached:.6g} ({sum(summary['seconds'].values()):.1f} s)."
    )
    if summary["status"] == "interrupted":
        console.say(f"It was {summary['message']}, with a checkpoint in {folder}. Add --resume to go on.")
        return STOPPED_STATUS
    if reached != plan.values[-1]:
        console.say("Beyond the last event the set does not come to rest.")
    console.say(f"Results: {folder.absolute() / 'continuation.csv'}\nPicture: {folder.absolute() / 'continuation.png'}")
    return 0


def study(arguments: Namespace, console: Console, stop: StopRequest) -> int:
    from capillary_fem.study.plan import Plan

    case = load_case(arguments.case, arguments.set)
    plan = Plan.of(case, arguments.levels, arguments.refine, arguments.successive, arguments.reference)
    console.say("\n".join(plan.describe()))
    from capillary_fem.study.refinement import run_levels
    from capillary_fem.study.report import markdown_table

    rows = run_levels(plan, arguments.out, _existing(arguments), stop, console.progress)
    console.say(markdown_table(plan, rows))
    if len(rows) < arguments.levels:
        console.say(f"Stopped with {len(rows)} of {arguments.levels} levels done. Add --resume to go on.")
        return STOPPED_STATUS
    console.say(f"Results: {arguments.out.absolute()} (study.csv, study.png, study.md, study.tex)")
    return 0


def sweep(arguments: Namespace, console: Console, stop: StopRequest) -> int:
    plan = Sweep.of(arguments.case, arguments.set, arguments.vary, arguments.out)
    if arguments.list:
        console.say("\n".join(f"{run.index}  {run.folder.name}" for run in plan.runs))
        return 0
    if arguments.index is not None:
        return _one_of_sweep(plan, arguments, console, stop)
    if launched_ranks() > 1:
        raise InputError("under mpiexec a sweep needs --index; use --jobs to do several runs at once.")
    if not arguments.overwrite:
        plan.require_own_folder(plan.runs)
    rows = run_in_processes(plan, arguments.jobs, arguments.overwrite, stop, console.say)
    failed = sum(row["status"] == "failed" for row in rows)
    done = sum(row["status"] in COMPLETE for row in rows)
    console.say(f"{done} of {len(rows)} runs are done, and {failed} failed. Table: {plan.table.absolute()}")
    return STOPPED_STATUS if done + failed < len(rows) else int(failed > 0)


def _one_of_sweep(plan: Sweep, arguments: Namespace, console: Console, stop: StopRequest) -> int:
    if arguments.index >= len(plan.runs):
        raise InputError(f"--index is {arguments.index}, but the sweep's runs are 0 to {len(plan.runs) - 1}.")
    one = plan.runs[arguments.index]
    if not arguments.overwrite:
        plan.require_own_folder([one])
    try:
        if not arguments.overwrite and one.is_complete():
            console.say(f"{one.folder} is finished already.")
            return 0
        if console.is_root:
            one.note_error(None)
        return _run(one.case(), one.folder, "overwrite" if arguments.overwrite else "resume", console, stop)
    except CapillaryError as error:
        if console.is_root:
            one.note_error(str(error))
        raise
    finally:
        if console.is_root:
            plan.write_table()


def _existing(arguments: Namespace) -> Any:
    return "resume" if arguments.resume else "overwrite" if arguments.overwrite else "refuse"
