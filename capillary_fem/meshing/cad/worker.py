"""A second process for OpenCASCADE and Gmsh, which crash on some files. A crash there is an error here.

It is started anew, as a fork is not safe under MPI. It serves one call after another, and ends when none comes.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, TypeVar

from capillary_fem.errors import InputError
from capillary_fem.meshing.cad.source import SizeCheck
from capillary_fem.meshing.with_gmsh.model import gmsh_version

_IDLE_SECONDS = 5.0
_JOB = "job.pickle"
_START = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(*map(int, sys.argv[1:3]))"

Result = TypeVar("Result")


class CrashError(InputError):
    """The worker ended without an answer."""


class _Worker:
    def __init__(self) -> None:
        # PETSc makes SIGPIPE fatal. So both ends of the pipe of orders stay open here, and it carries only short ones.
        self.unread, self.orders = Pipe(duplex=False)
        self.answers, theirs = Pipe(duplex=False)
        descriptors = [self.unread.fileno(), theirs.fileno()]
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, [*descriptors, *sys.path])],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,  # OpenCASCADE prints from C++, whatever Gmsh's options say
                stderr=subprocess.DEVNULL,
                pass_fds=descriptors,
            )
        atexit.register(self.stop)

    def call(self, job: Callable[[SizeCheck], Any], check: SizeCheck) -> tuple[str, Any]:
        """The outcome, which is "result", "error" or "ended", and its value or exit status."""
        with tempfile.TemporaryDirectory() as folder:  # which a crash would leave behind
            Path(folder, _JOB).write_bytes(pickle.dumps(job))
            self.orders.send(folder)
            while (answer := self._answer())[0] == "check":
                check(answer[1])
                self.orders.send(None)
        return answer

    def _answer(self) -> tuple[str, Any]:
        try:
            return self.answers.recv()
        except (EOFError, OSError):
            return "ended", self.process.wait()

    def stop(self) -> None:
        atexit.unregister(self.stop)
        for end in (self.unread, self.orders, self.answers):
            end.close()
        with self.process:
            self.process.kill()


_idle: dict[int, _Worker] = {}  # by the process that started it, since a fork inherits this


def in_worker(job: Callable[[SizeCheck], Result], check: SizeCheck) -> Result:
    """`job(check)`, with the job run in the worker and the check here. The job must be picklable."""
    gmsh_version()  # says how to install it, if it is missing
    earlier = _idle.pop(os.getpid(), None)
    worker = earlier or _Worker()
    try:
        outcome, value = worker.call(job, check)
    except BaseException:
        worker.stop()
        raise
    if outcome == "ended":
        worker.stop()
        if earlier:  # it has left for want of work, or an earlier file has damaged it
            return in_worker(job, check)
        raise CrashError(_cause(value))
    _idle[os.getpid()] = worker
    if outcome == "error":
        raise value
    return value


def _cause(status: int) -> str:
    if status == -signal.SIGKILL:
        return "meshing it was killed, most likely for want of memory. Use a larger cell_size."
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    return f"OpenCASCADE or Gmsh crashed on it ({how}). Export it again, or in another format."


def serve(reading: int, writing: int) -> None:
    """The worker's side. The caller alone decides what a signal means, and takes the worker with it."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_caller, daemon=True).start()
    orders, answers = Connection(reading, writable=False), Connection(writing, readable=False)

    def check(size: Any) -> None:
        answers.send(("check", size))
        orders.recv()

    while orders.poll(_IDLE_SECONDS):
        tempfile.tempdir = folder = orders.recv()
        try:
            job = pickle.loads(Path(folder, _JOB).read_bytes())
            answers.send(("result", job(check)))
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(traceback.format_exc())
            answers.send(("error", error))


def _end_with_caller() -> None:
    os.read(0, 1)
    os._exit(0)
