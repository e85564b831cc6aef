"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import tomllib
from dataclasses import replace

import pytest
from cad_samples import write_cad
from jobs import ROOT, summary, write_case

import capillary_fem as cf
from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.writing import write_mesh

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "meshes" / "README.md"]
PLAIN_CASE = {
    "domain": 'shape = "disk"\ncell_size = 0.1',
    "wall": "angle = 70",
    "initial": 'level_set = "x - 0.2"',
    "time": "step = 0.002\nend = 1",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    """A comment after a print gives what it must print."""
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", block)


def toml_examples():
    return [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, "toml"), start=1)
    ]


@pytest.mark.parametrize("example", toml_examples())
def test_toml_examples_run(cli, tmp_path, example):
    """Two steps on a coarse mesh, with the tables that the example leaves out taken from a plain case."""
    tables = tomllib.loads(example)
    rest = {name: text for name, text in PLAIN_CASE.items() if name not in tables}
    if "exact" in tables:
        rest.pop("initial", None)
    if isinstance(tables.get("wall", {}).get("angle"), dict) and "domain" in rest:
        rest["domain"] = 'mesh = "meshes/tank.msh"'
    write_tank(tmp_path / "meshes" / "tank.msh")
    (tmp_path / "grains.png").write_bytes((ROOT / "demos" / "grains.png").read_bytes())
    if "screw.step" in example:
        write_cad(tmp_path / "screw.step", lambda occ: occ.addCylinder(-0.2, 0, -1, 0, 0, 1.6, 0.2))
    write_case(tmp_path, example + "".join(f"[{name}]\n{text}\n" for name, text in rest.items()))
    coarse = ["domain.cell_size=0.1"] * ("cell_size" in tables.get("domain", {}))
    end = 2 * tables.get("time", {}).get("step", 0.002)
    outcome = cli("run", "case.toml", "--out", "out", "--set", f"time.end={end}", *coarse)
    assert outcome.status == 0, outcome.err
    assert "petsc_options" not in outcome.err
    assert (summary(tmp_path / "out")["status"], summary(tmp_path / "out")["time"]) == ("finished", end)


def write_tank(path):
    """The manual's mesh file, with the patches that it names."""
    square = shape_mesh("rectangle", 0.2, bounds=((-1, 1), (-1, 1)))
    left, right, bottom, _ = square.patches
    path.parent.mkdir()
    patches = (left, replace(right, name="inlet pipe"), replace(bottom, number=7))
    write_mesh(replace(square, patches=patches), path)


def test_the_job_scripts_requeue_only_themselves_and_keep_the_host_out():
    """Shell functions stand in for the cluster's commands, and print how they were called."""
    cluster = 'apptainer() { echo "$@"; return 75; }; srun() { echo "$@"; return 75; }\n'
    cluster += 'scontrol() { echo "$@"; }\n'
    scripts = [block for block in blocks(ROOT / "docs" / "batch.md", "sh") if "#SBATCH" in block]
    assert ["--array" in script for script in scripts] == [False, True, False]
    task = {"SLURM_ARRAY_JOB_ID": "40", "SLURM_ARRAY_TASK_ID": "2"}
    for script, variables, job in zip(scripts, ({}, task, {}), ("40", "40_2", "40"), strict=True):
        environment = {**os.environ, "SLURM_JOB_ID": "40", **variables}
        result = subprocess.run(["bash", "-c", cluster + script], env=environment, capture_output=True, text=True)
        container, requeue = result.stdout.splitlines()
        assert container.startswith(("exec --cleanenv ", "--mpi=pmix env -u PETSC_DIR "))
        assert (requeue, result.returncode) == (f"requeue {job}", 75)
        assert re.search("#SBATCH .*--open-mode=append", script)


def test_the_tutorial(cli, tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    for block in blocks(page, "toml"):
        (tmp_path / block.split()[1]).write_text(block, encoding="utf-8")  # its first line is "# NAME.toml"
    commands = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("capillary-fem")]
    assert len(commands) >= 8
    for command in commands:
        outcome = cli(*shlex.split(command)[1:])
        assert (outcome.status, outcome.err) == (0, ""), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert [name for name in cf.__all__ if getattr(cf, name) and f"`{name}" not in text] == []
