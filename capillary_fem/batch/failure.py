"""Making a run's summary say "failed", however the run fails.

A crash in compiled code leaves no Python to do that, so this file is also the script of a small process that watches
for one. It imports only the standard library.
"""

import faulthandler
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def noting_failure(summary: Path) -> Iterator[None]:
    """Needs no other rank, as they may not have failed. A job that is killed has not failed, and stays interrupted."""
    try:
        with _watching(summary):
            yield
    except Exception as error:
        _mark_failed(summary, f"{type(error).__name__}: {error}")
        raise


@contextmanager
def _watching(summary: Path) -> Iterator[None]:
    command = [sys.executable, "-I", "-S", __file__, str(summary)]
    was_enabled = faulthandler.is_enabled()
    # In a session of its own, so that neither Ctrl-C nor MPI's abort ends it early.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watcher:
        assert watcher.stdin is not None
        faulthandler.enable(watcher.stdin, all_threads=False)
        try:
            yield
        finally:
            faulthandler.disable()
            if was_enabled:
                faulthandler.enable(2)


def _mark_failed(path: Path, message: str) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")  # several ranks may be at it
    with suppress(OSError, ValueError):
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary["status"] == "interrupted":
            try:
                text = json.dumps(summary | {"status": "failed", "message": message}, indent=2)
                partial.write_text(text + "\n", encoding="utf-8")
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)


if __name__ == "__main__":
    if report := sys.stdin.readline():
        cause = f"the process crashed: {report.rpartition(': ')[2].strip()}"
        _mark_failed(Path(sys.argv[1]), cause)
        print(f"error: {cause}", sys.stdin.read().rstrip(), sep="", file=sys.stderr)
