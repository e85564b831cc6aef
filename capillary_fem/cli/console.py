"""What the user sees: lines, warnings and progress. Only the first rank prints."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from capillary_fem.errors import CapillaryWarning
from capillary_fem.notes import forget_told

_LOG_SECONDS, _LOG_FRACTION = 30.0, 0.1  # a log line comes after whichever passes first


class Console:
    def __init__(self, is_root: bool) -> None:
        self.is_root = is_root
        self._warned: set[str] = set()
        forget_told()
        self._show_other_warning = warnings.showwarning
        warnings.showwarning = self._show_warning
        warnings.simplefilter("always", CapillaryWarning)

    def say(self, text: str) -> None:
        if self.is_root:
            _print(_printable(text), sys.stdout)

    def complain(self, kind: str, text: str) -> None:
        if self.is_root:
            _print(f"{kind}: {_printable(text)}", sys.stderr)

    def _show_warning(self, message: Warning | str, category: type[Warning], *args: Any, **keywords: Any) -> None:
        if not issubclass(category, CapillaryWarning):
            self._show_other_warning(message, category, *args, **keywords)
            return
        if str(message) not in self._warned:  # the levels of a study give the same ones
            self._warned.add(str(message))
            self.complain("warning", str(message))

    @contextmanager
    def progress(
        self, end: float | None, label: str = "", line: Callable[[Any], str] | None = None
    ) -> Iterator[Callable[[Any], None]]:
        """Gives a function to call with each state: it draws a bar on a terminal, and logs lines elsewhere."""

        def describe(state: Any) -> str:
            return label + (line or _line)(state)

        if not self.is_root:
            yield lambda _: None
        elif sys.stdout.isatty() and sys.stderr.isatty():  # mpiexec makes stdout alone look like a terminal
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TimeRemainingColumn(),
            )
            with Progress(*columns) as bar:
                task = bar.add_task(f"{label}setting up", total=None)
                yield lambda state: bar.update(task, total=end, completed=state.time, description=describe(state))
        else:
            yield _Log(self, end, describe)


class _Log:
    def __init__(self, console: Console, end: float | None, describe: Callable[[Any], str]) -> None:
        self._console, self._end, self._describe = console, end, describe
        self._next_time, self._next_clock = 0.0, 0.0

    def __call__(self, state: Any) -> None:
        if state.time >= self._next_time or time.monotonic() >= self._next_clock:
            self._console.say(self._describe(state))
            self._next_time = state.time + (_LOG_FRACTION * self._end if self._end else state.time) * (1 - 1e-9)
            self._next_clock = time.monotonic() + _LOG_SECONDS


def _line(state: Any) -> str:
    line = f"step {state.step}  t = {state.time:.6g}"
    if hasattr(state, "volume"):
        line += f"  volume {state.volume:.6g}  energy {state.energy:.6g}  Newton {state.newton_iterations}"
    return line


def _print(text: str, stream: TextIO) -> None:
    """A reader that goes away, such as `head`, must not end the job."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _printable(text: str) -> str:
    """Names from users' files must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
