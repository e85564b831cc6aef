"""Doing a sweep's runs side by side."""

import subprocess
import time
from collections.abc import Callable
from typing import Any

from capillary_fem.batch.stopping import STOPPED_STATUS, StopRequest
from capillary_fem.batch.sweep import Sweep, SweepRun
from capillary_fem.results.files import writing


def run_in_processes(
    sweep: Sweep, jobs: int, overwrite: bool, stop: StopRequest, say: Callable[[str], None]
) -> list[dict[str, Any]]:
    """Each run has a process of its own, so that no crash takes another run with it. Returns the table's rows."""
    # Every case is read here, so that its warnings reach the console and not only its log.
    waiting = [run for run in sweep.runs if not run.is_complete() or overwrite]
    if skipped := len(sweep.runs) - len(waiting):
        say(f"Skipping {skipped} finished of {len(sweep.runs)} runs.")
    sweep.write_table()
    running: dict[subprocess.Popen[bytes], SweepRun] = {}
    has_started = False
    while waiting or running:
        if stop.signal_name or (has_started and stop.reason()):
            waiting = []
        if stop.signal_name:
            for process in running:
                process.terminate()
        while waiting and len(running) < jobs:
            run = waiting.pop(0)
            run.note_error(None)
            command = [*sweep.command, f"--index={run.index}", *["--overwrite"] * overwrite]
            if (left := stop.seconds_left()) is not None:
                command.append(f"--max-walltime={max(left, 0.001):.3f}")
            has_started = True
            with writing(run.log), run.log.open("ab") as log:
                running[subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)] = run
        for process in [process for process in running if process.poll() is not None]:
            run = running.pop(process)
            was_stopped = process.returncode == STOPPED_STATUS or stop.signal_name
            if process.returncode != 0 and not was_stopped and run.row()["status"] != "failed":
                run.note_error(f"the process ended with status {process.returncode}; see {run.log}")
            row = run.row()
            say(
                f"{run.index}  {run.folder.name}: {row['status']}"
                + (f": {row['message']}" if row.get("message") else "")
            )
        time.sleep(0.05)
    return sweep.write_table()
