import os
import signal
import sys
import warnings
from dataclasses import dataclass

import pytest

# Tests run side by side, so idle ranks must yield.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """The command, in this process to spare its start-up, with an empty folder as the working directory."""
    import firedrake  # noqa: F401  (before the command changes the environment)

    from capillary_fem.cli.main import main

    def run(*arguments):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)}
        environment = dict(os.environ)
        monkeypatch.setattr(sys, "argv", ["capillary-fem"])
        try:
            with warnings.catch_warnings():
                status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        finally:
            os.environ.clear()
            os.environ.update(environment)
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return Outcome(status, *capfd.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def figure(request):
    """Record a measured figure, for the table that `make verify` prints at its end."""
    return lambda text: request.node.user_properties.append(("figure", text))


def pytest_terminal_summary(terminalreporter):
    reports = [
        report
        for outcome in ("passed", "failed", "xfailed", "xpassed")
        for report in terminalreporter.stats.get(outcome, [])
    ]
    lines = sorted(text for report in reports for name, text in report.user_properties if name == "figure")
    if lines:
        terminalreporter.section("measured figures")
        terminalreporter.line("\n".join(lines))
