"""Running the command as a process of its own, and reading its results as a user would."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree as ET
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np

ROOT = Path(__file__).parents[1]

DROP = """
[domain]
shape = "disk"
cell_size = 0.08
[wall]
angle = "70 + 10*x"
[initial]
level_set = "hypot(x, y + 1) - 0.8"
[time]
step = 0.005
end = 0.05
[scheme]
order = 2
"""


def write_case(folder, text=DROP, name="case.toml"):
    path = Path(folder) / name
    path.write_text(text, encoding="utf-8")
    return path


def start(*arguments, ranks=1, **options):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, "capillary-fem", *map(str, arguments)]
    options.setdefault("env", dict(os.environ))  # without what this process's MPI has put there
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, timeout=240):
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def kill_all(process, number=signal.SIGKILL):
    """A signal for a job and all its ranks at once, as a scheduler sends it."""
    family = [process.pid]
    for pid in family:
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            with suppress(OSError):
                family += map(int, children.read_text().split())
    for pid in family:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def run(*arguments, status=0, **options):
    result = finish(start(*arguments, **options))
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def run_python(script, *arguments, ranks=1, **options):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, str(script), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, env=dict(os.environ), timeout=240, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def wait_for_rows(process, folder, rows):
    path, deadline = Path(folder) / "history.csv", time.monotonic() + 120
    while not path.exists() or path.read_text().count("\n") <= rows:
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.005)


def table(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def history(folder):
    rows = table(Path(folder) / "history.csv")
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def final_points(folder):
    return meshio.read(Path(folder) / "final_interface.vtu").points[:, : summary(folder)["dimension"]]


def frames(path):
    return [
        (float(entry.get("timestep")), Path(path).parent / entry.get("file"))
        for entry in ET.parse(path).iter("DataSet")
    ]


def assert_same_history(folder, reference, tolerance):
    got, expected = history(folder), history(reference)
    assert list(got) == list(expected)
    for name in expected:
        np.testing.assert_allclose(got[name], expected[name], rtol=tolerance, atol=tolerance, err_msg=name)


def assert_same_run(folder, reference, tolerance):
    """The same history, and neither more nor fewer frames and contact points."""
    assert_same_history(folder, reference, tolerance)
    for name in ("interface.pvd", "field.pvd"):
        assert [t for t, _ in frames(Path(folder) / name)] == [t for t, _ in frames(Path(reference) / name)]
        assert all(file.exists() for _, file in frames(Path(folder) / name))
    steps = [[row["step"] for row in table(Path(each) / "contact.csv")] for each in (folder, reference)]
    assert steps[0] == steps[1]
