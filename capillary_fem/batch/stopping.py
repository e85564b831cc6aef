"""Requests to stop a job at the end of the current step: signals, and a limit on wall time."""

import os
import signal
import threading
import time
from types import FrameType

STOPPED_STATUS = 75  # EX_TEMPFAIL: run the same command with --resume
_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)


class StoppedError(Exception):
    """A stop was requested between two states. The message is the reason."""


class StopRequest:
    """Make it before the slow imports, so that the clock and the handlers cover them."""

    def __init__(self, max_walltime: float | None = None, takes_signals: bool = True) -> None:
        self.started = time.monotonic()
        self._deadline = None if max_walltime is None else self.started + max_walltime
        self.signal_name: str | None = None
        self._takes_signals = takes_signals
        self.listen()

    def listen(self) -> None:
        """Libraries may put in handlers of their own while they start, so this is called again after them."""
        if not self._takes_signals:
            return
        for number in _SIGNALS:
            signal.signal(number, self._note)
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as Python has it; PETSc's handler would abort

    def shield_children(self) -> None:
        """A scheduler or a terminal signals a whole job, and a compiler that died of it would fail the run.

        Children inherit blocked signals, so from here on these are blocked, and one thread waits for them. That lasts
        as long as the process, and so is for the command alone.
        """

        def wait_for_signals() -> None:
            while True:
                self._note(signal.sigwait(_SIGNALS), None)

        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        threading.Thread(target=wait_for_signals, daemon=True).start()

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT and self.signal_name == "SIGINT":
            os._exit(128 + signal.SIGINT)  # asked twice; the last checkpoint is intact whenever this happens
        self.signal_name = signal.Signals(number).name

    def seconds_left(self) -> float | None:
        return None if self._deadline is None else self._deadline - time.monotonic()

    def reason(self, next_work: float = 0.0) -> str | None:
        """Why to stop now, if `next_work` more seconds would be too many."""
        left = self.seconds_left()
        return self.signal_name or ("--max-walltime" if left is not None and left < next_work else None)
