"""One case, from its start or its checkpoint to a folder of results."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeAlias

from mpi4py import MPI

from capillary_fem._version import __version__
from capillary_fem.batch.claiming import Existing, claimed
from capillary_fem.batch.failure import noting_failure
from capillary_fem.batch.simulation import AnyState, Simulation, follow_again, start_simulation
from capillary_fem.batch.stopping import StoppedError, StopRequest
from capillary_fem.batch.transfer import carried
from capillary_fem.case.identity import identity
from capillary_fem.case.schema import Case
from capillary_fem.container.parallel import on_root, total
from capillary_fem.errors import CapillaryError, CapillaryWarning, InputError, StorageError
from capillary_fem.flow.state import State
from capillary_fem.results import folder as results
from capillary_fem.results.checkpoint import Checkpoint
from capillary_fem.results.checkpoint_writer import CheckpointWriter, UnsharedError
from capillary_fem.results.files import remove_files, replace_file, writing
from capillary_fem.results.recorder import Recorder, sets_of
from capillary_fem.solver.newton import NotConvergedError

Observer: TypeAlias = Callable[[AnyState], None]

_OTHER_BASE = (
    "the container is now meshed otherwise than for the checkpoint, as by another version of Gmsh or this package"
)
_LIBRARIES = ("firedrake", "petsc4py", "mpi4py", "numpy", "scipy", "libigl", "gmsh", "meshio")


def run_into(
    case: Case, folder: Path, existing: Existing, stop: StopRequest, observe: Observer, started: float | None = None
) -> dict[str, Any]:
    """Returns the summary, whose status is "interrupted" after a stop request. Collective over all ranks.

    Nothing in the folder changes until the case has proved valid. Set-up time counts from `started`.
    """
    comm, started = MPI.COMM_WORLD, time.monotonic() if started is None else started
    stop.listen()
    with claimed(case, folder, existing, lambda: identity(case)) as claim:
        if claim.finished is not None:
            return claim.finished
        if claim.checkpoint is None:
            (simulation, first), seconds = start_simulation(case, comm), Seconds()
            claim.clear()
        else:
            simulation, first, seconds = resumed(case, claim.checkpoint, comm)
        with noting_failure(folder / results.SUMMARY):
            run = Run(simulation, folder, claim.problem, seconds, started)
            return run.go(first, claim.checkpoint is not None, stop, observe)


def resumed(case: Case, checkpoint: Checkpoint, comm: MPI.Comm) -> tuple[Simulation, AnyState, "Seconds"]:
    functions, saved = checkpoint.load_functions(comm), checkpoint.record["run"]
    mesh = functions["level_set_0"].function_space().mesh()
    rules = {key.removesuffix("_rules"): saved[key] for key in saved if key.endswith("_rules")}
    if (zone := checkpoint.zone) is not None:
        follow_again(case, mesh, zone)
    simulation = Simulation.on(case, mesh, rules, saved.get("patches", {}), saved.get("theorem"))
    following = simulation.stage.following
    has_same_base = following is None or following.is_base_of(simulation.stage.container)
    state = checkpoint.restore(simulation.flow, functions)
    if not has_same_base and isinstance(state, State) and state.region.has_interface:
        try:
            simulation, front = carried(simulation, state.snapshot, case)
        except NotConvergedError:
            raise InputError(
                f"cannot resume, because {_OTHER_BASE}, and the set has features that do not carry over. Resume with "
                "that version, or use --overwrite to start again."
            ) from None
        message = f"at t = {state.time:.6g} the set was interpolated to a new mesh, because {_OTHER_BASE}."
        snapshot = replace(state.snapshot, stage=simulation.stage, front=front)
        state = State(snapshot.warned({"remeshed": message}))
    return simulation, state, Seconds(**saved["seconds"])


@dataclass
class Seconds:
    """Summed over all the jobs of a run. Stepping includes output and checkpoints."""

    setup: float = 0.0
    stepping: float = 0.0


class Run:
    """Records states as they come, with checkpoints, until they end or a stop is requested."""

    def __init__(
        self, simulation: Simulation, folder: Path, problem: dict[str, Any], seconds: Seconds, started: float
    ) -> None:
        self._simulation, self._case, self._folder, self._problem = simulation, simulation.case, folder, problem
        self._comm = MPI.COMM_WORLD
        self._seconds, self._clock = seconds, started
        self._checkpoints, self._saved_mesh = CheckpointWriter(folder, self._comm), None  # a writer serves one mesh
        self._saved_step, self._saved_at, self._saving_seconds = -1, started, 0.0
        self._versions = {"capillary_fem": __version__}
        for name in _LIBRARIES:
            with suppress(PackageNotFoundError):
                self._versions[name] = version(name)

    def go(self, first: Any, is_resumed: bool, stop: StopRequest, observe: Observer) -> dict[str, Any]:
        states = self._states(first)
        state = next(states)
        settings = self._case.checkpoint
        keeps_checkpoints = bool(settings.every or settings.seconds)
        self._recorder = self._new_recorder(state)
        self._write_summary(state, "interrupted")  # true if the job is killed
        if is_resumed:
            self._recorder.resume(state)
            self._saved_step = state.step
            if not self._is_over(state):
                on_root(self._comm, lambda: remove_files(self._folder, results.PICTURES))  # of the shorter run
        else:
            self._recorder.begin(state)
            if keeps_checkpoints:
                self._save(state)
                self._checkpoints.make_spare()
        self._seconds.setup += self._lap()
        observe(state)

        reason = None
        try:
            for state in states:
                self._recorder.record(state)
                observe(state)
                step_seconds = self._lap()
                self._seconds.stepping += step_seconds
                reason, is_due = self._decide(state, stop.reason(step_seconds + self._saving_seconds))
                if reason and not self._is_over(state):
                    break
                if state.step >= self._case.limits.steps and not self._is_over(state):
                    raise CapillaryError(
                        f"limits.steps: after {state.step:,} steps the run is only at t = {state.time:.6g}. To go on, "
                        "raise the limit and add --resume."
                    )
                reason = None
                if is_due:
                    self._save(state)
                    self._write_summary(state, "interrupted")
        except StoppedError as stopped:
            reason = str(stopped)
        except UnsharedError:
            raise
        except CapillaryError as error:
            with suppress(StorageError):
                if keeps_checkpoints and not isinstance(error, StorageError):  # else rows of this state may be missing
                    self._save(state)
                self._finish(state, "failed", str(error))
            raise
        if not reason:
            self._recorder.write_frame(state)
        if reason or keeps_checkpoints or is_resumed:  # or the next --resume would go back to the old checkpoint
            self._save(state)
        self._seconds.stepping += self._lap()
        if reason:
            return self._finish(state, "interrupted", f"stopped by {reason}")
        return self._finish(state, self._ending(state))

    def _states(self, first: Any) -> Iterator[AnyState]:
        return self._simulation.states(first)

    def _new_recorder(self, state: AnyState) -> Recorder:
        output = self._case.output
        return Recorder(self._folder, state, output.every, output.field, self._simulation.patches, self._case.scale)

    def _ending(self, state: AnyState) -> str:
        return state.status if isinstance(state, State) else "finished"

    def _is_over(self, state: AnyState) -> bool:
        return state.status != "running" if isinstance(state, State) else state.time == self._case.time.end

    def _decide(self, state: AnyState, reason: str | None) -> tuple[str | None, bool]:
        """Whether to stop and whether to save. Signals and clocks differ between ranks, so they vote."""
        settings = self._case.checkpoint
        by_steps = settings.every > 0 and state.step % settings.every == 0
        by_time = 0 < settings.seconds < time.monotonic() - self._saved_at
        stops, saves = total(self._comm, [bool(reason), by_steps or by_time])
        reason = next(filter(None, self._comm.allgather(reason))) if stops else None
        return reason, bool(saves) and not self._is_over(state)

    def _lap(self) -> float:
        before, self._clock = self._clock, time.monotonic()
        return self._clock - before

    def _save(self, state: AnyState) -> None:
        if state.step == self._saved_step:
            return
        began = time.monotonic()
        self._recorder.flush()
        if (mesh := sets_of(state)[0].region.container.mesh.ufl_id()) != self._saved_mesh:
            self._checkpoints, self._saved_mesh = CheckpointWriter(self._folder, self._comm), mesh
        self._checkpoints.write(state, self._record())
        self._saved_step, self._saved_at = state.step, time.monotonic()
        self._saving_seconds = self._saved_at - began

    def _record(self) -> dict[str, Any]:
        return {
            "identity": self._problem,
            **{f"{name}_rules": rules for name, rules in self._simulation.wall_rules.items()},
            "patches": self._simulation.patches,
            "theorem": self._simulation.theorem,
            "seconds": vars(self._seconds),
        }

    def _finish(self, state: AnyState, status: str, message: str | None = None) -> dict[str, Any]:
        self._recorder.write_final_interface(state)
        summary = self._write_summary(state, status, message)
        if status != "interrupted":  # a job that was told to stop has no time to draw
            on_root(self._comm, self._draw)
        return summary

    def _draw(self) -> None:
        from capillary_fem.plots import draw_flow

        try:
            with writing(self._folder):
                draw_flow(self._folder)
        except InputError as error:  # frames that the user has removed, say
            warnings.warn(f"no picture was drawn: {error}", CapillaryWarning, stacklevel=2)

    def _write_summary(self, state: AnyState, status: str, message: str | None = None) -> dict[str, Any]:
        summary = self._summary(state, status, message)
        on_root(self._comm, lambda: replace_file(self._folder / results.SUMMARY, json.dumps(summary, indent=2) + "\n"))
        return summary

    def _summary(self, state: AnyState, status: str, message: str | None) -> dict[str, Any]:
        container = sets_of(state)[0].region.container
        return {
            "format_version": results.FORMAT_VERSION,
            "status": status,
            "message": message,
            "steps": state.step,
            "time": state.time,
            "retaken_steps": sum(each.retaken_steps for each in sets_of(state)),
            "energy_rises": sum(each.energy_rises for each in sets_of(state)),
            "warnings": list(dict.fromkeys(message for each in sets_of(state) for message in each.warnings)),
            "stability": self._simulation.stability_record(sets_of(state)[0]) if status == "steady" else None,
            "theorem": self._simulation.theorem,
            "dimension": container.dimension,
            "axisymmetric": container.axisymmetric,
            "vertices": container.vertex_count,
            "cell_size": self._case.domain.cell_size if self._case.domain.far_cell_size else container.cell_size,
            "ranks": self._comm.size,
            "seconds": vars(self._seconds),
            "case": self._case.resolved(),
            "identity": self._problem,
            "versions": self._versions,
        }
