"""Requests to stop a job at the end of the current step: signals, and a limit on wall time."""

import os
import signal
import time
from types import FrameType

STOPPED_STATUS = 75  # EX_TEMPFAIL: run the same command with --resume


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
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
            signal.signal(number, self._note)
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as Python has it; PETSc's handler would abort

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
